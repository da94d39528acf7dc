import os
import time

import pytest

from gateway.cli import SetupError
from gateway.cli.jobs import Jobs


def repeated(count):
    time.sleep(0.01 * (count % 3))
    return os.getpid(), Jobs.shared * count


def test_results_of_any_size_come_in_order_from_every_process():
    counts = [5_000_000, 1, 0, 70_000, 2, 3, 4, 1_000_000, 5]
    with Jobs(3, b"x") as jobs:
        pids, results = zip(*jobs.map(repeated, counts), strict=True)
    assert (results, len({*pids} - {os.getpid()})) == (tuple(b"x" * n for n in counts), 3)


def test_only_a_few_items_are_taken_ahead_and_a_map_may_be_left():
    items = iter(range(1000))
    with Jobs(2, None) as jobs:
        assert next(jobs.map(str, items)) == "0"
        assert next(items) < 10
        assert [*jobs.map(abs, range(-9, 0))] == [*range(9, 0, -1)]


def test_a_worker_s_error_is_the_caller_s():
    with Jobs(2, None) as jobs, pytest.raises(ValueError, match="two"):
        list(jobs.map(int, ["1", "two", "3"]))


def test_a_worker_that_dies_is_reported():
    with Jobs(2, None) as jobs, pytest.raises(SetupError, match="a worker process died"):
        list(jobs.map(os._exit, [1] * 9))
