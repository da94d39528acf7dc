"""Chinese, Japanese and Korean, as Windows writes them.

In these sets the second byte of a character can be that of a delimiter, so text that is not decoded
must not be split. Windows adds characters to each, which are read and written where the standard
set has none.
"""

import codecs
import re
from contextlib import suppress
from functools import cache

ISO_2022 = ("iso2022_jp_1", "iso2022_jp")
CODECS = (*ISO_2022, "gb18030", "big5", "shift_jis", "cp932", "cp949", "euc_jp")
SHIFT = b"\x1b$"
"""Starts the double-byte text of ISO 2022."""

_WINDOWS = "hl7gw-windows"
_SUPERSETS = {"shift_jis": ("cp932",), "big5": ("cp950", "big5hkscs")}
_TO_KANJI, _TO_KANA, _TO_ASCII = b"\x1b$B", b"\x1b(I", b"\x1b(B"
# Japanese codecs write these as the bytes of \ and ~, which are delimiters.
_IN_PLACE_OF_DELIMITERS = re.compile("[¥‾]")
_PAIRS = (
    re.compile(rb"(?:[\x81-\xfe][\x40-\xfe])+"),
    re.compile(rb"(?:[\x81-\x9f\xe0-\xfc][\x40-\xfc]|[\xa1-\xdf](?=[\x81-\xfc]))+"),
)
_STANDS_ALONE_IN_LATIN = "°µ£€–—§®©²³½¼¾‘’“”…•±·«»".encode("cp1252") + bytes(range(0xC0, 0x100))
_LATIN_WORD = re.compile(rb"(?=.*[a-z])[\xc0-\xde]?[a-z\xdf-\xfe]+|")
_LETTER_OR_SIGN = re.compile(rb"(?:[\xc0-\xfe].)+|(.).(?:\1.)+")


def decode(data: bytes, codec: str) -> str:
    """Any other codec is used as it is."""
    if codec in ISO_2022:
        # JIS Roman is read as ASCII, since its 5C and 7E are HL7's delimiters.
        data = data.replace(b"\x1b(J", _TO_ASCII).replace(b"\x0e", _TO_KANA)
        return data.replace(b"\x0f", _TO_ASCII).decode("iso2022_jp_ext", _WINDOWS)
    return data.decode(codec, _WINDOWS if codec in CODECS else "strict")


def encode(text: str, codec: str) -> bytes:
    if codec not in CODECS:
        return text.encode(codec)
    if codec in (*ISO_2022, "shift_jis", "euc_jp") and (
        sign := _IN_PLACE_OF_DELIMITERS.search(text)
    ):
        raise UnicodeEncodeError(codec, text, *sign.span(), "it would be read as a delimiter")
    if codec not in ISO_2022:
        return text.encode(codec, _WINDOWS)
    # Each run ends in ASCII, so the characters that Windows adds can go between runs.
    added, start = _added_to_iso_2022(), 0
    out: list[bytes] = []
    for found in re.finditer(f"[{''.join(added)}]", text):
        out += text[start : found.start()].encode(codec), added[found[0]]
        start = found.end()
    return b"".join([*out, text[start:].encode(codec)])


def hides_delimiters(data: bytes, delimiters: bytes) -> bool:
    """Whether bytes in an unknown set seem to be double-byte text in which a delimiter is no such.

    Latin text has pairs that look alike, as in José^. But there they touch plain letters, spell a
    word, or stand alone as signs do.
    """
    for pairs in _PAIRS:
        is_double_byte = hides = False
        for run in pairs.finditer(data):
            text, (start, end) = run[0], run.span()
            hidden = sum(byte in delimiters for byte in text)
            touches = data[start - 1 : start].isalpha() or data[end : end + 1].isalpha()
            hides = hides or hidden > 0
            if len(text) == 2:
                is_double_byte |= (
                    bool(hidden) and not touches and text[0] not in _STANDS_ALONE_IN_LATIN
                )
            elif not all(map(_LATIN_WORD.fullmatch, re.split(rb"[\\^|~]", text))):
                is_list = hidden == len(text) // 2 and _LETTER_OR_SIGN.fullmatch(text)
                is_double_byte |= not is_list and (not touches or len(text) > 5)
        if is_double_byte and hides:
            return True
    return False


def _as_windows_does(error: UnicodeError) -> tuple[str | bytes, int]:
    if isinstance(error, UnicodeDecodeError):
        pair = error.object[error.start : error.start + 2]
        if error.encoding == "gb18030" and pair[0] == 0x80:
            return "€", error.start + 1
        supersets = _SUPERSETS.get(error.encoding, ())
        if error.encoding.startswith("iso2022") and len(pair) == 2 and pair.isascii():
            pair, supersets = _shifted(*pair), ("cp932",)
        for superset in supersets:
            with suppress(UnicodeDecodeError):
                if len(pair) == 2 and len(char := pair.decode(superset)) == 1:
                    return char, error.start + 2
    elif isinstance(error, UnicodeEncodeError):
        for superset in _SUPERSETS.get(error.encoding, ()):
            with suppress(UnicodeEncodeError):
                return error.object[error.start].encode(superset), error.start + 1
    raise error


def _shifted(row: int, cell: int) -> bytes:
    """From the two bytes of JIS X 0208 to those of Shift JIS."""
    lead = (row + 1) // 2 + (0x70 if row < 0x5F else 0xB0)
    return bytes((lead, cell + (0x1F + (cell >= 0x60) if row % 2 else 0x7E)))


@cache
def _added_to_iso_2022() -> dict[str, bytes]:
    """Half-width kana, NEC's signs in row 13, and IBM's kanji in rows 89 to 92."""
    added = {chr(0xFF40 + byte): _TO_KANA + bytes([byte]) + _TO_ASCII for byte in range(0x21, 0x60)}
    for row in (0x2D, 0x79, 0x7A, 0x7B, 0x7C):
        for cell in range(0x21, 0x7F):
            char = _shifted(row, cell).decode("cp932", "replace")
            if "\ufffd" not in char and not char.encode("iso2022_jp", "ignore"):
                added[char] = _TO_KANJI + bytes((row, cell)) + _TO_ASCII
    return added


codecs.register_error(_WINDOWS, _as_windows_does)
