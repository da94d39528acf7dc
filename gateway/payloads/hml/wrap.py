"""A typing result as an ORU^R01: the document, and each locus for systems that know no HML."""

import base64
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Literal, NamedTuple

from gateway.codec import STANDARD, escaped, new_control_id, time_stamp
from gateway.payloads.hml import codes
from gateway.payloads.hml.model import Call
from gateway.payloads.hml.patients import Patient
from gateway.payloads.hml.results import SampleResult
from gateway.payloads.hml.summary import short_form
from gateway.payloads.imgt.names import database_of, locus_of
from gateway.payloads.imgt.reduction import Level

PIECE_SIZE = 63_000
"""Characters in one OBX-5, with room to spare whether 64 KB means 64,000 or 65,536."""

# An escape is three characters, and GL Strings are full of delimiters.
TEXT_PIECE_SIZE = PIECE_SIZE // 3
ABSENT, UNTESTED = " absent", " not tested"
_DATABASES = {"HLA": "IPD-IMGT/HLA", "KIR": "IPD-KIR"}


class Style(NamedTuple):
    """What is the same for every message. The first four are MSH-3 to MSH-6."""

    sending_application: str = "HL7GW"
    sending_facility: str = ""
    receiving_application: str = ""
    receiving_facility: str = ""
    hl7_version: Literal["2.3.1", "2.5.1"] = "2.3.1"
    split_payload: bool = False
    reduce: Level | None = None
    alleles: Path | None = None


class Filing(NamedTuple):
    """Where a result belongs. The values are pipe text with the standard delimiters."""

    pid: str
    placer: str = ""
    filler: str = ""
    """By default the sample."""
    service: str = ""
    collected: str = ""
    status: str = "F"

    @classmethod
    def of(cls, patient: Patient) -> "Filing":
        # PID-5 is required. U says that the name is not known, where "" would delete one.
        name = _parts(patient.family, patient.given) or "^^^^^^U"
        identifier = _parts(patient.id, "", "", patient.authority)
        pid = _segment("PID", {1: "1", 3: identifier, 5: name, 7: patient.born, 8: patient.sex})
        return cls(pid, _parts(patient.order), "", "", patient.collected, patient.status or "F")


class _Observation(NamedTuple):
    code: codes.Code
    text: str
    has_result: bool = True
    date: str = ""
    release: str = ""


def wrap(sample: SampleResult, document: bytes, filing: Filing, style: Style) -> bytes:
    now = time_stamp()
    specimen, method = _parts(sample.id, sample.centre), sample.collection_method
    filler, is_old = filing.filler or specimen, style.hl7_version == "2.3.1"
    typed = max((call.date for call in sample.calls), default="")
    request = {
        1: "1",
        2: filing.placer,
        3: filler,
        4: filing.service or _parts(*codes.ANY_LOCUS),
        7: filing.collected or typed,
        22: now,
        25: filing.status,
    }
    if is_old:
        request |= {15: _parts("", "", method), 20: _parts(sample.id) * (filler != specimen)}
    segments = [
        filing.pid,
        _segment(
            "ORC", {1: "RE", 2: filing.placer, 3: filler, 5: "A" if filing.status == "P" else "CM"}
        ),
        _segment("OBR", request),
        *_obx_segments(sample, document, filing.status, style),
    ]
    if not is_old:
        described = {4: "UNK^Unknown^NULLFL", 7: _parts("", method), 17: filing.collected}
        segments.append(_segment("SPM", {1: "1", 2: f"^{specimen.replace('^', '&')}", **described}))
    addresses = "|".join(map(_parts, style[:4]))
    header = (
        f"MSH|^~\\&|{addresses}|{now}||ORU^R01^ORU_R01|{new_control_id()}|P|{style.hl7_version}"
    )
    if not all(map(str.isascii, (header, *segments))):
        header += "||||||UNICODE UTF-8"
    return "".join(f"{segment}\r" for segment in (header, *segments)).encode()


def _obx_segments(
    sample: SampleResult, document: bytes, status: str, style: Style
) -> Iterator[str]:
    # Of the same result on two days, the later date is given.
    found = [each for call in sample.calls for each in _observations(call, style)]
    latest = {each[:2]: each for each in sorted(found, key=lambda each: each.date)}
    values: list[tuple[str, _Observation, str]] = []
    for each in (latest[key] for key in dict.fromkeys(each[:2] for each in found)):
        is_cut = style.split_payload and len(_parts(each.text)) > PIECE_SIZE
        values += (("TX", each, _parts(own)) for own in _pieces(each.text, is_cut, TEXT_PIECE_SIZE))
    whole = _Observation(codes.DOCUMENT, "", date=max((each.date for each in found), default=""))
    for piece in _pieces(base64.b64encode(document).decode(), style.split_payload, PIECE_SIZE):
        values.append(("ED", whole, f"^TEXT^XML^Base64^{piece}"))
    for number, (kind, each, value) in enumerate(values, 1):
        fields = {1: str(number), 2: kind, 3: _parts(*each.code), 4: str(number), 5: value}
        about = {
            11: status if each.has_result else "X",
            14: each.date,
            17: _parts("", each.release),
        }
        yield _segment("OBX", fields | about)


def _observations(call: Call, style: Style) -> Iterator[_Observation]:
    """Linked loci each get the whole GL String: a part of it could claim more than is known."""
    database = _DATABASES[database_of("".join(call.loci))]
    own = _Observation(
        codes.ANY_LOCUS, "", True, call.date, call.release and f"{database} {call.release}"
    )
    short = short_form(call, style.reduce, style.alleles)
    for locus in call.loci if call.outcome == "typed" else ():
        yield own._replace(code=codes.genotype_code(call, locus), text=str(call.genotype))
        if short and style.reduce:
            yield own._replace(
                code=codes.local_code(locus, codes.REDUCED[style.reduce]), text=short
            )
    for names, words in ((call.absent, ABSENT), (call.untested, UNTESTED)):
        for name in names:
            code = codes.local_code(locus_of(name), "PRESENCE")
            yield own._replace(code=code, text=name + words, has_result=words == ABSENT)
    if call.is_without_result:
        failed = own._replace(
            text="No result" + f"; it is at {call.uri}" * bool(call.uri), has_result=False
        )
        yield from (failed._replace(code=codes.genotype_code(call, each)) for each in call.loci)
        yield from () if call.loci else [failed]


def _pieces(text: str, is_cut: bool, size: int) -> list[str]:
    return [text[start : start + size] for start in range(0, len(text), size)] if is_cut else [text]


def _parts(*texts: object) -> str:
    return "^".join(escaped(str(text), STANDARD) for text in texts).rstrip("^")


def _segment(name: str, fields: Mapping[int, str]) -> str:
    return "|".join([name, *(fields.get(n + 1, "") for n in range(max(fields)))]).rstrip("|")
