"""What HTTP's two ends share: bodies of a bounded size, types, and Basic authentication."""

import base64
import os
import re
from email.utils import formatdate
from typing import Any

from twisted.web.server import Request, Site

from gateway.codec import Settings, charsets
from gateway.mllp.header import salvage_header
from gateway.server.config import Credentials
from hl7db.tables import decode

ER7, XML = "x-application/hl7-v2+er7", "x-application/hl7-v2+xml"


class BoundedRequest(Request):
    """Twisted would take a body of any size, and spool a large one to a temporary file."""

    def gotLength(self, length: int | None) -> None:
        Request.gotLength(self, 0)
        self._size = 0
        self._limit: int = self.channel.site.max_body  # type: ignore[attr-defined]

    def handleContentChunk(self, data: bytes) -> None:
        self._size += len(data)
        if self._size <= self._limit:
            Request.handleContentChunk(self, data)
        elif self._size > 4 * self._limit:
            Request.loseConnection(self)

    def process(self) -> None:
        if self._size <= self._limit:
            Request.process(self)
        else:
            answer(
                self, 413, f"The request is over the limit of {self._limit >> 20} MB.\n".encode()
            )


class BoundedSite(Site):
    noisy = False

    def __init__(self, resource: Any, max_body: int, timeout: float) -> None:
        Site.__init__(
            self, resource, BoundedRequest, timeout=timeout, parsePOSTFormSubmission=False
        )
        self.max_body = max_body

    def log(self, request: Any) -> None:
        """An access log would hold whatever someone put into an address."""


def answer(request: Any, status: int, body: bytes, headers: dict[str, str] | None = None) -> None:
    request.setResponseCode(status)
    own = {"Server": "hl7gw", "Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
    own["Date"] = formatdate(usegmt=True)
    if status != 204:
        own |= {"Content-Type": "text/plain; charset=utf-8", "Content-Length": str(len(body))}
    for name, value in (own | (headers or {})).items():
        request.setHeader(name, value)
    request.write(body)
    request.finish()


def authorization(credentials: Credentials) -> bytes:
    """The header's value. Raises ValueError."""
    return b"Basic " + base64.b64encode(
        os.fsencode(f"{credentials.user}:{password_of(credentials)}")
    )


def password_of(credentials: Credentials) -> str:
    """Raises ValueError, which quotes no secret."""
    variable, path = credentials.password_env, credentials.password_file
    if bool(variable) == bool(path) or ":" in credentials.user:
        raise ValueError("needs a user without a colon, and password_env or password_file")
    try:
        password = decode(path.read_bytes()).strip("\r\n") if path else os.environ.get(variable)
    except (OSError, UnicodeError) as error:
        raise ValueError(f"{path}: {getattr(error, 'strerror', 'it is not text')}") from None
    if not password:
        raise ValueError(f"{path or variable} is empty or not set")
    return password


def charset_of(data: bytes, settings: Settings) -> str:
    """Of what we have written, by IANA's name."""
    if charsets.is_plain_utf8(data):
        return "utf-8"
    declared = re.match(rb"""<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""", data)
    codec = declared[1].decode() if declared else salvage_header(data, settings).codec or "utf-8"
    codec = re.sub("^iso(?=[28])", "iso-", re.sub("^cp(?=125)", "windows-", codec))
    return codec if codec == "shift_jis" else codec.replace("_", "-")


def as_unicode(data: bytes, content_type: str) -> bytes:
    """The charset in a type overrides MSH-18, as a byte-order mark does. Raises ValueError."""
    named = re.search(r"""charset\s*=\s*["']?([\w.:-]+)""", content_type, re.IGNORECASE)
    if not named:
        return data
    codec = charsets.user_codec(named[1])
    is_plain = data.isascii() and b"\0" not in data and b"\x1b" not in data
    if is_plain or (codec == "utf-8" and data.startswith((b"<", b"\x1f\x8b", b"\xef\xbb\xbf"))):
        return data
    # Java writes UTF-16 with its high byte first.
    codec = "utf-16-be" if codec == "utf-16" and data[0] == 0 else codec
    try:
        return data.decode(codec).removeprefix("\ufeff").encode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise ValueError(
            f"byte {error.start + 1} does not fit the charset in Content-Type"
        ) from None
