"""A light sender and a light receiver, so that the server under test gets most of the machine."""

import itertools
import multiprocessing
import os
import select
import socket
import time
from math import inf

from tests.support import BENCH
from tests.support.peers import Peer, ack, framed

ADT = framed((BENCH / "adt.hl7").read_bytes())


def drive(port, connections, seconds=inf, count=inf, expect=b"MSA|AA|", pace=None):
    """Keep one message in flight on each connection. Returns the count and the time taken."""
    ids = (b"%s%d" % (os.urandom(3).hex().encode(), n) for n in itertools.count())
    peers = {
        each.fileno(): each for each in (Peer.connect(port).socket for _ in range(connections))
    }
    poller = select.poll()
    started, sent, done = time.perf_counter(), len(peers), 0
    for peer in peers.values():
        poller.register(peer, select.POLLIN)
        peer.settimeout(None)
        peer.sendall(ADT.replace(b"RG000481", next(ids)))
    while done < sent:
        for descriptor, _ in poller.poll():
            reply = peers[descriptor].recv(65536)
            while not reply.endswith(b"\x1c\r"):
                assert reply, "the server hung up"
                reply += peers[descriptor].recv(65536)
            assert expect in reply, reply
            done += 1
            if sent < count and time.perf_counter() - started < seconds:
                if pace:
                    pace(done)
                sent += 1
                peers[descriptor].sendall(ADT.replace(b"RG000481", next(ids)))
    elapsed = time.perf_counter() - started
    for peer in peers.values():
        peer.close()
    return done, elapsed


class Sink:
    """A receiver in a process of its own, which acknowledges and counts."""

    def __init__(self):
        self._server = socket.create_server(("127.0.0.1", 0))
        self.url = f"mllp://127.0.0.1:{self._server.getsockname()[1]}"
        context = multiprocessing.get_context("fork")
        self._count = context.RawValue("q", 0)
        self._process = context.Process(target=self._serve, daemon=True)
        self._process.start()

    @property
    def count(self):
        return self._count.value

    def wait_for(self, count):
        deadline = time.monotonic() + 300
        while self.count < count:
            assert time.monotonic() < deadline, "the messages did not arrive"
            time.sleep(0.002)

    def _serve(self):
        while True:
            with Peer(self._server.accept()[0]) as peer:
                while (data := peer.read()) is not None:
                    peer.send(ack(data))
                    self._count.value += 1

    def close(self):
        self._process.kill()
        self._server.close()
