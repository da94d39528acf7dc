"""Kill gateways at random under load, and check that every acknowledged message arrives in order.

python -m tests.crash --kills 200 --messages 100000
"""

import argparse
import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from itertools import count, groupby, islice
from pathlib import Path

from gateway.store import StoreError, database_at
from gateway.store.admin import operations
from gateway.store.admin.search import Query, search
from gateway.store.database import Access
from tests.support import PATIENCE, wait_for
from tests.support.gateway import RunningGateway, route_table
from tests.support.messages import oru
from tests.support.peers import (
    HANG_UP,
    HttpReceiver,
    Peer,
    Receiver,
    ack,
    control_id,
    free_port,
    msa,
)
from tests.support.postgres import PostgresServer, store_table

SENDERS = 4
LARGE = "0123456789" * 250_000
"""In every 200th message, so that kills also fall between the parts of one."""
FAULTS = ("lost", "damaged", "out_of_order", "went_back", "copies lost", "files lost or doubled")
MODES = ["|", "AL|NE", "AL|AL", "NE|AL", "SU|NE"]
WHIMS = {"take": 987, "drop": 3, "take and drop": 3, "reject": 3, "reject late": 3, "dawdle": 1}


def value_of(own):
    return LARGE if int(own.partition("-")[2]) % 200 == 0 else "fine"


