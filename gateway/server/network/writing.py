"""Write to a connection without waiting for the reactor's next turn, which is long under load."""

from typing import Any

from twisted.internet.abstract import FileDescriptor


def write_now(transport: Any, data: bytes) -> None:
    """Under TLS, or behind data that waits, it is an ordinary write."""
    is_plain = isinstance(transport, FileDescriptor) and transport.connected
    is_free = is_plain and transport not in transport.reactor.getWriters()
    sent = transport.writeSomeData(data) if is_free else 0
    if sent != len(data):
        # What has failed here fails again for the reactor, which reports it.
        transport.write(data[sent:] if isinstance(sent, int) else data)
