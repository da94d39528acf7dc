"""The alerts that have been sent and are not over, so that another gateway does not repeat them."""

from gateway.store.admin import status
from gateway.store.database import Database

Key = tuple[str, str]
"""The kind, and what it is about."""

# No route can have this name.
_LEAD = "/alerts"


def look(database: Database, channel: str) -> tuple[set[Key], list[status.Pulse]] | None:
    """None if another gateway sends the alerts."""
    if not database.leads(_LEAD):
        return None
    rows = database.execute("SELECT kind, subject FROM alerts WHERE channel = ?", (channel,))
    return {*rows}, status.pulses(database)


def note(database: Database, channel: str, firing: set[Key]) -> None:
    database.execute("DELETE FROM alerts WHERE channel = ?", (channel,))
    for key in sorted(firing):
        database.execute("INSERT INTO alerts VALUES (?, ?, ?)", (channel, *key))
