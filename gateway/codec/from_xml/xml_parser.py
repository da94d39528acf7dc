"""Parse XML from strangers: nothing that a document names is opened, and errors quote no text."""

import re
import threading
from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from lxml import etree

from gateway.codec.findings import Refusal
from gateway.codec.pipe import charsets, east_asian

Element = etree._Element

# Not collect_ids=False: it sets a flag that makes libxml2 load the DTD.
SAFE: dict[str, Any] = {
    "load_dtd": False,
    "no_network": True,
    "resolve_entities": "internal",
    # One field may hold a whole attachment. libxml2 still bounds depth and entity expansion.
    "huge_tree": True,
}
# Writers that build a document in a string often declare UTF-16, and then save it as UTF-8.
_SAYS_WIDE = re.compile(
    rb"""<\?xml\s+version\s*=\s*\S++\s+encoding\s*=\s*["'](?i:utf-?(?:16|32)|unicode)"""
)
_DECLARED = re.compile(rb"""<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]+)""")
_HARD_INDENTATION = re.compile(rb">(\s*\n)[ \t]*+(?:\xc2\xa0[ \t]*+)++<")
BLANK = " \t\r\n\xa0\u3000"
"""Text that is copied from a page or a mail is indented with the last two."""
_BIZTALK = re.compile(r"[A-Z][A-Z0-9]{1,2}[._][0-9]+_\w+")
_BAD_BYTES = "the bytes do not fit the encoding that the document declares, UTF-8 by default"
_ENTITY = "an entity is used that the document does not define itself; no other file is opened"
_CAUSES = {
    "ERR_DOCUMENT_END": "something follows the root element",
    "ERR_ENTITYREF_SEMICOL_MISSING": "an & starts no reference; write it as &amp;",
    "ERR_INVALID_CHAR": "a character that XML forbids, or bytes of another encoding",
    "ERR_INVALID_ENCODING": _BAD_BYTES,
    "ERR_NAME_REQUIRED": "an & or < is not followed by a name; write them as &amp; and &lt;",
    "ERR_TAG_NAME_MISMATCH": "an end tag does not match its start tag",
    "ERR_TAG_NOT_FINISHED": "the document ends before its elements do",
    "ERR_UNDECLARED_ENTITY": _ENTITY,
    "ERR_UNSUPPORTED_ENCODING": "the declared encoding is unknown",
    "WAR_UNDECLARED_ENTITY": _ENTITY,
}
_ERROR_NAMES = {code: name for name, code in vars(etree.ErrorTypes).items() if name.isupper()}
# lxml 6.0.0 has no name for it.
_ERROR_NAMES[114] = "ERR_RESOURCE_LIMIT"
_LIMITS = ("ERR_RESOURCE_LIMIT", "ERR_ENTITY_LOOP")
_parsers = threading.local()


class OwnFiles(etree.Resolver):
    """Answers every address from `files`, by its last part, or else with white space."""

    def __init__(self, files: Mapping[str, bytes]) -> None:
        super().__init__()
        self._files = files

    def resolve(self, system_url: str | None, public_id: str | None, context: Any) -> Any:
        # Not None or an empty answer: for those, libxml2 would open the address itself.
        return self.resolve_string(self._files.get(file_name(system_url or ""), b" "), context)


def file_name(address: str) -> str:
    return re.split(r"[/\\]|%5C", address)[-1]


def forced_encoding(head: bytes, is_unicode: bool) -> str | None:
    return "utf-8" if is_unicode or head.startswith(BOM_UTF8) or _SAYS_WIDE.match(head) else None


def parse_document(data: bytes, is_unicode: bool = False) -> Element:
    return parse(*as_meant(data, is_unicode))


def as_meant(data: bytes, is_unicode: bool) -> tuple[bytes, str | None]:
    """What to parse, though it be Windows' Japanese or indented by a word processor."""
    if not is_unicode and (codec := east_asian_codec(data)):
        data, is_unicode = b"".join(as_utf8([data], codec)), True
    if b"\xc2\xa0" in data:
        data = _HARD_INDENTATION.sub(b">\\1 <", data)
    return data, forced_encoding(data, is_unicode)


def east_asian_codec(head: bytes) -> str | None:
    """libxml2 lacks what Windows adds to these, and reads \\ and ~ in Japanese as other signs."""
    declared = _DECLARED.match(head)
    codec = declared and charsets.codec_for(declared[1].decode())
    return codec if codec in east_asian.CODECS else None


def as_utf8(chunks: Iterable[bytes], codec: str) -> Iterator[bytes]:
    """It is decoded up to a line end at a time, which is never part of a character."""
    held: list[bytes] = []
    try:
        for chunk in chunks:
            lines, end, rest = chunk.rpartition(b"\n")
            if end:
                yield east_asian.decode(b"".join([*held, lines, end]), codec).encode()
                held = []
            held.append(rest)
        yield east_asian.decode(b"".join(held), codec).encode()
    except UnicodeDecodeError:
        raise Refusal(
            "not-well-formed", "input", f"the XML is not well-formed: {_BAD_BYTES}"
        ) from None


def parse(data: bytes, encoding: str | None = None) -> Element:
    parser = getattr(_parsers, str(encoding), None)
    if parser is None:
        parser = etree.XMLParser(encoding=encoding, **SAFE)
        parser.resolvers.add(OwnFiles({}))
        setattr(_parsers, str(encoding), parser)
    try:
        root: Element = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        raise refusal(error) from None
    check_log(parser.error_log)
    return root


def check_log(log: Iterable[Any]) -> None:
    """lxml lets an undefined entity pass, and drops it, if a mere warning comes after it."""
    for entry in log:
        if entry.type_name.endswith("UNDECLARED_ENTITY"):
            raise _refusal(entry.type_name, entry.line, entry.column)


def refusal(error: etree.XMLSyntaxError) -> Refusal:
    """libxml2's own words may quote the document, so only its error code is used."""
    return _refusal(_ERROR_NAMES.get(error.code, ""), *error.position)


def _refusal(name: str, line: int, column: int) -> Refusal:
    place = f"line {line}, column {column}"
    if name in _LIMITS:
        return Refusal("too-large", place, "elements nest too deep, or entities expand too far")
    cause = _CAUSES.get(name) or name.partition("_")[2].replace("_", " ").lower()
    return Refusal("not-well-formed", place, f"the XML is not well-formed: {cause}")


def local_name(element: Element) -> str:
    """Empty for a processing instruction or comment."""
    tag = element.tag
    return tag.rpartition("}")[2] if isinstance(tag, str) else ""


def is_blank(text: str | None) -> bool:
    return not text or not text.strip(BLANK)


def misplaced_text(element: Element) -> Refusal:
    name = local_name(element)
    cause = f"text in or next to <{name}> is outside every field, where it has no position"
    if _BIZTALK.fullmatch(name):
        cause = f"<{name}> is named as in BizTalk's XML, which is not read; send pipe or v2xml"
    return Refusal("misplaced-text", f"line {element.sourceline}", cause)
