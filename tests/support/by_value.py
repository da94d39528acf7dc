"""A pipe message as nested lists of values, written without the product's code.

Line ends, trailing empty parts and the spelling of an escape do not count. All else does.
"""

import re

_COMMAND = re.compile(r"[HN]|Z\w*|[CM][\dA-Fa-f]+|\.(br|ce|fi|nf)|\.(in|sk|sp|ti) ?[+-]?\d*")


def _text(data):
    try:
        return data.decode("utf-8").removeprefix("\ufeff")
    except UnicodeDecodeError:
        return data.decode("cp1252", "surrogateescape")


def _meaning(code, letters):
    if re.fullmatch("X([0-9A-Fa-f]{2})+", code):
        return _text(bytes.fromhex(code[1:]))
    if code in letters:
        return letters[code]
    return (
        f"<<{code}>>" if (code in "FSRET" and len(code) == 1) or _COMMAND.fullmatch(code) else None
    )


def _unescaped(value, escape, letters):
    out, at = "", 0
    while at < len(value):
        end = value.find(escape, at + 1) if escape and value[at] == escape else -1
        meaning = _meaning(value[at + 1 : end], letters) if end > 0 else None
        out, at = (out + value[at], at + 1) if meaning is None else (out + meaning, end + 1)
    return out


def _tree(value, separators, leaf):
    if not separators:
        return leaf(value)
    pieces = value.split(separators[0]) if separators[0] else [value]
    parts = [_tree(piece, separators[1:], leaf) for piece in pieces]
    while parts and not parts[-1]:
        parts.pop()
    return parts


def by_value(data):
    text = data if isinstance(data, str) else _text(data)
    field, marks, segments = "|", "^~\\&", []
    for line in re.split("[\r\n]", text):
        line = line.strip("\x0b\x1c")
        if not line.strip():
            continue
        if re.match(r"(MSH|BHS|FHS)[^\w\s]", line):
            field = line[3]
            marks, _, rest = line[4:].partition(field)
            name = line[:4] + marks
        else:
            name, _, rest = line.partition(field)
        letters = dict(zip("FSRET", field + marks, strict=False))
        separators = (field, marks[1:2], marks[0:1], marks[3:4])
        leaf = lambda value, e=marks[2:3], known=letters: _unescaped(value, e, known)  # noqa: E731
        segments.append((name, _tree(rest, separators, leaf)))
    return segments
