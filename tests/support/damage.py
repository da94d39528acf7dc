"""Messages that are damaged in the ways that real feeds are."""

import copy

from lxml import etree

import hl7db
from tests.support.conforming import conforming

DATABASE = hl7db.load()
PIECES = [
    *"|^~\\&<>\"' \t.0aZé\x0c\x00\x85\u2028\uffff",
    *("\\T\\", "\\E\\", "\\F\\", "\\S\\", "\\R\\", "\\.br\\", "\\H\\", "\\.in+4\\", "\\Zx\\"),
    *("\\X0D0A\\", "\\X0A\\", "\\X41\\", "\\XE9\\", "\\X00\\", "\\X7C\\", "\\X5E\\", '""', "]]>"),
]
NAMES = ["ZQX", "ZQX", "PID", "OBX", "NTE", "PV1", "ORC", "SFT", "CWE", "ACK", "tail", "", " "]


def junk(rng):
    return "".join(rng.choices(PIECES, k=rng.randint(1, 6)))


def damaged(rng):
    structure = rng.choice([*DATABASE.structures, *["ORU_R01", "ADT_A01"] * 30])
    header, *lines = conforming(DATABASE, structure, rng).split("\r")[:-1]
    for _ in range(rng.randint(1, 5)):
        at = rng.randrange(len(lines) + 1)
        line = lines[at] if at < len(lines) else "NTE|1"
        cut = rng.randint(min(4, len(line)), len(line))
        lines[at : at + 1] = rng.choice(
            [
                [],
                [line, line],
                [rng.choice(lines or [line]), line],
                [f"{rng.choice(NAMES)}|{junk(rng)}|{junk(rng)}", line],
                [line[:cut] + junk(rng) + line[cut:]],
                [line[:cut] + junk(rng) + line[cut:]],
                [line[:cut], "x" + line[cut:]],
                [line + "|" * rng.randint(1, 60) + junk(rng)],
                [line[:3]],
            ]
        )
    fields = header.split("|")
    fields[1] = rng.choice(["^~\\&"] * 6 + ["^~", "^", "^~\\", "^~\\&#", ""])
    fields[8] = rng.choice([fields[8]] * 5 + ["ZQX^Z01", "", "PID", "<a b>^1", "ADT^A01^ORU_R01"])
    fields[11] = rng.choice(["2.3.1", "2.1", "2.3", "2.5.1", "2.8", "9"])
    text = "\r".join(["|".join(fields), *lines])
    if rng.random() < 0.25 and "#" not in fields[1]:
        text = text.translate(str.maketrans("|^~\\&!$*@%", "!$*@%|^~\\&"))
    return text


TEXTS = [
    None,
    "",
    " ",
    "\n  ",
    "\n",
    "\xa0",
    "a",
    " a",
    "a~",
    "~",
    "a^b&c",
    "|",
    "\\",
    "\\X0A\\",
    "\r",
    "あ",
    "ED",
]
ENDINGS = ["1", "2", "3", "5", "02", "0", "99", "100", "100001", "LST", "x", "1.1", "1.LST"]


def damaged_xml(rng, xml):
    """With a few elements renamed, moved, doubled, filled or emptied."""
    root = etree.fromstring(xml)
    for _ in range(rng.randint(1, 3)):
        element = rng.choice([*root.iter("{*}*")][1:] or [etree.SubElement(root, "MSH")])
        parent, kind = element.getparent(), rng.randrange(11)
        if kind == 0:
            element.tag = f"{element.tag.rpartition('.')[0] or element.tag}.{rng.choice(ENDINGS)}"
        elif kind == 1:
            parent.insert(rng.randrange(len(parent)), element)
        elif kind == 2:
            element.addnext(copy.deepcopy(element))
            element.clear() if rng.random() < 0.5 else None
        elif kind == 3:
            element.tail = rng.choice(TEXTS)
        elif kind == 4:
            element.set(*rng.choice([("Verbatim", "true"), ("note", "x"), ("Trimmed", " ")]))
        elif kind == 5:
            others = etree.Comment("x"), etree.Element("escape", V=".br"), etree.Element("report")
            element.append(rng.choice(others))
        elif kind == 6:
            etree.SubElement(element, f"X.{rng.choice(ENDINGS)}").text = rng.choice(TEXTS)
        elif kind == 7:
            element.tag = rng.choice(["MSH", "BTS", "ZQX", "PID", "ACK", "UNPARSED", "wrapper"])
        else:
            element[:], element.text = [], rng.choice([*TEXTS, etree.CDATA("a<b")])
    return etree.tostring(root)
