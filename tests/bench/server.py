"""The gateway beside python-hl7's server. They take short turns, since a host's speed drifts."""

import contextlib
import multiprocessing
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import chain
from operator import sub
from pathlib import Path
from statistics import median

from tests.bench.load import ADT, Sink, drive
from tests.bench.yardstick import python_hl7
from tests.support.gateway import ADMIN, RunningGateway, route_table
from tests.support.messages import OBR, PID, message, obx, oru

SECONDS, ROUNDS = 0.5, 11
LARGE_ROUNDS = 5
BACKLOG = 100
RULES = {"when": {"MSH-9.1": "ADT"}, "set": {"MSH-5": "REGISTRY"}, "map": {"PV1-2": "codes.csv"}}


@contextlib.contextmanager
def gateway(extra=ADMIN, **route):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "codes.csv").write_text("from,to\nI,IMP\nO,AMB\n")
        running = RunningGateway(Path(folder), extra, route).start()
        try:
            yield running
        finally:
            running.kill()


def rate(port, connections, **options):
    count, seconds = drive(port, connections, SECONDS, **options)
    return count / seconds


def replying(port, connections):
    return [rate(port, connections, expect=b"<ADT_A01>")]


def flooded(port, sink):
    """Accepted, delivered meanwhile, and from the first sent to the last delivered."""
    before, started = sink.count, time.perf_counter()
    count, seconds = drive(port, 16, SECONDS)
    meanwhile = sink.count - before
    sink.wait_for(before + count)
    return count / seconds, meanwhile / seconds, count / (time.perf_counter() - started)


def flooded_for_two(port, sink, other):
    accepted, *_ = flooded(port, sink)
    other.wait_for(sink.count)
    return [accepted]


def paced(port, sink):
    """Senders wait whenever they are a little ahead of the receiver."""
    before, started = sink.count, time.perf_counter()
    count, _ = drive(port, 16, SECONDS, pace=lambda sent: sink.wait_for(before + sent - BACKLOG))
    sink.wait_for(before + count)
    return [count / (time.perf_counter() - started)]


def ticks():
    """Linux's count of the time that the cores worked, and that a hypervisor kept them waiting."""
    user, nice, system, _, _, irq, softirq, stolen = map(
        int, Path("/proc/stat").read_text().split()[1:9]
    )
    return user + nice + system + irq + softirq, stolen


def compare(peer, connections, labels, measure):
    """Each turn is set against the mean of the peer's turns before and after it."""
    before, theirs, ours = ticks(), [rate(peer, connections)], []
    for _ in range(ROUNDS):
        ours.append(measure())
        theirs.append(rate(peer, connections))
    worked, stolen = map(sub, ticks(), before)
    for label, rates in zip(labels, zip(*ours, strict=True), strict=True):
        times = [2 * own / sum(theirs[n : n + 2]) for n, own in enumerate(rates)]
        print(
            f"| {label} | {median(rates):,.0f} | {median(theirs):,.0f} |"
            f" {median(times):.1f} ({min(times):.1f} to {max(times):.1f}) | {stolen / (worked + stolen):.0%} |"
        )


def rates():
    print(
        "| adt.hl7 on loopback | a second | python-hl7 | times as many | stolen |\n|---|---|---|---|---|"
    )
    with python_hl7() as peer:
        with gateway(mode="reply") as running:
            for count in (1, 16):
                compare(peer, count, [f"reply on {count}"], partial(replying, running.port, count))
        with contextlib.closing(Sink()) as sink, gateway(destination=sink.url) as running:
            labels = ["forward, accepted", "delivered meanwhile", "to the last delivered"]
            compare(peer, 16, labels, partial(flooded, running.port, sink))
            compare(peer, 16, ["with no growing backlog"], partial(paced, running.port, sink))
        with contextlib.closing(Sink()) as sink, contextlib.closing(Sink()) as other:
            second = route_table("second", source="route:lab", destination=other.url, **RULES)
            with gateway(second + ADMIN, destination=sink.url) as running:
                labels = ["accepted for two receivers, with three rules"]
                compare(peer, 16, labels, partial(flooded_for_two, running.port, sink, other))


def send_large(running, large, expect):
    """Each has its own control id, or it would count as a resend."""
    for number in range(LARGE_ROUNDS):
        with running.connect() as peer:
            peer.socket.settimeout(300)
            assert expect in peer.ask(large.replace(b"|M1|", b"|L%d|" % number, 1))[:1000]


def latencies_beside(running, large, expect):
    """Of small messages, one every 10 ms on ten connections in turn, from when each was due."""

    def converse(turn):
        own, due = [], started + 0.01 * turn
        with running.connect() as peer:
            while not is_over.is_set():
                time.sleep(max(due - time.perf_counter(), 0))
                peer.socket.sendall(ADT.replace(b"RG000481", b"%d-%d" % (turn, len(own))))
                assert expect in peer.read()
                own.append(time.perf_counter() - due)
                due += 0.1
        return own

    sender = multiprocessing.get_context("fork").Process(
        target=send_large, args=(running, large, expect)
    )
    sender.start()
    started, is_over = time.perf_counter(), threading.Event()
    with ThreadPoolExecutor(10) as pool:
        conversations = pool.map(converse, range(10))
        sender.join()
        is_over.set()
        latencies = sorted(chain.from_iterable(conversations))
    assert sender.exitcode == 0
    return latencies[int(len(latencies) * 0.99)] * 1000, latencies[-1] * 1000, len(latencies)


def beside_large_messages():
    print(
        "\n| small messages beside large frames | 99th percentile | longest | count |\n|---|---|---|---|"
    )
    shapes = {
        "one attachment": oru("^AP^PDF^Base64^" + "QUJD" * 12_500_000, "ED"),
        "many segments": message(PID, OBR, *[obx("a line of a report " * 25)] * 100_000),
        "a batch of 30,000": oru() * 30_000,
    }
    for mode, expect in {"reply": b"<MSH>", "forward": b"MSA|AA|"}.items():
        for shape, large in shapes.items():
            with contextlib.closing(Sink()) as sink:
                route = {"destination": sink.url} if mode == "forward" else {}
                with gateway(mode=mode, **route) as running:
                    idle = running.memory()
                    figures = latencies_beside(running, large.encode(), expect)
            print("| {}, {} | {:.0f} ms | {:.0f} ms | {} |".format(mode, shape, *figures))
    print(f"\nResident when idle, with the store's process: {idle:.0f} MB")


def main():
    rates()
    beside_large_messages()
