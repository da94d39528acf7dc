import operator
import os
from functools import partial

import pytest

from gateway.cli import SetupError
from gateway.cli.common.jobs import Jobs


@pytest.fixture(autouse=True, params=["Linux", "elsewhere"])
def system(request, monkeypatch):
    if request.param == "elsewhere":
        monkeypatch.delattr(os, "memfd_create", raising=False)


def test_results_of_any_size_come_in_order():
    counts = [5_000_000, 1, 0, 70_000, 2, 3, 4, 1_000_000, 5]
    with Jobs(3, None) as jobs:
        assert [*jobs.map(bytes, counts)] == [*map(bytes, counts)]


def test_other_processes_do_the_work_and_have_what_is_shared():
    with Jobs(2, "outputs") as jobs:
        pid, shared = jobs.map(operator.call, [os.getpid, partial(getattr, Jobs, "shared")])
    assert (pid != os.getpid(), shared) == (True, "outputs")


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
