"""HTTP on twisted.web: a table of paths, limits on requests, and headers for every response."""

import re
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, NamedTuple
from urllib.parse import parse_qsl

import msgspec
from twisted.internet.defer import Deferred
from twisted.web.resource import Resource
from twisted.web.server import NOT_DONE_YET

from gateway.server.log import log_fault
from gateway.server.network import http
from gateway.server.network.address import Address

MAX_BODY = 8 << 20
_IDLE_SECONDS = 60
_MOST_FORM_FIELDS = 30
_Flat = dict[str, str | int]
_ALWAYS = {
    "Content-Security-Policy": (
        "default-src 'none'; style-src 'self'; img-src 'self'; form-action 'self';"
        " frame-ancestors 'none'; base-uri 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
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

    @property
    def wants_json(self) -> bool:
        return "application/json" in (self.header("Accept") or "")


class Response(NamedTuple):
    body: bytes
    status: int = 200
    content_type: str = "text/plain; charset=utf-8"
    headers: tuple[tuple[str, str], ...] = ()


View = Callable[[Call], Awaitable[Response]]


def redirect(path: str, *headers: tuple[str, str]) -> Response:
    return Response(b"", 303, headers=(("Location", path), *headers))


def attachment(data: bytes, name: str) -> Response:
    header = ("Content-Disposition", f'attachment; filename="{name}"')
    return Response(data, 200, "application/octet-stream", (header,))


def site(views: Mapping[str, View]) -> http.BoundedSite:
    """`views` go from a pattern such as `GET /messages/(\\d+)`; the first that fits is taken."""
    return http.BoundedSite(_Router(views), MAX_BODY, _IDLE_SECONDS)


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
        except (ValueError, msgspec.MsgspecError):
            return Response(b"The request is neither a short form nor flat JSON, in UTF-8.\n", 400)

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
    """Of a form, or of a JSON object."""
    if text.lstrip().startswith("{"):
        return {name: str(value) for name, value in msgspec.json.decode(text, type=_Flat).items()}
    return dict(parse_qsl(text, errors="strict", max_num_fields=_MOST_FORM_FIELDS))


def _write(request: Any, response: Response) -> None:
    own = {"Content-Type": response.content_type, **dict(response.headers)}
    http.answer(request, response.status, response.body, _ALWAYS | own)
