"""The gateway beside python-hl7's asyncio server, which only parses and acknowledges."""

import asyncio
import contextlib
import multiprocessing
import tempfile
import threading
import time
from pathlib import Path
from statistics import median

import hl7.mllp

from tests.bench.load import ADT, Sink, drive
from tests.support import wait_for
from tests.support.gateway import ADMIN, RunningGateway
from tests.support.messages import OBR, PID, message, obx, oru
from tests.support.peers import framed, free_port

SECONDS, ROUNDS = 2, 3


def serve_with_python_hl7(port, ready):
    async def talk(reader, writer):
        with contextlib.suppress(asyncio.IncompleteReadError):
            while True:
                writer.writemessage((await reader.readmessage()).create_ack())
                await writer.drain()

    async def main():
        async with await hl7.mllp.start_hl7_server(talk, "127.0.0.1", port) as server:
            ready.set()
            await server.serve_forever()

    asyncio.run(main())


@contextlib.contextmanager
def gateway(extra=ADMIN, **route):
    with tempfile.TemporaryDirectory() as folder:
        running = RunningGateway(Path(folder), extra, route).start()
        try:
            yield running
        finally:
            running.kill()


def rate(port, connections, **options):
    count, seconds = drive(port, connections, SECONDS, **options)
    return count / seconds


def forwarding(connections, extra=ADMIN):
    """The rates at which messages are accepted, and from the first sent to the last delivered."""
    sink = Sink()
    with gateway(extra, destination=sink.url) as running:
        started = time.perf_counter()
        count, seconds = drive(running.port, connections, SECONDS)
        wait_for(lambda: sink.count >= count, 300)
        through = count / (time.perf_counter() - started)
    sink.close()
    return count / seconds, through


def one_round(peer_port):
    one, sixteen = rate(peer_port, 1), rate(peer_port, 16)
    with gateway(mode="reply") as running:
        replies = [rate(running.port, count, expect=b"<ADT_A01>") for count in (1, 16)]
    accepted, through = forwarding(16)
    return {
        "python-hl7, 1 connection": (one, one),
        "python-hl7, 16 connections": (sixteen, sixteen),
        "reply, 1 connection": (replies[0], one),
        "reply, 16 connections": (replies[1], sixteen),
        "forward, accepted on 16 connections": (accepted, sixteen),
        "forward, end to end": (through, sixteen),
    }


def latencies_beside(running, large):
    """Of small messages, one every 10 ms, counted from when each was due."""
    with running.connect() as slow, running.connect() as quick:
        slow.socket.settimeout(300)
        sender = threading.Thread(target=lambda: (slow.socket.sendall(large), slow.read()))
        sender.start()
        latencies, due = [], time.perf_counter()
        while sender.is_alive():
            quick.socket.sendall(ADT.replace(b"RG000481", b"%d" % len(latencies)))
            quick.read()
            latencies.append(time.perf_counter() - due)
            due += 0.01
            time.sleep(max(due - time.perf_counter(), 0))
    latencies.sort()
    return latencies[int(len(latencies) * 0.99)] * 1000, latencies[-1] * 1000, len(latencies)


def main():
    context = multiprocessing.get_context("fork")
    port, ready = free_port(), context.Event()
    peer = context.Process(target=serve_with_python_hl7, args=(port, ready), daemon=True)
    peer.start()
    ready.wait()
    rounds = [one_round(port) for _ in range(ROUNDS)]
    peer.kill()
    print("| adt.hl7 on loopback | messages a second | times python-hl7 |\n|---|---|---|")
    for name in rounds[0]:
        pairs = [each[name] for each in rounds]
        print(
            f"| {name} | {median(a for a, _ in pairs):,.0f} | {median(a / b for a, b in pairs):.1f} |"
        )

    print(
        "\n| small messages beside 50 MB | 99th percentile | longest | count |\n|---|---|---|---|"
    )
    shapes = {
        "one attachment": oru("^AP^PDF^Base64^" + "QUJD" * 12_500_000, "ED"),
        "many segments": message(PID, OBR, *[obx("a line of a report " * 25)] * 100_000),
    }
    for mode in ("reply", "forward"):
        for shape, large in shapes.items():
            with gateway(mode=mode) as running:
                idle = running.memory()
                figures = latencies_beside(running, framed(large))
            print("| {}, {} | {:.0f} ms | {:.0f} ms | {} |".format(mode, shape, *figures))
    print(f"\nResident when idle: {idle:.0f} MB")
