"""HTTP on twisted.web: a table of paths, limits on requests, and headers for every response."""

import re
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

from twisted.internet.defer import Deferred
from twisted.web import http
from twisted.web.resource import Resource
from twisted.web.server import NOT_DONE_YET, Request, Site

from gateway.server.log import log_fault
from gateway.server.network.address import Address

MAX_BODY = 8 << 20
_IDLE_SECONDS = 60
_MOST_FORM_FIELDS = 30
_ALWAYS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self';"
        " frame-ancestors 'none'; base-uri 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Server": "hl7gw",
    "X-Content-Type-Options": "nosniff",
}


class Call(NamedTuple):
    method: str
    path: str
    arguments: tuple[str, ...]
    """What the path's pattern captured."""
    query: Mapping[str, str]
    form: Mapping[str, str]
    header: Callable[[str], str | None]
    peer: str
    local: Address
    is_secure: bool


class Response(NamedTuple):
    body: bytes
    status: int = 200
    content_type: str = "text/plain; charset=utf-8"
    headers: tuple[tuple[str, str], ...] = ()


View = Callable[[Call], Awaitable[Response]]


def redirect(path: str, *headers: tuple[str, str]) -> Response:
    return Response(b"", 303, headers=(("Location", path), *headers))


def site(views: Mapping[str, View]) -> Site:
    """`views` go from a pattern such as `GET /messages/(\\d+)`; the first that fits is taken."""
    served = Site(
        _Router(views), _BoundedRequest, timeout=_IDLE_SECONDS, parsePOSTFormSubmission=False
    )
    served.noisy = False
    # An access log would hold whatever someone put into an address.
    served.log = lambda request: None  # type: ignore[method-assign]
    return served


class _BoundedRequest(Request):
    """Twisted would take a body of any size, and spool a large one to a temporary file."""

    def gotLength(self, length: int | None) -> None:
        Request.gotLength(self, 0)
        self._size = 0

    def handleContentChunk(self, data: bytes) -> None:
        self._size += len(data)
        if self._size <= MAX_BODY:
            Request.handleContentChunk(self, data)
        elif self._size > 4 * MAX_BODY:
            Request.loseConnection(self)

    def process(self) -> None:
        if self._size > MAX_BODY:
            _write(
                self,
                Response(
                    b"The request is over the limit of 8 MB.\n", http.REQUEST_ENTITY_TOO_LARGE
                ),
            )
        else:
            Request.process(self)


class _Router(Resource):
    isLeaf = True

    def __init__(self, views: Mapping[str, View]) -> None:
        Resource.__init__(self)
        self._views = [(re.compile(pattern, re.ASCII), view) for pattern, view in views.items()]

    def render(self, request: Any) -> int:
        gone: list[object] = []
        request.notifyFinish().addErrback(gone.append)

        async def respond() -> None:
            try:
                response = await self._response(request)
            except Exception as error:
                log_fault(error)
                response = Response(b"An internal error.\n", 500)
            if not gone:
                _write(request, response)

        Deferred.fromCoroutine(respond())
        return NOT_DONE_YET

    async def _response(self, request: Any) -> Response:
        method = request.method.decode("latin-1").replace("HEAD", "GET")
        path, _, query = request.uri.decode("latin-1").partition("?")
        try:
            fields = [_fields(text) for text in (query, request.content.read().decode())]
        except ValueError:
            return Response(b"The request is not a form in UTF-8, or has too many fields.\n", 400)

        def header(name: str) -> str | None:
            value = request.getHeader(name.encode())
            return None if value is None else str(value.decode("latin-1"))

        for pattern, view in self._views:
            if found := pattern.fullmatch(f"{method} {path}"):
                peer, local = request.getClientAddress().host, request.getHost()
                return await view(
                    Call(
                        method,
                        path,
                        found.groups(),
                        fields[0],
                        fields[1],
                        header,
                        peer,
                        Address(local.host, local.port),
                        request.isSecure(),
                    )
                )
        return Response(b"Not found.\n", 404)


def _fields(text: str) -> dict[str, str]:
    return dict(parse_qsl(text, errors="strict", max_num_fields=_MOST_FORM_FIELDS))


def _write(request: Any, response: Response) -> None:
    request.setResponseCode(response.status)
    length = str(len(response.body))
    own = {
        "Content-Type": response.content_type,
        "Content-Length": length,
        **dict(response.headers),
    }
    for name, value in (_ALWAYS | own).items():
        request.setHeader(name, value)
    request.write(response.body)
    request.finish()
