"""Acknowledgements, in the encoding, dialect, delimiters and character set of the sender."""

import re
from collections.abc import Sequence
from itertools import takewhile

from gateway.codec import (
    STANDARD,
    UNDECLARED,
    Delimiters,
    Finding,
    Message,
    Settings,
    charsets,
    declared_by,
    escaped,
    new_control_id,
    time_stamp,
    write,
)
from gateway.mllp.framing import END, START
from hl7db.versions import nearest

_MAX_ERRORS = 10
_MAX_REASON = 250
_LENGTH_OF_MSA_3 = 80
_TABLE_0357 = {
    "100": "Segment sequence error",
    "101": "Required field missing",
    "102": "Data type error",
    "103": "Table value not found",
    "200": "Unsupported message type",
    "207": "Application internal error",
}
# Any other finding is about a value, which table 0357 calls a data type error.
_CONDITIONS = {
    **dict.fromkeys(("not-hl7", "not-well-formed", "misplaced-text", "wrong-count"), "100"),
    **dict.fromkeys(
        ("unexpected-segment", "local-segment", "missing-segment", "stray-line"), "100"
    ),
    "missing-field": "101",
    **dict.fromkeys(("unknown-charset", "allele-unknown", "allele-deleted", "allele-group"), "103"),
    "unknown-structure": "200",
    **dict.fromkeys(("too-large", "store-failed", "receiver-failed", "internal-error"), "207"),
}
_CODED_FIELDS = {
    9: re.compile("[A-Z][A-Z0-9]{2}(?:_[A-Z0-9]{3})?"),
    11: re.compile("[A-Z]"),
    12: re.compile(r"2\.[0-9](?:\.[0-9])?|[A-Z]{2,3}"),
}
_PLACE = re.compile(r"([A-Z][A-Z0-9]{2})\[(\d+)\](?:-(\d+))?")
_FRAME_BYTES = re.compile(f"[{(START + END).decode()}]")


def acknowledgement(
    header: Message, code: str, errors: Sequence[Finding], settings: Settings
) -> bytes:
    """The answer to the message with this `header`."""
    header = _without_strays(header) if errors else header
    delimiters, field = header.delimiters, header.header_field
    _, event, structure = header.message_type
    # An answer in lstgrp is held to 2.3.1, whatever version it names.
    version = nearest("" if header.encoding == "lstgrp" else header.version)
    msh = [
        "MSH",
        delimiters.declared,
        *map(field, (5, 6, 3, 4)),
        time_stamp(),
        "",
        _joined(delimiters.component, "ACK", event, "ACK" if structure or version >= "2.7" else ""),
        new_control_id(),
        field(11) or "P",
        field(12) or "2.3.1",
        *[""] * 5,
        field(18),
    ]
    segments = [msh, ["MSA", code, field(10)]]
    if errors:
        first, errors = errors[0], errors[:_MAX_ERRORS]
        reason = f"{first.location}: {first.message}"
        if len(_text(reason, delimiters)) > _LENGTH_OF_MSA_3:
            place = _PLACE.search(first.location)
            reason = f"{place[0]}: {first.message}" if place else first.message
        # 2.7 withdrew MSA-3, and HAPI refuses an answer that has it.
        if version < "2.7":
            segments[1].append(_text(reason, delimiters, _LENGTH_OF_MSA_3))
        is_long = len(_text(reason, delimiters)) > _LENGTH_OF_MSA_3
        is_modern = version >= "2.5"
        segments += (
            _modern_errors(errors, delimiters)
            if is_modern
            else _errors(errors, delimiters, is_long)
        )
    lines = [_FRAME_BYTES.sub(" ", _joined(delimiters.field, *segment)) for segment in segments]
    ack = Message(lines, delimiters, header.encoding)
    ack.codec = "utf-8" if header.arrived_in in charsets.WIDE else header.arrived_in
    return write(ack, header.encoding, answering(header, settings)).data


def _without_strays(header: Message) -> Message:
    """In a damaged message any value may have slid into MSH, and a NAK must not quote it."""
    delimiters, fields = header.delimiters, [*header.header, *[""] * 19][:19]
    if not delimiters.sound:
        usable = "".join(delimiters[1:5]).replace(UNDECLARED, "")
        delimiters = declared_by(delimiters.field, usable) if usable else STANDARD
        fields[2] = delimiters.declared
    for position, pattern in _CODED_FIELDS.items():
        parts = fields[position].split(header.delimiters.component)
        fields[position] = _joined(delimiters.component, *takewhile(pattern.fullmatch, parts))
    labels = fields[18].split(header.delimiters.repeat)
    fields[18] = _joined(
        delimiters.repeat, *(each if charsets.codec_for(each) else "" for each in labels)
    )
    clean = Message([delimiters.field.join(["MSH", *fields[2:]])], delimiters, header.encoding)
    clean.arrived_in, clean.has_doctype = header.arrived_in, header.has_doctype
    return clean


def answering(header: Message, settings: Settings) -> Settings:
    """A sender that wrote no DOCTYPE may refuse one, as Mirth does."""
    return settings._replace(strict=False, doctype=settings.doctype and header.has_doctype)


def _errors(errors: Sequence[Finding], delimiters: Delimiters, says_why: bool) -> list[list[str]]:
    """Up to version 2.4, one ERR holds every error in its first field.

    A reason that is too long for MSA-3 is the alternate text of the first one's code.
    """
    codes = [_condition(error, delimiters.subcomponent) for error in errors]
    if says_why:
        reason = _text(f"{errors[0].location}: {errors[0].message}", delimiters)
        codes[0] = _joined(delimiters.subcomponent, codes[0], "", reason)
    repeats = (
        _joined(delimiters.component, *_place(error), code)
        for error, code in zip(errors, codes, strict=True)
    )
    return [["ERR", _joined(delimiters.repeat, *repeats)]]


def _modern_errors(errors: Sequence[Finding], delimiters: Delimiters) -> list[list[str]]:
    return [
        [
            *("ERR", "", _joined(delimiters.component, *_place(error))),
            *(_condition(error, delimiters.component), "E", "", "", ""),
            _text(error.message, delimiters),
        ]
        for error in errors
    ]


def _place(error: Finding) -> Sequence[str]:
    found = _PLACE.search(error.location)
    return found.groups("") if found else ("", "", "")


def _condition(error: Finding, separator: str) -> str:
    code = _CONDITIONS.get(error.code, "102")
    return _joined(separator, code, _TABLE_0357[code], "HL70357")


def _joined(separator: str, *parts: str) -> str:
    return (
        "".join(parts[:1]) if separator == UNDECLARED else separator.join(parts).rstrip(separator)
    )


def _text(text: str, delimiters: Delimiters, limit: int = _MAX_REASON) -> str:
    """Our own words as a value. ASCII fits whatever character set the sender has."""
    text = re.sub("[^ -~]", "?", text)[: limit + 1]
    # Half of a piece of advice could mislead, so it is left out whole.
    while len(value := escaped(text, delimiters)) > limit:
        text = text.rpartition("; ")[0] or f"{text.removesuffix(' ...').rpartition(' ')[0]} ..."
    return value
