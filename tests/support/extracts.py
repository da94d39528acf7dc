"""Small extracts: the recommendation's examples as rows, and a way to write them."""

from hl7db.extracts import COLUMNS


def syntax_rows(name, text):
    spaced = "".join(f" {char} " if char in "[]{}<|>" else char for char in text)
    return [(name, n, token, "No", "No") for n, token in enumerate(spaced.split(), 1)]


WRP = [
    *syntax_rows("WRP", "MSH MSA { WDN WPN {"),
    ("WRP", 7, "WPD", "No", "Yes"),
    ("WRP", 8, "}", "No", "No"),
    ("WRP", 9, "}", "No", "No"),
]
FOO = [
    ("FOO", 1, 9876, "Acknowledgment Code", "ST", "O", "N", "0000"),
    ("FOO", 2, 9875, "Message Control ID", "ST", "O", "Y", "0000"),
    ("FOO", 3, 9874, "Text Message", "CE", "O", "Y", "0933"),
    ("FOO", 4, 9873, "Expected Sequence Number", "CX", "O", "N", "0000"),
]


def write_extracts(folder, **tables):
    folder.mkdir(exist_ok=True)
    for name, rows in tables.items():
        lines = ("\t".join(map(str, row)) + "\n" for row in (COLUMNS[f"{name}.txt"], *rows))
        (folder / f"{name}.txt").write_text("".join(lines), "utf-8")
    return folder
