"""Take off what logs, mails and specifications add to a message, and find its true line ends.

Whatever is removed is named in one warning. What could be read in two ways is refused.
"""

import re

from gateway.codec.findings import Finding, Refusal
from gateway.codec.message import BOUNDARY
from gateway.codec.pipe.splitting import split
from hl7db.bundled import segment_names

_MARK = (
    rb"(?i:<(?:CR|LF|CRLF|0D|0x0D|br ?/?)>|\[(?:CR|LF)\]|\{(?:CR|LF)\}|\\x0[da]\\?|\\u000[da]"
    rb"|&#(?:13|10|x0?d|x0?a);)|\\{1,2}[rn]|\^M|#01[25]|[%=]0[DA]|\xe2\x90[\x8d\x8a]|\xc2\xb6"
)
_FRAME_MARK = rb"(?i:<(?:VT|SB|FS|EB|0B|1C|0x0B|0x1C)>|\\x(?:0b|1c)|\\u00(?:0b|1c))|#0(?:13|34)"
_MAY_BE_A_MARK = re.compile(rb"[<\[{\\&#%=\xe2\xc2]|\^M")
_MARKS = re.compile(rb"(%s)(?:%s|%s){0,5}(?: *(?=\r|\Z))?" % (_MARK, _MARK, _FRAME_MARK))
_LAST_FRAME_MARK = re.compile(rb"(?:%s)(?=\r*\Z)" % _FRAME_MARK)
_INDENT = re.compile(rb"(?:[ \t>]|\xc2?\xa0)*")
_LINE_FEEDS = re.compile(rb"(?<![\r\n])\n+")
_CLOSERS = {b'"': b'"', b"'": b"'", b"[": b"]", b"(": b")", b"`": b"`"}
# MSH-2 as JSON and HTML write it.
_ESCAPED_AGAIN = (b"^~\\\\", b"^~\\&a", b"^~\\u")
_END_OF_FILE = b"\x1a"
_FRAME_BYTES = b"\x0b\x1c"
_FIELDS_OF_A_WHOLE_HEADER = 11

ANY_HEADER = re.compile(
    rb"(?i:MSH)\|\^~[\\&|]|M\0+S\0+H\0+\||"
    rb"MSH(P)(?!\1)(P)(?!\1|\2)(P)(?!\1|\2|\3)(P)(?!\1|\2|\3|\4)P{1,2}\1".replace(
        b"P", rb"[!-/:-@\[-`{-~]"
    )
)
_BOUNDARY = re.compile(BOUNDARY.encode())


def holds_header(place: str) -> Refusal:
    cause = "another header starts inside a line, and may be text or another patient's message"
    return Refusal("header-in-line", place, f"{cause}; put it on a line of its own, or escape it")


def has_marks(header: bytes) -> bool:
    return bool(_MAY_BE_A_MARK.search(header, 8) and _ending_marks(header, header[3:4]))


def tidied(data: bytes, prefix: bytes, line: int, findings: list[Finding]) -> bytes:
    """With CR for each line end. Any LF that is left is part of a field."""
    separator = data[3:4] or b"|"
    if b"\n" in data:
        data = _with_plain_line_ends(data, separator)
    lines = split(data, b"\r")
    are_segments = {each[3:4] for each in lines if each} == {separator}
    if are_segments and not prefix and not has_marks(lines[0]):
        return data.rstrip(_END_OF_FILE)
    place = f"line {line}"
    removed: dict[str, None] = {}
    data = _unquoted(_without_padding(data), prefix, place)
    data = _without_marks(data, separator, place, removed)
    lines = [each.strip(_FRAME_BYTES) for each in data.split(b"\r")]
    lines[1:] = _without_prefixes(lines[1:], separator, prefix, removed)
    if prefix:
        lines[-1] = _LAST_FRAME_MARK.sub(b"", lines[-1])
        removed[f"the {_kind(prefix)} before the header"] = None
    _check(lines, separator, place)
    if removed:
        cause = f"the message seems to be pasted, and is read without {' and '.join(removed)}"
        findings.append(Finding("warning", "pasted-text", place, cause))
    return b"\r".join([*lines, b""])


def _without_padding(data: bytes) -> bytes:
    """NULs pad a file only after its last line end."""
    end = data.find(b"\r", len(data.rstrip(_END_OF_FILE + b"\0\r")))
    return (data if end < 0 else data[:end]).rstrip(_END_OF_FILE)


def _is_segment(data: bytes, separator: bytes, start: int = 0) -> bool:
    """By a name that some version has, since a report's line may start with three capitals."""
    name = data[start : start + 3].decode("latin-1")
    is_local = name[:1] == "Z" and len(name) == 3 and name.isalnum() and name.isupper()
    is_known = is_local or name in segment_names()
    return is_known and data[start + 3 : start + 4] in (separator, b"", b"\r", b"\n")


def _after_indentation(data: bytes, start: int) -> int:
    return found.end() if (found := _INDENT.match(data, start)) else start


