"""A message as Mirth Connect's default serialiser writes it.

It needs no definitions. Parts are named by position, empty ones have elements too, a field always
has a component, and the text is still pipe text.
"""

import re

from gateway.codec.limits import MAX_POSITION, too_many_parts
from gateway.codec.message import BOUNDARIES, HEADERS, MIRTH_ROOT, TRIMMED, UNPARSED, Message
from gateway.codec.pipe.delimiters import Delimiters
from gateway.codec.pipe.escapes import FORBIDDEN, exact_xml, with_controls_escaped, xml_text

_NAME = re.compile("[A-Za-z_][A-Za-z0-9_]{0,63}")
_START_TAG = re.compile(r"<[\w.]+")


class _TooManyParts(Exception):
    pass


def write_mirth(message: Message) -> str:
    out = [f"<{MIRTH_ROOT}>"]
    for index, line in enumerate(message.lines):
        name = line.partition(message.delimiters.field)[0]
        if not _NAME.fullmatch(name) or name == UNPARSED or (index and name[:3] in BOUNDARIES):
            cause = f"Mirth has no form for a line that is no segment, and reads this as {UNPARSED}"
            message.report("stray-line", message.place(index), cause)
            out.append(f'<{UNPARSED} Verbatim="true">{exact_xml(line)}</{UNPARSED}>')
            continue
        try:
            out.append(_segment(name, line, message.delimiters, index == len(message.lines) - 1))
        except _TooManyParts:
            raise too_many_parts(message.place(index)) from None
        if FORBIDDEN.search(line):
            cause = "holds a control character, which XML cannot; it is written as an escape"
            message.report("control-character", message.place(index), cause)
    return "".join([*out, f"</{MIRTH_ROOT}>\n"])


def _segment(name: str, line: str, delimiters: Delimiters, is_last: bool) -> str:
    start = 4 + len(delimiters.declared) if name in HEADERS else len(name)
    rest = line[start:].rstrip(" \t") if is_last else line[start:]
    out = [f"<{name}>"]
    if name in HEADERS:
        out.append(_delimiter_fields(name, delimiters))
    fields = _split(rest, delimiters.field)[1:]
    for position, field in enumerate(fields, 3 if name in HEADERS else 1):
        out += (
            _field(f"{name}.{position}", one, delimiters) for one in field.split(delimiters.repeat)
        )
    if cut_off := line[start + len(rest) :]:
        *_, last_leaf = _START_TAG.finditer(out[-1])
        out[-1] = out[-1][: last_leaf.end()] + _trimmed(cut_off) + out[-1][last_leaf.end() :]
    return "".join([*out, f"</{name}>"])


def _delimiter_fields(name: str, delimiters: Delimiters) -> str:
    declared = delimiters.declared
    two = (
        f"{_trimmed(declared[4:])}>{xml_text(declared[:4])}"
        if delimiters.sound
        else f' Verbatim="true">{exact_xml(declared)}'
    )
    return f"<{name}.1>{xml_text(delimiters.field)}</{name}.1><{name}.2{two}</{name}.2>"


def _trimmed(text: str) -> str:
    """Mirth cuts off a message's last white space and MSH-2's fifth character. We keep them."""
    value = xml_text(text).replace('"', "&quot;").replace("\t", "&#9;")
    return f' {TRIMMED}="{value}"' if text else ""


def _field(name: str, value: str, delimiters: Delimiters) -> str:
    if not value:
        return f"<{name}/>"
    components = enumerate(_split(value, delimiters.component), 1)
    inside = "".join(_component(f"{name}.{n}", each, delimiters) for n, each in components)
    return f"<{name}>{inside}</{name}>"


def _component(name: str, value: str, delimiters: Delimiters) -> str:
    if delimiters.subcomponent not in value:
        return _leaf(name, value, delimiters)
    parts = enumerate(_split(value, delimiters.subcomponent), 1)
    return (
        f"<{name}>{''.join(_leaf(f'{name}.{n}', each, delimiters) for n, each in parts)}</{name}>"
    )


def _leaf(name: str, value: str, delimiters: Delimiters) -> str:
    if not value:
        return f"<{name}/>"
    if value.isprintable():
        return f"<{name}>{xml_text(value)}</{name}>"
    return f"<{name}>{exact_xml(with_controls_escaped(value, delimiters))}</{name}>"


def _split(text: str, separator: str) -> list[str]:
    parts = text.split(separator, MAX_POSITION + 1)
    if len(parts) > MAX_POSITION + text.startswith(separator):
        raise _TooManyParts
    return parts
