"""Character sets, by MSH-18. Text is never replaced: it is decoded exactly, or refused."""

import codecs
import re
from contextlib import suppress
from functools import lru_cache

from gateway.codec.findings import Finding, Refusal
from gateway.codec.message import Message

ASCII = "ascii"
_PLACE = "MSH[1]-18"
_ISO_REGISTRY = {100: 1, 101: 2, 109: 3, 110: 4, 144: 5, 127: 6, 126: 7, 138: 8, 148: 9, 203: 15}
_CODE_PAGES = (*range(1250, 1259), 437, 850)
# Table 0211 and what senders write instead, without punctuation or a leading ISO or UNICODE.
_CODECS = {
    **dict.fromkeys(("ASCII", "USASCII", "IR6"), ASCII),
    **dict.fromkeys(("UNICODE", "UTF8", "IR192"), "utf-8"),
    **{f"8859{part}": f"iso8859-{part}" for part in (*range(1, 11), 13, 14, 15, 16)},
    **{f"IR{number}": f"iso8859-{part}" for number, part in _ISO_REGISTRY.items()},
    **{f"{word}{page}": f"cp{page}" for word in ("WINDOWS", "WIN", "CP") for page in _CODE_PAGES},
    **{f"LATIN{number}": f"iso8859-{part}" for number, part in {1: 1, 2: 2, 5: 9, 9: 15}.items()},
    **dict.fromkeys(("IR13", "IR14", "JISX0201", "SHIFTJIS", "SJIS"), "shift_jis"),
    **dict.fromkeys(("IR87", "JISX0208", "JISX0202", "JAS2020", "2022JP"), "iso2022_jp"),
    **dict.fromkeys(("IR159", "JISX0212"), "iso2022_jp_1"),
    **dict.fromkeys(("GB18030", "GB180302000"), "gb18030"),
    **dict.fromkeys(("KSX1001", "EUCKR"), "euc_kr"),
    "BIG5": "big5",
    "UTF16": "utf-16",
    "UTF32": "utf-32",
}
WIDE = ("utf-16", "utf-32")
# In these, the bytes of one character can look like a delimiter.
_MULTIBYTE = ("iso2022_jp_1", "iso2022_jp", "gb18030", "big5", "shift_jis")
# Of several sets in MSH-18, the one that holds the others.
_BREADTH = {ASCII: 0, "shift_jis": 1, "iso2022_jp": 3, "iso2022_jp_1": 4}
_C1 = re.compile(b"[\x80-\x9f]")


@lru_cache(maxsize=256)
def codec_for(label: str) -> str | None:
    key = re.sub("[^A-Z0-9]", "", label.upper())
    return _CODECS.get(key) or _CODECS.get(key.removeprefix("UNICODE").removeprefix("ISO"))


def user_codec(name: str) -> str:
    """Python's codec for a `--charset`: a label of MSH-18, or a codec that extends ASCII."""
    codec = codec_for(name)
    with suppress(LookupError, ValueError):
        if codec is None and b"MSH|^~\\&+\r".decode(name) == "MSH|^~\\&+\r":
            codec = codecs.lookup(name).name
    if codec is None or codec == "utf-8-sig" or "escape" in codec or codec == "idna":
        raise ValueError(f"unknown character set {name!r}; try UTF-8, 8859/1 or Windows-1252")
    return codec


def declared(label: str, repeat: str, findings: list[Finding]) -> str | None:
    """The codec that MSH-18 names. An unknown label counts as an empty one."""
    labels = [part for part in label.split(repeat) if part.strip(' "')]
    known = [codec for codec in map(codec_for, labels) if codec]
    if len(known) < len(labels):
        text = f"{label[:40]!r} is not a known character set; it is treated as an empty MSH-18"
        findings.append(Finding("warning", "unknown-charset", _PLACE, text))
    return max(known, key=lambda codec: _BREADTH.get(codec, 2), default=None)


def multibyte_header(line: bytes) -> str | None:
    """An MSH line that can be split into fields only after decoding, if this is one."""
    for codec in _MULTIBYTE:
        with suppress(UnicodeDecodeError):
            text = line.decode(codec)
            label = "".join(text.split(text[3])[17:18])
            if declared(label, text[5:6] or "~", []) == codec:
                return text
    return None


def is_utf8(data: bytes) -> bool:
    return data.isascii() or guess(data)[1] == "utf-8"


def guess(data: bytes) -> tuple[str, str]:
    """The text of unlabelled bytes, and the codec that it was read with."""
    for codec in ("utf-8", "Windows-1252"):
        with suppress(UnicodeDecodeError):
            return data.decode(codec), codec
    # Five bytes have no meaning in Windows-1252.
    return data.decode("latin-1"), "iso8859-1"


def decode(
    data: bytes, codec: str | None, default: str | None, findings: list[Finding]
) -> tuple[str, str]:
    """The text and the codec used: MSH-18's `codec`, else the user's `default`, else a guess."""

    def warn(code: str, text: str) -> None:
        findings.append(Finding("warning", code, _PLACE, text))

    if codec is None and default is None and data.isascii():
        return data.decode(), "utf-8"
    if codec == ASCII:
        codec = None
        if not data.isascii():
            findings.append(_MORE_THAN_ASCII)
    chosen = codec or default
    if chosen is None or chosen in WIDE:
        text, name = guess(data)
        if chosen:
            warn("charset-mismatch", f"the bytes are not {chosen}; they are read as {name}")
        elif name != "utf-8":
            advice = "name the set in MSH-18, or with --charset"
            warn("charset-guessed", f"the bytes are not UTF-8 and are read as {name}; {advice}")
        return text, name
    try:
        text = data.decode(chosen)
    except UnicodeDecodeError as error:
        cause = f"byte {error.start + 1} of the message does not fit {chosen}"
        text, name = guess(data)
        try:
            text.encode(chosen)
        except UnicodeEncodeError:
            raise Refusal("charset-mismatch", _PLACE, cause) from None
        warn("charset-mismatch", f"{cause}; the message is read as {name}")
        return text, chosen
    if chosen.startswith(("iso8859", "cp")) and not text.isascii():
        if is_utf8(data):
            warn("charset-mismatch", f"the message is read as {chosen}, but looks like UTF-8")
        elif chosen.startswith("iso") and _C1.search(data):
            warn("charset-mismatch", f"bytes 80 to 9F are not in {chosen}; is this Windows text?")
    return text, chosen


def encode(message: Message, codec: str | None = None) -> bytes:
    """The message in the pipe encoding, by default in the set that it names."""
    text = "\r".join([*message.lines, ""])
    codec = codec or message.codec or "utf-8"
    try:
        return text.encode(codec)
    except UnicodeEncodeError as error:
        place = message.place_of(text[error.start])
        cause = f"holds a character that {codec} lacks; MSH-18 must name a set that has it"
        raise Refusal("charset-too-small", place, cause) from None


def settle(message: Message, default: str | None) -> None:
    """Find the character set of a message that arrived as text, not as bytes."""
    label = message.header_field(18) if message.header[0] == "MSH" else ""
    codec = declared(label, message.delimiters.repeat, message.findings) if label else None
    if codec == ASCII and not all(map(str.isascii, message.lines)):
        message.findings.append(_MORE_THAN_ASCII)
    message.codec = effective(codec, default)
    message.arrived_in = message.codec or message.arrived_in


def effective(codec: str | None, default: str | None) -> str | None:
    return default if codec in (None, ASCII) else codec


_MORE_THAN_ASCII = Finding(
    "warning",
    "charset-mismatch",
    _PLACE,
    "says ASCII, but the message holds more; it is treated as an empty MSH-18",
)
