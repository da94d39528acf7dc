"""A typing result as an ORU^R01: the document, and each locus for systems that know no HML."""

import base64
from collections.abc import Iterator
from typing import NamedTuple

from gateway.codec import STANDARD, escaped, new_control_id, time_stamp
from gateway.payloads.hml.model import Call, Sample
from gateway.payloads.hml.patients import Patient

# HLA typing at high resolution.
LOINC = {
    "HLA-A": "57290-9",
    "HLA-B": "57291-7",
    "HLA-C": "77636-9",
    "HLA-DRB1": "57293-3",
    "HLA-DRB3": "57294-1",
    "HLA-DRB4": "57295-8",
    "HLA-DRB5": "57296-6",
    "HLA-DQA1": "59019-0",
    "HLA-DQB1": "57299-0",
    "HLA-DPA1": "59018-2",
    "HLA-DPB1": "59017-4",
}
_GENOTYPE_DISPLAY_NAME = "84413-4"
# LOINC has no code for an HML attachment.
_DOCUMENT = "HML^HML typing result^L"
PIECE_SIZE = 63_000
"""Characters in one OBX-5, with room to spare whether 64 KB means 64,000 or 65,536."""


class Addressing(NamedTuple):
    """MSH-3 to MSH-6."""

    sending_application: str = "HL7GW"
    sending_facility: str = ""
    receiving_application: str = ""
    receiving_facility: str = ""


def wrap(
    group: list[Sample], document: bytes, patient: Patient, addressing: Addressing, split: bool
) -> bytes:
    typings = [typing for sample in group for typing in sample.typings]
    results = [result for typing in typings for call in typing.calls for result in _results(call)]
    # An escape is three characters, and GL Strings are full of delimiters.
    observations = [
        ("TX", code, _text(piece))
        for code, text in dict.fromkeys(results)
        for piece in _pieces(text, split and len(_text(text)) > PIECE_SIZE, PIECE_SIZE // 3)
    ]
    encoded = base64.b64encode(document).decode()
    observations += [
        ("ED", _DOCUMENT, f"^TEXT^XML^Base64^{piece}")
        for piece in _pieces(encoded, split, PIECE_SIZE)
    ]

    # PID-5 is required. U says that the name is not known, where "" would delete one.
    name = f"{_text(patient.family)}^{_text(patient.given)}".rstrip("^") or "^^^^^^U"
    identifier = f"{_text(patient.id)}^^^{_text(patient.authority)}".rstrip("^")
    typed = max((typing.date for typing in typings), default="")
    segments = [
        f"PID|1||{identifier}||{name}||{patient.born}|{patient.sex}".rstrip("|"),
        f"OBR|1||{_text(group[0].id)}|HLA^HLA typing^L|||{typed}{'|' * 18}F",
        *(
            f"OBX|{number}|{kind}|{code}|{number}|{value}||||||F"
            for number, (kind, code, value) in enumerate(observations, 1)
        ),
    ]
    now, control_id = time_stamp(), new_control_id()
    header = (
        f"MSH|^~\\&|{'|'.join(map(_text, addressing))}|{now}||ORU^R01^ORU_R01|{control_id}|P|2.3.1"
    )
    if not all(map(str.isascii, (header, *segments))):
        header += "||||||UNICODE UTF-8"
    return "".join(f"{segment}\r" for segment in (header, *segments)).encode()


def _results(call: Call) -> Iterator[tuple[str, str]]:
    """Linked loci each get the whole GL String: a part of it could claim more than is known."""
    for locus in call.loci if call.genotype else ():
        if call.is_serology:
            code = f"{_text(locus)}-SER^{_text(locus)} serology^L"
        else:
            code = f"{LOINC.get(locus, _GENOTYPE_DISPLAY_NAME)}^{_text(locus)}^LN"
        yield code, str(call.genotype)


def _pieces(text: str, split: bool, size: int) -> list[str]:
    return [text[start : start + size] for start in range(0, len(text), size)] if split else [text]


def _text(text: str) -> str:
    return escaped(text, STANDARD)
