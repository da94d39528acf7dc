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
from contextlib import ExitStack, closing
from pathlib import Path

from tests.support import PATIENCE, wait_for
from tests.support.gateway import RunningGateway
from tests.support.messages import oru
from tests.support.peers import HANG_UP, Peer, Receiver, ack, control_id, free_port, msa
from tests.support.postgres import PostgresServer, store_table

SENDERS = 4
LARGE = "0123456789" * 250_000
"""In every 200th message, so that kills also fall between the parts of one."""


def value_of(own):
    return LARGE if int(own.partition("-")[2]) % 200 == 0 else "fine"


class Run:
    def __init__(self, folder, seed, kills, messages, postgres=None):
        """With `postgres`, two gateways share it, and it is among the victims."""
        self.postgres = postgres
        store = store_table(postgres.new_database()) if postgres else ""
        self.random, self.kills, self.messages = random.Random(seed), kills, messages
        self._whims = random.Random(seed + 1)
        self.counts = Counter()
        self.acknowledged = {}
        """By control id: when it was first sent, and when it was acknowledged."""
        self.taken = []
        self.is_over = threading.Event()
        self.receiver = Receiver(self._answer)
        route = {"destination": self.receiver.url, "backoff": 0.005, "max_backoff": 0.05}
        route |= {"reply_timeout": 0.3, "rejection_retries": 1000}
        self.ports = [free_port() for _ in range(2 if postgres else 1)]
        self.nodes = [
            RunningGateway(folder / str(port), store, route | {"listen": f"127.0.0.1:{port}"})
            for port in self.ports
        ]

    def _answer(self, data):
        """Mostly AA. Sometimes it drops the connection before or after taking the message."""
        whim = self._whims.choices(
            ["take", "drop", "take and drop", "reject", "dawdle"], [990, 3, 3, 3, 1]
        )[0]
        self.counts[whim] += 1
        if whim in ("take", "take and drop", "dawdle"):
            own = control_id(data)
            self.taken.append(own)
            self.counts["damaged"] += f">{value_of(own)}<".encode() not in data
        time.sleep(0.35 * (whim == "dawdle"))
        return HANG_UP if "drop" in whim else ack(data, "AE" if whim == "reject" else "AA")

    def _send(self, name):
        peer, number, choices = None, 0, random.Random(name)
        while not self.is_over.is_set():
            number += 1
            own, sent_at = f"{name}-{number}", time.monotonic()
            while True:
                try:
                    peer = peer or Peer.connect(choices.choice(self.ports))
                    reply = peer.ask(oru(value_of(own), control_id=own))
                except OSError:
                    reply = None
                if reply and msa(reply) == ("AA", own):
                    break
                if peer:
                    peer.socket.close()
                peer = None
                time.sleep(0.02)
            self.acknowledged[own] = sent_at, time.monotonic()

    def _let_some_through(self):
        """By count, so that a slow machine gets as far between kills as a fast one."""
        goal = len(self.acknowledged) + self.random.uniform(0, 2 * self.messages / self.kills)
        wait_for(lambda: len(self.acknowledged) >= goal)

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
            with ThreadPoolExecutor(SENDERS) as pool:
                senders = [pool.submit(self._send, name) for name in range(SENDERS)]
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
                lambda: self.nodes[0].query("status")[0]["depth"] == 0,
                PATIENCE + self.messages / 50,
            )
        finally:
            for node in self.nodes:
                node.kill()
            self.receiver.close()
        return self.counts | verdict(self.acknowledged, self.taken)


def verdict(acknowledged, taken):
    """A message must not arrive before one that was acknowledged before it was sent."""
    first_arrivals = list(dict.fromkeys(taken))
    latest_sent = out_of_order = 0
    for sent_at, acknowledged_at in (acknowledged[own] for own in first_arrivals):
        out_of_order += acknowledged_at < latest_sent
        latest_sent = max(latest_sent, sent_at)
    return Counter(
        acknowledged=len(acknowledged),
        lost=len(acknowledged.keys() - first_arrivals),
        out_of_order=out_of_order,
        repeated=len(taken) - len(first_arrivals),
    )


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
    for key in sorted({*figures, "lost", "damaged", "out_of_order", "repeated"}):
        print(f"{key:18}{figures[key]:8}")
    raise SystemExit(bool(figures["lost"] or figures["damaged"] or figures["out_of_order"]))
