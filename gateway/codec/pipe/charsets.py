"""Character sets, by MSH-18. Text is never replaced: it is decoded exactly, or refused."""

import codecs
import re
from contextlib import suppress
from functools import lru_cache

from gateway.codec.findings import Finding, Refusal
from gateway.codec.message import Message
from gateway.codec.pipe import east_asian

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
    **dict.fromkeys(("IR13", "IR14", "JISX0201", "SHIFTJIS", "SJIS", "XSJIS"), "shift_jis"),
    **dict.fromkeys(("CP932", "MS932", "WINDOWS31J", "WINDOWS932"), "cp932"),
    **dict.fromkeys(("IR87", "JISX0208", "JISX0202", "JAS2020", "2022JP"), "iso2022_jp"),
    **dict.fromkeys(("JIS", "CP50220", "CP50221"), "iso2022_jp"),
    **dict.fromkeys(("IR159", "JISX0212"), "iso2022_jp_1"),
    "EUCJP": "euc_jp",
    # GB 18030 holds GBK, which holds GB 2312.
    **dict.fromkeys(("GB18030", "GB180302000", "GB180302005", "GB180302022", "GBK"), "gb18030"),
    **dict.fromkeys(("GB2312", "GB231280", "GB23121980", "GB", "IR58", "EUCCN"), "gb18030"),
    **dict.fromkeys(("CP936", "MS936", "WINDOWS936"), "gb18030"),
    **dict.fromkeys(("KSX1001", "KSC5601", "KSC56011987", "EUCKR", "IR149"), "cp949"),
    **dict.fromkeys(("CP949", "MS949", "WINDOWS949", "UHC"), "cp949"),
    **dict.fromkeys(("BIG5", "BIG5HKSCS", "CP950", "MS950", "WINDOWS950"), "big5"),
    "UTF16": "utf-16",
    "UTF32": "utf-32",
}
WIDE = ("utf-16", "utf-32")
# Of several sets in MSH-18, the one that holds the others.
_BREADTH = {ASCII: 0, "shift_jis": 1, "iso2022_jp": 3, "iso2022_jp_1": 4}
_EAST_ASIAN_UTF8 = re.compile(b"[\xe3-\xed\xef]")
_ADVICE = "name the set in MSH-18, or with --charset"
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
        text = "names no known character set, and is treated as empty"
        findings.append(Finding("warning", "unknown-charset", _PLACE, text))
    return max(known, key=lambda codec: _BREADTH.get(codec, 2), default=None)


def multibyte_header(line: bytes, default: str | None) -> str | None:
    """An MSH line that can be split into fields only after decoding, if this is one."""
    fallback = None
    for codec in dict.fromkeys([*east_asian.CODECS, *filter(None, [default])]):
        with suppress(UnicodeDecodeError):
            text = east_asian.decode(line, codec)
            label = "".join(text.split(text[3])[17:18])
            if declared(label, text[5:6] or "~", []) == codec:
                return text
            fallback = text if codec == default and not is_utf8(line) else fallback
    return fallback


def is_plain_utf8(data: bytes) -> bool:
    return is_utf8(data) and not _has_shifts(data)


def _has_shifts(data: bytes) -> bool:
    return b"\x1b" in data and east_asian.SHIFT in data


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

    if codec is None and default is None and data.isascii() and b"\x1b" not in data:
        return data.decode(), "utf-8"
    if codec == ASCII:
        codec = None
        if not data.isascii():
            findings.append(_MORE_THAN_ASCII)
    chosen = codec or default
    if _has_shifts(data) and chosen not in east_asian.ISO_2022:
        # These escapes name their own set.
        warn("charset-guessed", "the message has escapes of ISO 2022, and is read as Japanese")
        chosen = "iso2022_jp_1"
    if chosen is None or chosen in WIDE:
        text, name = _guessed(data)
        if chosen:
            warn("charset-mismatch", f"the bytes are not {chosen}; they are read as {name}")
        elif name != "utf-8":
            warn("charset-guessed", f"the bytes are not UTF-8 and are read as {name}; {_ADVICE}")
        return text, name
    try:
        if chosen in east_asian.CODECS and _is_east_asian_utf8(data):
            raise UnicodeDecodeError(chosen, data, _first_beyond_ascii(data), len(data), "UTF-8")
        text = east_asian.decode(data, chosen)
    except UnicodeDecodeError as error:
        cause = f"byte {error.start + 1} of the message does not fit {chosen}"
        text, name = _in_another_set(data, chosen, default, cause)
        warn("charset-mismatch", f"{cause}; the message is read as {name}")
        return text, name if name == default else chosen
    if chosen.startswith(("iso8859", "cp")) and not text.isascii():
        if is_utf8(data):
            warn("charset-mismatch", f"the message is read as {chosen}, but looks like UTF-8")
        elif chosen.startswith("iso") and _C1.search(data):
            warn("charset-mismatch", f"bytes 80 to 9F are not in {chosen}; is this Windows text?")
    return text, chosen


def _guessed(data: bytes) -> tuple[str, str]:
    text, name = guess(data)
    if name != "utf-8" and east_asian.hides_delimiters(data, data[3:8]):
        cause = (
            "the text seems to have characters of two bytes, and its fields cannot be told apart"
        )
        raise Refusal("charset-mismatch", _PLACE, f"{cause}; {_ADVICE}")
    return text, name


def _in_another_set(data: bytes, chosen: str, default: str | None, cause: str) -> tuple[str, str]:
    """The user's, or a guess; but only if the text can be written back in the one it names."""
    refusal = Refusal("charset-mismatch", _PLACE, f"{cause}; {_ADVICE}")
    found = None
    if default and default not in (chosen, *WIDE) and not _is_east_asian_utf8(data):
        with suppress(UnicodeDecodeError):
            found = east_asian.decode(data, default), default
    if _has_shifts(data) or not (found or is_utf8(data) or chosen not in east_asian.CODECS):
        raise refusal
    try:
        text, name = found or _guessed(data)
        east_asian.encode(text, chosen)
    except (Refusal, UnicodeEncodeError):
        raise refusal from None
    return text, name


def _is_east_asian_utf8(data: bytes) -> bool:
    """Such bytes often fit a double-byte set too, but hardly ever the other way round."""
    return not data.isascii() and is_utf8(data) and bool(_EAST_ASIAN_UTF8.search(data))


def _first_beyond_ascii(data: bytes) -> int:
    return next(index for index, byte in enumerate(data) if byte > 0x7F)


def encode(message: Message, codec: str | None = None) -> bytes:
    """The message in the pipe encoding, by default in the set that it names."""
    text = "\r".join([*message.lines, ""])
    codec = codec or message.codec or "utf-8"
    try:
        return east_asian.encode(text, codec)
    except UnicodeEncodeError as error:
        place = message.place_of(error.object[error.start])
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