class Run:
    def __init__(self, folder, seed, kills, messages, postgres=None):
        """With `postgres`, two gateways share it, and it is among the victims."""
        self.postgres = postgres
        self.url = postgres.new_database() if postgres else "sqlite:///gateway.db"
        store = store_table(self.url)
        self.random, self.kills, self.messages = random.Random(seed), kills, messages
        self._whims = random.Random(seed + 1)
        self.counts, self._goal = Counter(), 0
        self.acknowledged = {}
        """By control id: when it was first sent, and when it was acknowledged."""
        self.taken = []
        self.skipped, self.set_aside = set(), set()
        """Those that the operator gave up, and all that may therefore or otherwise be overtaken."""
        self.resent = set()
        """Sent again by their sender, or unconfirmed: either may rightly be queued again."""
        self.unheard = set()
        """Rejected late, just before the connection or the gateway ended."""
        self._connection = threading.local()
        self.is_over = threading.Event()
        self.receiver = Receiver(self._answer)
        route = {"destination": self.receiver.url, "backoff": 0.005, "max_backoff": 0.05}
        route |= {"reply_timeout": 0.3, "rejection_retries": 1000, "objection_timeout": 0.02}
        self.copies, self.drop, self.dropped = HttpReceiver(), folder / "drop", []
        """A second route posts every message there, and a third all files of the folder."""
        self.drop.mkdir()
        posting = {"destination": self.copies.url, "to": "pipe", "backoff": 0.005}
        store += route_table("copies", source="route:lab", **posting)
        files = {"source": f"dir:{self.drop}", "settle_time": 0.01, "resend_window": 0}
        store += route_table("files", destination=f"dir:{folder / 'filed'}", **files)
        self.filed = folder / "filed"
        self.ports = [free_port() for _ in range(2 if postgres else 1)]
        self.nodes = [
            RunningGateway(folder / str(port), store, route | {"listen": f"127.0.0.1:{port}"})
            for port in self.ports
        ]

    def _answer(self, data):
        """Mostly AA. It may drop the connection before or after taking a message, or reject it."""
        own, objections = control_id(data), vars(self._connection).setdefault("objections", [])
        is_asked = b"<MSH.15>ER<" not in data
        # An objection precedes the next answer, so it is recorded before the message after that.
        objections += [None] * is_asked
        if len(objections) > 2:
            self.unheard.discard(objections.pop(0))
        whim = self._whims.choices([*WHIMS], [*WHIMS.values()])[0] if is_asked else "take"
        self.counts[whim] += 1
        if whim in ("take", "take and drop", "dawdle"):
            self.taken.append(own)
            self.counts["damaged"] += f">{value_of(own)}<".encode() not in data
        elif whim == "reject late":
            objections[-1] = own
            self.unheard.add(own)
            self.set_aside.add(own)
            return [ack(data, "CA"), ack(data, "AE")]
        time.sleep(0.35 * (whim == "dawdle"))
        if "drop" in whim:
            return HANG_UP
        return ack(data, "AE" if whim == "reject" else "AA") if is_asked else None

    def _send(self, name):
        peer, numbers, choices = None, count(1), random.Random(name)
        while not self.is_over.is_set():
            # The other gateway takes messages while one restarts, and more on a slow machine.
            if len(self.acknowledged) > self._goal + self.messages / self.kills:
                time.sleep(0.01)
                continue
            kind = choices.choices(["one", "silent first", "batch"], [900, 99, 1])[0]
            size = {"one": 1, "silent first": 2, "batch": min(self.messages // 100, 300)}[kind]
            ids = [f"{name}-{number}" for number in islice(numbers, size)]
            modes = ["ER|NE" if kind == "silent first" else choices.choice(MODES), *MODES * size]
            frames = [
                oru(value_of(own), control_id=own, acks=modes[n]) for n, own in enumerate(ids)
            ]
            frames = ["".join(frames)] if kind == "batch" else frames
            sent_at, sendings = time.monotonic(), 1 + (kind == "one" and choices.random() < 0.02)
            was_sent = False
            self.resent.update(ids[:1] if kind == "silent first" else ())
            while sendings:
                try:
                    peer = peer or Peer.connect(choices.choice(self.ports))
                    self.resent.update(ids if was_sent else ())
                    was_sent = True
                    # SU asks to hear only of success, so a store that is down means silence.
                    peer.socket.settimeout(2 if modes[0] == "SU|NE" else PATIENCE)
                    for frame in frames:
                        peer.send(frame)
                    reply = peer.read()
                except OSError:
                    reply = None
                if reply and msa(reply)[0] in ("AA", "CA"):
                    sendings -= 1
                    continue
                if peer:
                    peer.socket.close()
                peer = None
                # The second may have been stored while the first was not.
                self.set_aside.update(ids if reply and kind == "silent first" else ())
                time.sleep(0.02)
            self.acknowledged |= dict.fromkeys(ids, (sent_at, time.monotonic()))

    def _operate(self):
        """Skip what waits, send dead letters again, and purge."""
        choices = random.Random(0)
        with closing(database_at(self.url, self.nodes[0].folder)) as store:
            while not self.is_over.wait(0.2):
                self.dropped.append(f"file-{len(self.dropped)}")
                (self.drop / self.dropped[-1]).write_text(oru(control_id=self.dropped[-1]))
                state, action = choices.choice(
                    [("queued", operations.skip), ("dead", operations.retry)]
                )
                with suppress(StoreError), store.transaction(Access.DURABLE):
                    for row in search(store, Query("lab", state), 1):
                        self.set_aside.add(row.control_id)
                        self.skipped.update([row.control_id] * (state == "queued"))
                        self.counts[f"operator's {action.__name__}"] += 1
                        action(store, "crash test", row.id)
                    operations.purge(store, "crash test", time.time() - 5, None)

    def _let_some_through(self):
        """By count, so that a slow machine gets as far between kills as a fast one."""
        self._goal = len(self.acknowledged) + self.random.uniform(0, 2 * self.messages / self.kills)
        wait_for(lambda: len(self.acknowledged) >= self._goal)

    def _strike(self):
        if self.postgres and self.counts["kills"] > 5 * self.counts["database restarts"]:
            self.postgres.stop()
            self.counts["database restarts"] += 1
            self.postgres.start()
            return
        node = self.random.choice(self.nodes)
        node.kill()
        self.counts["kills"] += 1
        node.start()

    def go(self):
        try:
            for node in self.nodes:
                node.start()
            with ThreadPoolExecutor(SENDERS + 1) as pool:
                senders = [pool.submit(self._send, name) for name in range(SENDERS)]
                senders.append(pool.submit(self._operate))
                try:
                    while (
                        self.counts["kills"] < self.kills or len(self.acknowledged) < self.messages
                    ):
                        self._let_some_through()
                        self._strike()
                finally:
                    self.is_over.set()
            for sender in senders:
                sender.result()
            wait_for(
                lambda: (
                    not any(self.drop.glob("file-*"))
                    and not any(each["depth"] for each in self.nodes[0].query("status"))
                ),
                PATIENCE + self.messages / 50,
            )
            dead = self.nodes[0].query("list", "--state", "dead", "--limit", "1000000")
        finally:
            for node in self.nodes:
                node.kill()
            self.receiver.close()
            self.copies.close()
        filed = Counter(control_id(path.read_bytes()) for path in self.filed.iterdir())
        self.counts["files"] = len(self.dropped)
        self.counts["files lost or doubled"] = sum(filed[each] != 1 for each in self.dropped)
        self.counts["copies lost"] = len(self.acknowledged.keys() - self.copies.ids)
        shown = self.skipped | {row["control_id"] for row in dead}
        self.counts["objections unheard"] = len(self.unheard - shown - {*self.taken})
        excused = shown | self.unheard
        figures = verdict(self.acknowledged, self.taken, excused, self.set_aside, self.resent)
        return self.counts | figures


def verdict(acknowledged, taken, shown=(), set_aside=(), resent=()):
    """A message must not arrive before one that was acknowledged before it was sent.

    And only the last message may come again: delivery never goes back further.
    """
    first_arrivals = list(dict.fromkeys(taken))
    latest_sent = out_of_order = 0
    for sent_at, acknowledged_at in (
        acknowledged[own] for own in first_arrivals if own not in set_aside
    ):
        out_of_order += acknowledged_at < latest_sent
        latest_sent = max(latest_sent, sent_at)
    ordinary = (own for own in taken if own not in set_aside and own not in resent)
    return Counter(
        acknowledged=len(acknowledged),
        lost=len(acknowledged.keys() - first_arrivals - {*shown}),
        out_of_order=out_of_order,
        repeated=_repeats(taken),
        repeated_resends=_repeats([own for own in taken if own in resent]),
        went_back=_repeats([own for own, _ in groupby(ordinary)]),
    )


def _repeats(ids):
    return len(ids) - len({*ids})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    for option, default in {"seed": 1, "kills": 200, "messages": 100_000}.items():
        parser.add_argument(f"--{option}", type=int, default=default)
    parser.add_argument("--postgres", action="store_true", help="Two gateways on one PostgreSQL.")
    chosen = vars(parser.parse_args())
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        if chosen["postgres"]:
            chosen["postgres"] = stack.enter_context(closing(PostgresServer()))
        figures = Run(Path(scratch), **chosen).go()
    for key in sorted({*figures, *FAULTS, "repeated"}):
        print(f"{key:22}{figures[key]:8}")
    raise SystemExit(any(figures[key] for key in FAULTS))
