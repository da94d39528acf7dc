"""Who may use the console: the host's name, the token, sessions, and forged requests."""

import hmac
import secrets
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple
from urllib.parse import urlsplit

from gateway.server.admin.pages import Visitor, notice, page
from gateway.server.admin.recent import Recent
from gateway.server.admin.web import Call, Response, View, redirect
from gateway.server.log import log

_SESSION_SECONDS = 12 * 3600
_FAILURES_A_MINUTE = 10
_FAILURES_A_MINUTE_IN_ALL = 200

GuardedView = Callable[[Call, Visitor], Awaitable[Response]]


class _Session(NamedTuple):
    csrf: str
    ends_at: float


class Gate:
    def __init__(self, token: str, hosts: Sequence[str]) -> None:
        self._token = token
        self.hosts = hosts
        self._sessions: Recent[_Session] = Recent()
        self._failures: deque[tuple[float, str]] = deque(maxlen=_FAILURES_A_MINUTE_IN_ALL)

    def guarded(self, view: GuardedView) -> View:
        async def check(call: Call) -> Response:
            visitor = self._objection(call) or self._visitor(call)
            return visitor if isinstance(visitor, Response) else await view(call, visitor)

        return check

    async def sign_in(self, call: Call) -> Response:
        onward = call.form.get("next", "")
        offered = call.form.get("token", "")
        if refusal := self._objection(call) or self._check_token(call, offered, onward):
            return refusal
        key = self._sessions.add(
            _Session(secrets.token_urlsafe(32), time.time() + _SESSION_SECONDS)
        )
        log("info", "signed-in", peer=call.peer)
        is_own = onward.startswith("/messages") and onward.isascii() and onward.isprintable()
        return redirect(onward if is_own else "/", _cookie(call, key))

    async def sign_out(self, call: Call, visitor: Visitor) -> Response:
        self._sessions.pop(_session_key(call), None)
        return redirect("/", _cookie(call, "; Max-Age=0"))

    def _objection(self, call: Call) -> Response | None:
        authority = call.header("Host") or ""
        try:
            host = urlsplit(f"//{authority}").hostname or ""
        except ValueError:
            host = ""
        # Another site's name may have been pointed at this address.
        names = (each.lower() for each in ("localhost", *self.hosts))
        if host != call.local.host and not any(fnmatchcase(host, each) for each in names):
            return notice(None, 403, "This is not one of the console's names; see admin.hosts.")
        own = f"{'https' if call.is_secure else 'http'}://{authority}"
        proxied = f"https://{authority}"
        if call.method == "POST" and call.header("Origin") not in (None, own, proxied):
            return notice(None, 403, "The request came from another site.")
        return None

    def _visitor(self, call: Call) -> Visitor | Response:
        scheme, _, offered = (call.header("Authorization") or "").partition(" ")
        if scheme.lower() == "bearer":
            return self._check_token(call, offered, "") or Visitor(f"console, {call.peer}", "")
        session = self._sessions.get(_session_key(call))
        if session is None or session.ends_at < time.time():
            return _sign_in_page(401, "", call.path if call.method == "GET" else "")
        visitor = Visitor(f"console, {call.peer}", session.csrf)
        if call.method == "POST" and not _same(call.form.get("csrf", ""), session.csrf):
            return notice(visitor, 403, "The form is out of date. Load its page again.")
        return visitor

    def _check_token(self, call: Call, offered: str, onward: str) -> Response | None:
        now = time.monotonic()
        recent = [peer for at, peer in self._failures if at > now - 60]
        if recent.count(call.peer) >= _FAILURES_A_MINUTE or len(recent) == self._failures.maxlen:
            return _sign_in_page(429, "Too many attempts. Wait a minute.", onward)
        if _same(offered.strip(), self._token):
            return None
        self._failures.append((now, call.peer))
        log("warning", "sign-in-failed", peer=call.peer)
        return _sign_in_page(401, "That is not the token.", onward)


def _sign_in_page(status: int, problem: str, onward: str) -> Response:
    header = ("Retry-After", "60") if status == 429 else ("WWW-Authenticate", "Bearer")
    response = page("sign_in", None, status, problem=problem, onward=onward)
    return response._replace(headers=(header,))


def _same(offered: str, secret: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), secret.encode(errors="replace"))


def _cookie_name(call: Call) -> str:
    """Browsers share cookies between a host's ports, and each may be another gateway."""
    return f"hl7gw-{call.local.port}"


def _cookie(call: Call, value: str) -> tuple[str, str]:
    flags = "; Path=/; HttpOnly; SameSite=Strict" + "; Secure" * call.is_secure
    return "Set-Cookie", f"{_cookie_name(call)}={value}{flags}"


def _session_key(call: Call) -> str:
    pairs = (each.strip().partition("=") for each in (call.header("Cookie") or "").split(";"))
    return next((value for name, _, value in pairs if name == _cookie_name(call)), "")
