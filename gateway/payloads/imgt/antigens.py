"""The names of antigens, which serology reports. An antigen is no allele: A2 is not A*02."""

import re

from gateway.payloads.imgt.names import bare_locus

_SERIES = {
    "A": "A",
    "B": "B",
    "C": "Cw",
    "Cw": "Cw",
    **dict.fromkeys(("DR", "DRB", "DRB1", "DRB3", "DRB4", "DRB5", "DRB345", "DRBX"), "DR"),
    **dict.fromkeys(("DQ", "DQB", "DQB1"), "DQ"),
    **dict.fromkeys(("DP", "DPB", "DPB1"), "DPw"),
}
_WRITTEN = re.compile(r"(?:HLA-)?(A|B|C|DR|DQ|DP)?(w?)0*([1-9][0-9]{0,3})", re.IGNORECASE)
SPLITS = {
    "A9": (23, 24), "A10": (25, 26, 34, 66), "A19": (29, 30, 31, 32, 33, 74), "A28": (68, 69),
    "B5": (51, 52), "B12": (44, 45), "B14": (64, 65), "B15": (62, 63, 75, 76, 77), "B16": (38, 39),
    "B17": (57, 58), "B21": (49, 50), "B22": (54, 55, 56), "B40": (60, 61), "B70": (71, 72),
    "Cw3": (9, 10), "DQ1": (5, 6), "DQ3": (7, 8, 9),
    "DR2": (15, 16), "DR3": (17, 18), "DR5": (11, 12), "DR6": (13, 14),
}  # fmt: skip
"""Of the broad antigens. They are needed without a catalogue too, and no longer change."""


def antigen(locus: str, written: str) -> str | None:
    """As the WHO names it, such as Cw7 for C and 07. None if it cannot be one."""
    found = _WRITTEN.fullmatch(written.strip())
    series = found and _SERIES.get((found[1] or bare_locus(locus)).upper().removesuffix("W"))
    if not found or not series:
        return None
    is_epitope = series == "B" and found[2] and found[3] in ("4", "6")
    return f"{series}{'w' * bool(is_epitope)}{found[3]}"


def splits(name: str) -> list[str]:
    return [f"{name.rstrip('0123456789')}{number}" for number in SPLITS.get(name, ())]
