"""One and two gateways on one PostgreSQL: their rates, and how long a take-over lasts."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from statistics import median

from tests.bench.load import Sink, drive
from tests.bench.server import gateway
from tests.support import wait_for
from tests.support.postgres import PostgresServer, store_table

SECONDS, ROUNDS = 2, 3


@contextmanager
def gateways(postgres, count):
    store = store_table(postgres.new_database())
    with closing(Sink()) as sink, ExitStack() as stack:
        yield (
            [stack.enter_context(gateway(store, destination=sink.url)) for _ in range(count)],
            sink,
        )


def rates(postgres, count):
    with gateways(postgres, count) as (nodes, sink), ThreadPoolExecutor() as pool:
        started = time.perf_counter()
        runs = [*pool.map(lambda node: drive(node.port, 16 // count, SECONDS), nodes)]
        total = sum(done for done, _ in runs)
        sink.wait_for(total)
        return total / max(seconds for _, seconds in runs), total / (time.perf_counter() - started)


def take_over(postgres, blow):
    with gateways(postgres, 2) as ((leader, other), _):
        assert leader.events("leading")
        started = time.perf_counter()
        leader.process.send_signal(blow)
        wait_for(lambda: other.events("leading"))
        return time.perf_counter() - started


def main():
    with closing(PostgresServer()) as postgres:
        print("| gateways | accepted a second | end to end |\n|---|---|---|")
        for count in (1, 2):
            rounds = [rates(postgres, count) for _ in range(ROUNDS)]
            print(
                "| {} | {:,.0f} | {:,.0f} |".format(count, *map(median, zip(*rounds, strict=True)))
            )
        with gateways(postgres, 1) as ((node,), _):
            print(f"Resident when idle: {node.memory():.0f} MB")
        for blow in (signal.SIGKILL, signal.SIGSTOP):
            longest = max(take_over(postgres, blow) for _ in range(ROUNDS))
            print(f"Take-over after {blow.name}: {longest:.1f} s at most")
