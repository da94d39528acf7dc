"""An `http://` or `https://` destination: an HL7 answer decides, or else the status."""

import time
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any

from gateway.codec import Settings, charsets
from gateway.mllp.reply import read_reply
from gateway.server.config import Blame, RouteConfig
from gateway.server.destinations.interface import Outbound, Receipt
from gateway.server.destinations.mllp import receipt_for
from gateway.server.network import http
from gateway.server.network.http_client import Answer, HttpClient, PostFailed
from gateway.store.labels import label

_LONGEST_WAIT = 86400


class HttpDestination:
    def __init__(self, reactor: Any, route: RouteConfig, blame: Blame) -> None:
        url = route.destination or ""
        self._client = HttpClient(reactor, url, route.destination_tls, route.reply_timeout)
        with blame("destination_auth"):
            own = route.destination_auth
            self._headers = {b"Authorization": http.authorization(own)} if own else {}
        if route.connection == "per-message":
            self._headers[b"Connection"] = b"close"
        self._settings = Settings(codec=route.charset and charsets.user_codec(route.charset))
        # The path and the query may hold a key.
        self.place = str(self._client.address)
        self.name = f"{url.partition(':')[0]}://{self.place}"
        self.is_exposed = self._client.is_exposed

    async def deliver(self, message: Outbound) -> Receipt:
        is_document = message.file_name.endswith(".hml")
        kind = http.ER7 if message.file_name.endswith(".hl7") else http.XML
        charset = http.charset_of(message.data, self._settings)
        content_type = "application/xml" if is_document else f"{kind}; charset={charset}"
        headers = self._headers | {b"Content-Type": content_type.encode()}
        try:
            answer = await self._client.post(message.data, headers)
        except PostFailed as error:
            return Receipt("failed", str(error), is_unanswered=error.is_unanswered)
        if 200 <= answer.status < 300:
            return _judged(answer, None if is_document else message.control_id)
        reason = f"the receiver answered HTTP {answer.status}"
        if answer.status in (408, 429) or answer.status >= 500:
            return Receipt("failed", reason, answer.body or None, not_before=_retry_at(answer))
        return Receipt("rejected", reason, answer.body or None)

    def release(self) -> None:
        self._client.hang_up()

    async def close(self) -> None:
        self.release()


def _judged(answer: Answer, control_id: str | None) -> Receipt:
    body, content_type = answer.body, answer.header("Content-Type")
    with suppress(ValueError):
        body = http.as_unicode(body, content_type)
    reply = read_reply(body.strip(b"\x0b\x1c\r\n"))
    is_hl7 = reply.code or (body.strip() and "hl7-v2" in content_type.lower())
    if not is_hl7:
        return Receipt("delivered", reply=answer.body or None)
    is_own = control_id in (None, label(reply.control_id))
    if (is_own and reply.is_positive) or (reply.is_negative and (is_own or not reply.control_id)):
        return receipt_for(reply)
    cause = "the receiver's answer is no acknowledgement of this message"
    return Receipt("failed", cause, answer.body, is_unanswered=True)


def _retry_at(answer: Answer) -> float:
    text, now = answer.header("Retry-After").strip(), time.time()
    try:
        at = now + int(text) if text.isdecimal() else parsedate_to_datetime(text).timestamp()
    except (ValueError, OverflowError):
        return 0
    return min(at, now + _LONGEST_WAIT)
