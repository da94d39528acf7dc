"""Whatever senders, receivers and operators do: an acknowledged message is at its receiver, or the
operator is shown that it is not."""

import random
import shutil
from collections import Counter

import pytest

from gateway.server.config import RouteConfig
from gateway.server.destinations.interface import Receipt
from gateway.server.routing.delivery import state_after
from gateway.store import outbox, purging, queue
from gateway.store.admin import operations, search
from gateway.store.databases.backup import back_up
from tests.support.store import arrival, gateway_on, run

CONFIG = RouteConfig("lab", rejection_retries=1, timeout_retries=1, on_rejection="dead-letter")
UNCONFIRMED = Receipt("delivered", "unconfirmed")
# What the gateway hears, whether the receiver has the message, and what it hears later.
RECEIVERS = [
    *[(Receipt("delivered"), True, None)] * 4,
    (Receipt("delivered"), False, Receipt("rejected", "late")),
    (Receipt("rejected", "AE"), False, None),
    (Receipt("failed", "down"), False, None),
    (Receipt("failed", "silent", is_unanswered=True), True, None),
    (UNCONFIRMED, True, None),
    (UNCONFIRMED, False, Receipt("rejected", "late")),
    (UNCONFIRMED, False, Receipt("failed", "reset")),
]


class World:
    def __init__(self, store, seed, backup):
        self.store, self.random, self.backup = store, random.Random(seed), backup
        self.now = 1.0
        self.owed, self.received = set(), set()
        """Acknowledged, and not knowingly given up by an operator since."""
        self.in_flight, self.late, self.saved = None, [], None
        self.counts = Counter()

    def rows(self):
        return run(self.store, search.search, search.Query(), 9999)

    def send(self):
        known = [row.control_id for row in self.rows()[:4]]
        name = self.random.choice([*known, *[f"M{self.now}"] * 4])
        own = arrival(name, at=self.now)._replace(resend_window=9999)
        self.counts["resends"] += run(self.store, queue.store, [own])[0].is_resend
        self.owed.add(name)

    def deliver(self):
        if self.in_flight:
            run(self.store, outbox.record, "lab", [self.in_flight])
            self.in_flight = None
        elif isinstance(head := run(self.store, outbox.head, "lab", self.now), outbox.Head):
            receipt, has_it, later = self.random.choice(RECEIVERS)
            self.received |= {head.control_id} if has_it else set()
            state = state_after(CONFIG, head, receipt)
            self.in_flight = outbox.Attempt(head.message, self.now, state, *receipt[:4])
            if later:
                state = "dead" if later.outcome == "rejected" else "queued"
                self.late.append(
                    outbox.Attempt(head.message, self.now, state, *later[:4], is_late=True)
                )

    def object_late(self):
        while self.late and not self.in_flight:
            run(self.store, outbox.record, "lab", [self.late.pop(0)])
            self.counts["late"] += 1

    def skip(self):
        for row in self.rows()[: self.random.randrange(4)][-1:]:
            if run(self.store, operations.skip, "me", row.id) is None:
                self.owed.discard(row.control_id)

    def retry(self):
        if rows := self.rows():
            run(self.store, operations.retry, "me", self.random.choice(rows).id)

    def purge(self):
        """The days that a message is kept outlast any objection."""
        if not self.late:
            self.counts["purged"] += run(self.store, purging.purge, self.now - 20) or 0

    def restore(self):
        """What came after the backup is for its senders to send again."""
        if self.backup and self.saved is not None:
            self.store.close()
            self.store.claim()
            shutil.copy(self.backup, self.store.name)
            self.owed, self.saved = self.owed & self.saved, None
            self.counts["restores"] += 1
        elif self.backup and not self.late:
            back_up(self.store, self.backup)
            self.saved = {*self.owed}

    def step(self):
        actions = [self.send, self.deliver, self.object_late, self.skip, self.retry, self.purge]
        self.now += 1
        self.random.choices([*actions, self.restore], [6, 14, 4, 1, 1, 1, 2])[0]()
        if not self.late:
            shown = {row.control_id for row in self.rows() if row.state in ("queued", "dead")}
            assert self.owed - self.received - shown == set()


@pytest.mark.parametrize("seed", range(3))
def test_every_acknowledged_message_has_arrived_or_is_shown(store_url, seed, tmp_path):
    with gateway_on(store_url) as store:
        world = World(store, seed, store.folder and tmp_path / "backup.db")
        for _ in range(400):
            world.step()
    assert len(+world.counts) == (4 if store.folder else 3)
