"""Find documents in OBX-5 by their content.

Consecutive OBX with the same type and identifier form a run, and each repeat in it is a piece.
The pieces are decoded and joined. A document starts where a piece does, and ends with the piece
that holds its closing tag, so a run may hold several documents and other attachments too.
"""

import binascii
import re
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import suppress
from itertools import accumulate, groupby
from typing import NamedTuple

from gateway.codec import Finding, Message, Refusal, plain_text, xml_parser
from gateway.payloads.kinds import MISCELLANY, ROOT, kind_at

_CLOSING = re.compile(rb"</%s\s*>" % ROOT)
_ONLY_MISCELLANY = re.compile(rb"(?>%s)*+" % MISCELLANY, re.DOTALL)
_DECLARED = re.compile(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_BASE64 = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/="
_HEX = b"0123456789abcdefABCDEF"
_CARRIERS = ("ED", "TX", "FT", "ST", "")


class Observation(NamedTuple):
    line: int
    last_line: int
    """Lines that are no segments belong to the OBX before them, as when Base64 is wrapped."""
    fields: list[str]


class Piece(NamedTuple):
    observation: Observation
    repeat: int
    data: bytes
    is_text: bool
    is_damaged: bool


class Payload(NamedTuple):
    kind: str
    place: str
    data: bytes
    pieces: list[Piece]

    @property
    def line(self) -> int:
        return self.pieces[0].observation.line

    @property
    def is_damaged(self) -> bool:
        return any(piece.is_damaged for piece in self.pieces)


def find_payloads(message: Message) -> tuple[list[Payload], list[Finding]]:
    """The documents, and what is wrong with how they are carried."""
    payloads: list[Payload] = []
    findings: list[Finding] = []
    for run in _runs(message):
        pieces = _pieces(message, run)
        found = list(_payloads(message, pieces))
        payloads += found
        suspects = [piece for payload in found for piece in payload.pieces]
        is_announced = "HML" in run[0].fields[3].upper().split(message.delimiters.component)[:1]
        if not found and is_announced and run[0].fields[2] == "ED":
            suspects = pieces
            if any(piece.data or piece.is_damaged for piece in pieces):
                cause = "OBX-3 announces HML, but the data is not an HML document"
                findings.append(
                    Finding("error", "payload-damaged", _place(message, pieces[0]), cause)
                )
        for piece in (piece for piece in suspects if piece.is_damaged):
            cause = "the data is cut short, or has characters that its encoding does not"
            findings.append(Finding("error", "payload-damaged", _place(message, piece), cause))
    return payloads, findings


def _place(message: Message, piece: Piece) -> str:
    return message.field_place(piece.observation.line, 5, piece.repeat + 1)


def _runs(message: Message) -> Iterator[list[Observation]]:
    observations = []
    for index in message.indexes("OBX"):
        last = index
        while last + 1 < len(message.lines) and message.segment_name(last + 1) is None:
            last += 1
        fields = "\n".join(message.lines[index : last + 1]).split(message.delimiters.field)
        observations.append(Observation(index, last, fields + [""] * (6 - len(fields))))
    if not observations:
        return

    def identity(numbered: tuple[int, Observation]) -> tuple[str, str, int]:
        _, _, value_type, identifier, *_ = numbered[1].fields
        return (
            value_type,
            identifier.partition(message.delimiters.component)[0],
            orders[numbered[0]],
        )

    # A run does not reach into the next order, which may be another patient's.
    starts = sorted(message.indexes("OBR") + message.indexes("PID"))
    orders = [bisect_left(starts, each.line) for each in observations]
    for (value_type, _, _), numbered in groupby(enumerate(observations), identity):
        run = [observation for _, observation in numbered]
        if value_type in _CARRIERS and (value_type == "ED" or any(map(_may_hold_markup, run))):
            yield run


def _may_hold_markup(observation: Observation) -> bool:
    return "<" in observation.fields[5] or "X3" in observation.fields[5]


def _pieces(message: Message, run: list[Observation]) -> list[Piece]:
    delimiters = message.delimiters
    encoding, rest = "", b""
    pieces: list[Piece] = []
    for observation in run:
        for repeat, value in enumerate(observation.fields[5].split(delimiters.repeat)):
            if observation.fields[2] == "ED":
                *labels, value = (value.split(delimiters.component, 4) + [""] * 4)[:5]
                encoding = labels[3].strip().upper() or encoding
            data = plain_text(value, message).encode()
            if encoding not in ("BASE64", "HEX"):
                pieces.append(Piece(observation, repeat, data, True, False))
                continue
            data, rest, is_damaged = _decoded(
                rest + data.rstrip(delimiters.component.encode()), encoding
            )
            pieces.append(Piece(observation, repeat, data, False, is_damaged))
    if rest:
        # Some senders leave Base64's padding out.
        tail, _, is_damaged = _decoded(rest.ljust(4, b"="), encoding)
        last = pieces.pop()
        pieces.append(
            last._replace(data=last.data + tail, is_damaged=is_damaged or last.is_damaged)
        )
    return pieces


def _decoded(text: bytes, encoding: str) -> tuple[bytes, bytes, bool]:
    """The bytes, the characters that wait for the next piece, and whether any were wrong."""
    alphabet, group = (_BASE64, 4) if encoding == "BASE64" else (_HEX, 2)
    foreign = text.translate(None, alphabet)
    text = text.translate(None, bytes(set(foreign))) if foreign else text
    whole = len(text) - len(text) % group
    try:
        if encoding == "HEX":
            data = binascii.a2b_hex(text[:whole])
        else:
            data = binascii.a2b_base64(text[:whole], strict_mode=True)
    except binascii.Error:
        return binascii.a2b_base64(text[:whole].replace(b"=", b"A")), b"", True
    return data, text[whole:], bool(foreign.strip())


def _payloads(message: Message, pieces: list[Piece]) -> Iterator[Payload]:
    joined = b"".join(piece.data for piece in pieces)
    starts = [0, *accumulate(len(piece.data) for piece in pieces)]
    first = 0
    while first < len(pieces):
        kind = pieces[first].data and kind_at(joined, starts[first])
        # Where each piece is a line, the root's name may be all that its line holds.
        if not kind and pieces[first].is_text and pieces[first].data.lstrip().startswith(b"<"):
            kind = kind_at(b"\n".join(piece.data[:1000] for piece in pieces[first : first + 100]))
        if not kind:
            first += 1
            continue
        end = _end(joined, starts, first)
        own = pieces[first:end]
        data = _text_document(own) if own[0].is_text else joined[starts[first] : starts[end]]
        yield Payload(kind, _place(message, own[0]), data, own)
        first = end


def _end(joined: bytes, starts: list[int], first: int) -> int:
    """The first piece that is not part of the document."""
    count = len(starts) - 1
    closing = _CLOSING.search(joined, starts[first])
    if closing is None:
        return count
    end = bisect_left(starts, closing.end())
    following = next((n for n in range(end, count) if _starts_document(joined, starts, n)), count)
    # A split may fall in the last line end, or in a comment after the root.
    return (
        following if _ONLY_MISCELLANY.fullmatch(joined, closing.end(), starts[following]) else end
    )


def _starts_document(joined: bytes, starts: list[int], piece: int) -> bool:
    is_blank = not joined[starts[piece] : starts[piece + 1]].strip()
    return not is_blank and kind_at(joined, starts[piece]) is not None


def _text_document(pieces: list[Piece]) -> bytes:
    """Pieces of text may be lines, or cut anywhere. A wrong line feed could split a name."""
    parts = [piece.data for piece in pieces]
    are_lines = all(part.rstrip()[-1:] in b">" and b"\n" not in part for part in parts)
    first, second = (b"\n", b"") if are_lines else (b"", b"\n")
    candidates = [_as_declared(joint.join(parts).lstrip()) for joint in (first, second)]
    for candidate in candidates if len(parts) > 1 else ():
        with suppress(Refusal):
            xml_parser.parse_document(candidate)
            return candidate
    return candidates[0]


def _as_declared(utf8: bytes) -> bytes:
    declared = _DECLARED.match(utf8)
    with suppress(LookupError):
        return utf8.decode().encode(declared[1].decode(), "xmlcharrefreplace") if declared else utf8
    return utf8
