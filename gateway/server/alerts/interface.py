"""An alert, and what can send one."""

import socket
from typing import NamedTuple, Protocol


class NotSent(Exception):
    pass


class Alert(NamedTuple):
    kind: str
    subject: str
    trouble: str | None
    """None when it is over."""

    @property
    def state(self) -> str:
        return "resolved" if self.trouble is None else "firing"

    @property
    def text(self) -> str:
        over = f"resolved: {self.kind}" + f" ({self.subject})" * bool(self.subject)
        return f"HL7 gateway on {socket.gethostname()}: {self.trouble or over}"


class Channel(Protocol):
    async def send(self, alert: Alert) -> None:
        """Raises NotSent."""
