"""What can be wrong with a route. The texts hold no patient data."""

import time
from collections.abc import Iterator

from gateway.server.config import Config
from gateway.store.admin.status import Pulse


def troubles(
    config: Config, pulse: Pulse, firing: set[str], earlier_heads: set[int], started_at: float
) -> Iterator[tuple[str, str]]:
    """Each kind with its text. `firing` are the kinds that have been reported already."""
    assert config.alerts
    now, head = time.time(), pulse.head
    if pulse.has_dead:
        yield "dead-letters", "has dead letters"
    if head and head.state == "held":
        yield "held", f"holds at message {head.id}: {head.reason}"
    elif head and not pulse.is_paused and now - head.received_at > config.alerts.stalled_after:
        # Old messages that go out one after another, as after a retry, are no stall.
        is_stuck = head.id in earlier_heads
        goes_on_failing = head.tries and "stalled" in firing
        if is_stuck or goes_on_failing:
            yield "stalled", f"has stalled at message {head.id}: {head.reason or 'no answer yet'}"
    for route in (each for each in config.routes if each.name == pulse.route):
        limit = config.alerts.silent_after if route.silent_after is None else route.silent_after
        # Senders get time to come back after a start.
        heard_at = max(pulse.last_at or 0, 0 if "silent" in firing else started_at)
        if limit and now - heard_at > limit:
            yield "silent", f"has had no message for {limit:g} s"
