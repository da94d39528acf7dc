"""Tell people when something goes wrong, and when that is over. One gateway of a cluster does."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

from gateway.server.alerts.conditions import troubles
from gateway.server.alerts.interface import Alert, Channel, NotSent
from gateway.server.certificates import Certificates
from gateway.server.config import Config
from gateway.server.log import log, log_fault
from gateway.server.processes.store import StoreProcess
from gateway.server.sleep import Sleep
from gateway.store import StoreError
from gateway.store.admin import alerts
from gateway.store.admin.alerts import Key
from gateway.store.admin.status import Pulse
from gateway.store.database import Access

__all__ = ["KINDS_OF_CHANNEL", "AlertSetup", "Watch"]

KINDS_OF_CHANNEL = ("webhook", "mail")
_ROUND_SECONDS = 2
_STORE: Key = ("store", "")


class AlertSetup:
    def __init__(self, reactor: Any, config: Config, certificates: Certificates) -> None:
        """Raises ConfigError."""
        self.config, self.certificates = config, certificates
        self.channels: dict[str, Channel] = {}
        if config.alerts:
            # The clients for HTTP and mail are slow to import.
            from gateway.server.alerts.channels import channels

            self.channels = channels(reactor, config)


class Watch:
    """For one channel, so that one that hangs does not hold up the other."""

    def __init__(
        self, clock: Any, store: StoreProcess, kind: str, setup: Callable[[], AlertSetup]
    ) -> None:
        self._store, self._kind, self._setup = store, kind, setup
        self._sleep, self._started_at = Sleep(clock), time.time()
        self._is_stopping = self._is_failing = self._is_unnoted = False
        # One that has never reached the store cannot know that another gateway has.
        self._leads = True
        self._firing: set[Key] = set()
        self._pulses: list[Pulse] = []

    def stop(self) -> None:
        self._is_stopping = True
        self._sleep.interrupt()

    async def run(self) -> None:
        while not self._is_stopping:
            try:
                if channel := self._setup().channels.get(self._kind):
                    await self._round(channel)
            except Exception as error:
                log_fault(error)
            await self._sleep.wait(_ROUND_SECONDS)

    async def _round(self, channel: Channel) -> None:
        now = dict.fromkeys(self._firing, "")
        with suppress(StoreError):
            found = await self._store.run(Access.READ, partial(alerts.look, channel=self._kind))
            self._leads = found is not None
            if found:
                self._firing = (
                    self._firing if self._is_unnoted else found[0] | self._firing & {_STORE}
                )
                now, self._pulses = self._troubles(found[1]), found[1]
        now.pop(_STORE, None)
        if failure := self._store.health.failure:
            now[_STORE] = f"the store has failed, and senders are told to send again: {failure}"
        # It is for whoever raised the store's alert to end it.
        changed = self._firing ^ now.keys() if self._leads else self._firing - now.keys() & {_STORE}
        for key in sorted(changed):
            if await self._sent(channel, Alert(*key, now.get(key))):
                self._firing ^= {key}
                self._is_unnoted = self._is_unnoted or key != _STORE
        if self._is_unnoted and self._leads:
            with suppress(StoreError):
                note = partial(alerts.note, channel=self._kind, firing=self._firing - {_STORE})
                await self._store.run(Access.WRITE, note)
                self._is_unnoted = False

    def _troubles(self, pulses: list[Pulse]) -> dict[Key, str]:
        setup = self._setup()
        found = {
            ("certificate", str(path)): text for path, text in setup.certificates.ending().items()
        }
        heads = {each.head.id for each in self._pulses if each.head}
        for pulse in pulses:
            own = {kind for kind, subject in self._firing if subject == pulse.route}
            for kind, text in troubles(setup.config, pulse, own, heads, self._started_at):
                found[kind, pulse.route] = f"route {pulse.route!r} {text}"
        return found

    async def _sent(self, channel: Channel, alert: Alert) -> bool:
        try:
            await channel.send(alert)
        except NotSent as error:
            if not self._is_failing:
                log("error", "alert-failed", channel=self._kind, cause=str(error))
            self._is_failing = True
            return False
        self._is_failing = False
        log("info", "alert-sent", channel=self._kind, kind=alert.kind, state=alert.state)
        return True