def _with_plain_line_ends(data: bytes, separator: bytes) -> bytes:
    if not 0 < data.find(b"\r") < data.find(b"\n"):
        return data.replace(b"\r\n", b"\r").replace(b"\n", b"\r")
    last_sign_of_a_field = max(data.rfind(b"\r"), data.rfind(separator))

    def marked(feeds: re.Match[bytes]) -> bytes:
        start = _after_indentation(data, feeds.end())
        is_line_end = (
            start > last_sign_of_a_field
            or data[start : start + 1] in b"\r\x0b\x1c"
            or _is_segment(data, separator, start)
        )
        return b"\r" * len(feeds[0]) if is_line_end else feeds[0]

    # Those after a CR end lines.
    return re.sub(rb"\r\n+", lambda run: b"\r" * (len(run[0]) - 1), _LINE_FEEDS.sub(marked, data))


def _unquoted(data: bytes, prefix: bytes, place: str) -> bytes:
    closer = _CLOSERS.get(prefix[-1:])
    if closer is None:
        return data
    inside, found, after = data.rpartition(closer)
    is_quote = closer == prefix[-1:]
    if (
        not found
        or data[3:4] in after
        or (after.startswith((b",", b";")) and after[1:].strip())
        or (is_quote and closer in inside)
    ):
        cause = "the message is in quotes or brackets, as in CSV or a program, and its end or its"
        raise Refusal("pasted-text", place, f"{cause} own quotes are unclear; save it bare")
    return inside


def _ending_marks(data: bytes, separator: bytes) -> list[re.Match[bytes]]:
    return [
        mark
        for mark in _MARKS.finditer(data, 8)
        if data[mark.end() : mark.end() + 1] in b"\r" or _is_segment(data, separator, mark.end())
    ]


def _without_marks(data: bytes, separator: bytes, place: str, removed: dict[str, None]) -> bytes:
    """Marks such as <CR> stand for line ends if the segments have them, since ^M may be a value."""
    ends = _ending_marks(data, separator)
    lines = [line for line in data.split(b"\r") if line.strip()]
    starts = [_is_segment(line.lstrip(b" \t>"), separator) for line in lines]
    # The last segment may lack its mark.
    is_in_header = bool(ends) and ends[0].start() < len(lines[0])
    if not ends or len(ends) + is_in_header < max(sum(starts), 2):
        return data
    name = ends[0][1].decode()
    is_wrapped = any(
        not (is_start or _ends_in_mark(line))
        and (separator in following or _ends_in_mark(following))
        for line, following, is_start in zip(lines, lines[1:], starts[1:], strict=False)
    )
    if is_wrapped or data[4:].startswith(_ESCAPED_AGAIN):
        damage = "its lines are wrapped" if is_wrapped else "its other characters are escaped too"
        cause = f"the message has {name} in place of line ends, and {damage}; save the original"
        raise Refusal("pasted-text", place, cause)
    removed[f"the marks {name} for line ends"] = None
    pieces, start = [], 0
    for mark in ends:
        pieces.append(data[start : mark.start()])
        start = mark.end() + data.startswith(b"\r", mark.end())
    return b"\r".join([*pieces, data[start:]]).rstrip(b"\r")


def _ends_in_mark(line: bytes) -> bool:
    return any(mark.end() == len(line) for mark in _MARKS.finditer(line, max(len(line) - 80, 0)))


def _without_prefixes(
    lines: list[bytes], separator: bytes, prefix: bytes, removed: dict[str, None]
) -> list[bytes]:
    """Lines that are left out become empty, so that the others keep their numbers."""
    is_stamped = _kind(prefix) == "text"
    # Another stamp starts as the header's does, but for its digits.
    stamp = re.compile(
        re.sub(rb"[0-9]+", rb"[0-9]+", re.escape(prefix.lstrip()[:10].split(b" ")[0]))
    )
    result = []
    for line in lines:
        start = _after_indentation(line, 0)
        if is_stamped and not _is_segment(line, separator, start) and stamp.match(line, start):
            start = max(line.find(separator, len(prefix) // 2) - 3, 0)
            if not _is_segment(line, separator, start):
                start = len(line)
        elif not _is_segment(line, separator, start) and line[start:]:
            start = len(prefix) if prefix and line.startswith(prefix) else 0
        if start and line.strip():
            removed[f"the {_kind(line[:start])} before or between its lines"] = None
        result.append(line[start:])
    while (
        prefix.strip()
        and result
        and separator not in result[-1]
        and not _is_segment(result[-1], separator)
    ):
        if result.pop().strip():
            removed["the lines after its last segment"] = None
    return result


def _kind(prefix: bytes) -> str:
    if not _INDENT.fullmatch(prefix):
        return "text"
    return "quoting" if b">" in prefix else "indentation"


def _check(lines: list[bytes], separator: bytes, place: str) -> None:
    first, *others = (line for line in lines if line.strip())
    if (
        ANY_HEADER.search(first, 4)
        or any(map(ANY_HEADER.search, others))
        or any(map(_BOUNDARY.match, others))
    ):
        raise holds_header(place)
    is_cut = first.startswith(b"MSH") and first.count(separator) < _FIELDS_OF_A_WHOLE_HEADER
    if is_cut and others and separator in others[0] and others[0][3:4] != separator:
        cause = "the header is broken across lines, as a mail or a page wraps it; save the original"
        raise Refusal("pasted-text", place, cause)
