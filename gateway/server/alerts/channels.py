"""The ways in which an alert goes out: a webhook, and mail."""

import json
import smtplib
import socket
import ssl
from email.message import EmailMessage
from email.utils import formatdate, make_msgid
from typing import Any, NamedTuple

from twisted.internet.threads import deferToThread

from gateway.server.alerts.interface import Alert, Channel, NotSent
from gateway.server.config import AlertsConfig, Config
from gateway.server.network.address import Address
from gateway.server.network.http import password_of
from gateway.server.network.http_client import HttpClient, PostFailed

_SECONDS_TO_SEND = 6


def channels(reactor: Any, config: Config) -> dict[str, Channel]:
    own, found = config.alerts, dict[str, Channel]()
    if own and own.webhook:
        with config.checking("alerts.webhook"):
            found["webhook"] = _Webhook(HttpClient(reactor, own.webhook, None, _SECONDS_TO_SEND))
    if own and own.smtp:
        with config.checking("alerts.smtp"):
            found["mail"] = _Mail(own)
    with config.checking("alerts"):
        if own and not found:
            raise ValueError("needs a webhook or smtp")
    return found


class _Webhook(NamedTuple):
    client: HttpClient

    async def send(self, alert: Alert) -> None:
        facts = {
            "text": alert.text,
            "alert": alert.kind,
            "state": alert.state,
            "subject": alert.subject,
        }
        try:
            answer = await self.client.post(
                json.dumps(facts).encode(), {b"Content-Type": b"application/json"}
            )
        except PostFailed as error:
            raise NotSent(str(error)) from None
        if not 200 <= answer.status < 300:
            raise NotSent(f"{self.client.address} answered HTTP {answer.status}")


class _Mail:
    def __init__(self, own: AlertsConfig) -> None:
        self._scheme, _, rest = str(own.smtp).partition("://")
        self._from, self._to = (
            own.mail_from,
            [own.mail_to] if isinstance(own.mail_to, str) else own.mail_to,
        )
        if self._scheme not in ("smtp", "smtps") or "@" in rest:
            raise ValueError("expected smtp://HOST:PORT or smtps://HOST:PORT; see also smtp_auth")
        if not self._to or not all(
            "@" in each and each.isprintable() for each in (self._from, *self._to)
        ):
            raise ValueError("needs addresses in mail_from and mail_to")
        usual_port = ":465" if self._scheme == "smtps" else ":25"
        self._address = Address.parse(rest if ":" in rest else rest + usual_port)
        self._login = (own.smtp_auth.user, password_of(own.smtp_auth)) if own.smtp_auth else None

    async def send(self, alert: Alert) -> None:
        mail = EmailMessage()
        mail["From"], mail["To"] = self._from, ", ".join(self._to)
        mail["Subject"] = " ".join(alert.text.split())[:200]
        mail["Date"], mail["Message-ID"] = formatdate(), make_msgid(domain=socket.gethostname())
        mail.set_content(alert.text)
        try:
            await deferToThread(self._hand_over, mail)
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            raise NotSent(f"{self._address}: {cause}") from None

    def _hand_over(self, mail: EmailMessage) -> None:
        context = ssl.create_default_context()
        options: dict[str, Any] = {
            "local_hostname": socket.gethostname(),
            "timeout": _SECONDS_TO_SEND,
        }
        with (
            smtplib.SMTP_SSL(*self._address, context=context, **options)
            if self._scheme == "smtps"
            else smtplib.SMTP(*self._address, **options)
        ) as server:
            server.ehlo()
            # A password never goes out in plain text, but to this machine.
            is_needed = self._login and not self._address.is_loopback
            if self._scheme == "smtp" and (is_needed or server.has_extn("starttls")):
                server.starttls(context=context)
            if self._login:
                server.login(*self._login)
            server.send_message(mail)
