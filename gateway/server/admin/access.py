"""Who may use the console: the host's name, the token, users, sessions, and forged requests."""

import base64
import hashlib
import hmac
import re
import secrets
import time
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from functools import partial
from urllib.parse import urlsplit

from twisted.internet.defer import DeferredLock
from twisted.internet.threads import deferToThread

from gateway.server.admin.pages import Visitor, as_json, notice, page
from gateway.server.admin.recent import Recent
from gateway.server.admin.store_thread import StoreThread
from gateway.server.admin.web import Call, Response, View, redirect
from gateway.server.log import log
from gateway.store import StoreError
from gateway.store.admin import operations, users
from gateway.store.admin.users import Role, Session
from gateway.store.database import Access

_SESSION_SECONDS = 12 * 3600
_FAILURES_A_MINUTE = 10
_FAILURES_A_MINUTE_IN_ALL = 200
# Browsers share cookies between a host's ports, and each may be another gateway.
_COOKIE = re.compile(r"hl7gw-[0-9]+=([\w-]+)")

GuardedView = Callable[[Call, Visitor], Awaitable[Response]]


class Gate:
    def __init__(self, token: str, hosts: Sequence[str], store: StoreThread) -> None:
        self._token, self.hosts, self._store = token, hosts, store
        self._token_s_name = f"/{hashlib.sha256(token.encode(errors='replace')).hexdigest()[:8]}"
        self._token_s_sessions: Recent[Session] = Recent()
        """They are kept here too, since the console must open while the store is down."""
        self._failures: deque[tuple[float, str]] = deque(maxlen=_FAILURES_A_MINUTE_IN_ALL)
        # A hash takes 64 MB, and guesses must be counted one after another.
        self._checking = DeferredLock()

    def guarded(self, role: Role, view: GuardedView) -> View:
        async def check(call: Call) -> Response:
            visitor = self._objection(call) or await self._visitor(call)
            if isinstance(visitor, Response):
                return visitor
            if not visitor.may(role):
                return notice(visitor, 403, f"This needs the role {role}.")
            return await view(call, visitor)

        return check

    async def sign_in(self, call: Call) -> Response:
        name, onward = call.form.get("name", "").strip(), call.form.get("next", "")
        token = call.form.get("token", "")
        visitor = self._objection(call) or await self._check(
            call, *(("", token) if token or not name else (name, call.form.get("password", "")))
        )
        if isinstance(visitor, Response):
            return visitor
        ends_at = time.time() + _SESSION_SECONDS
        own = Session(
            visitor.name or self._token_s_name, visitor.role, secrets.token_urlsafe(32), ends_at
        )
        key = secrets.token_urlsafe(32) if visitor.name else self._token_s_sessions.add(own)
        try:
            await self._store.run(
                Access.WRITE, partial(users.open_session, actor=visitor.actor, key=key, own=own)
            )
        except StoreError:
            if visitor.name:
                return _refusal(call, 503, "The store is down. Only the token works just now.")
        log("info", "signed-in", peer=call.peer)
        is_own = onward.startswith("/messages") and onward.isascii() and onward.isprintable()
        return redirect(onward if is_own else "/", _cookie(call, key))

    async def sign_out(self, call: Call, visitor: Visitor) -> Response:
        self._token_s_sessions.pop(visitor.session, None)
        with suppress(StoreError):
            await self._store.run(
                Access.WRITE, partial(users.close_session, actor=visitor.actor, key=visitor.session)
            )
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

    async def _visitor(self, call: Call) -> Visitor | Response:
        scheme, _, offered = (call.header("Authorization") or "").partition(" ")
        if scheme.lower() == "bearer":
            return await self._check(call, "", offered)
        found = await self._session(_COOKIE.findall(call.header("Cookie") or "")[:20])
        # A proxy may add a Basic login of its own to a session.
        if found is None and scheme.lower() == "basic":
            with suppress(ValueError):
                name, password = base64.b64decode(offered).decode().split(":", 1)
                return await self._check(call, name or "/", password)
        if found is None:
            return _refusal(call, 401, "")
        key, session = found
        is_token = session.name == self._token_s_name
        role = "admin" if is_token else session.role
        if role is None:
            return _refusal(call, 401, "")
        visitor = Visitor(
            "" if is_token else session.name, role, call.peer, call.wants_json, session.csrf, key
        )
        if call.method == "POST" and not _same(call.form.get("csrf", ""), session.csrf):
            return notice(visitor, 403, "The form is out of date. Load its page again.")
        return visitor

    async def _session(self, keys: list[str]) -> tuple[str, Session] | None:
        for key in keys:
            if (own := self._token_s_sessions.get(key)) and own.ends_at > time.time():
                return key, own
        with suppress(StoreError):
            return (
                await self._store.run(Access.READ, partial(users.session, keys=keys))
                if keys
                else None
            )
        return None

    async def _check(self, call: Call, name: str, secret: str) -> Visitor | Response:
        """Without a name, the secret is the token."""
        async with self._checking:
            now = time.monotonic()
            recent = [peer for at, peer in self._failures if at > now - 60]
            if (
                recent.count(call.peer) >= _FAILURES_A_MINUTE
                or len(recent) == self._failures.maxlen
            ):
                return _refusal(call, 429, "Too many attempts. Wait a minute.")
            try:
                role = await self._role(name, secret)
            except StoreError:
                return _refusal(call, 503, "The store is down. Only the token works just now.")
            if role:
                return Visitor(name, role, call.peer, call.wants_json)
            self._failures.append((now, call.peer))
        log("warning", "sign-in-failed", peer=call.peer)
        # What was typed as a name may be a password.
        note = partial(operations.audit, actor=f"console, {call.peer}", action="sign-in failed")
        with suppress(StoreError):
            await self._store.run(Access.WRITE, note)
        return _refusal(
            call, 401, "The name or the password is wrong." if name else "That is not the token."
        )

    async def _role(self, name: str, secret: str) -> Role | None:
        if not name:
            return "admin" if _same(secret.strip(), self._token) else None
        account = await self._store.run(Access.READ, partial(users.account, name=name))
        is_right = await deferToThread(users.is_right, secret, account and account[1])
        return account[0] if account and is_right else None


def _refusal(call: Call, status: int, problem: str) -> Response:
    header = ("Retry-After", "60") if status == 429 else ("WWW-Authenticate", "Bearer")
    onward = call.path if call.method == "GET" else call.form.get("next", "")
    response = (
        as_json({"error": problem or "Sign in first."}, status)
        if call.wants_json
        else page("sign_in", None, status, problem=problem, onward=onward)
    )
    return response._replace(headers=(header,))


def _same(offered: str, secret: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), secret.encode(errors="replace"))


def _cookie(call: Call, value: str) -> tuple[str, str]:
    flags = "; Path=/; HttpOnly; SameSite=Strict" + "; Secure" * call.is_secure
    return "Set-Cookie", f"hl7gw-{call.local.port}={value}{flags}"
