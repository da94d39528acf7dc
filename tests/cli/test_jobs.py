import operator
import os
from itertools import repeat

import pytest

import gateway
from gateway.cli import SetupError
from gateway.cli.common.inputs import inputs
from gateway.cli.common.jobs import Jobs
from gateway.cli.common.many_files import run_each
from gateway.codec import Refusal, Settings
from gateway.pipeline import Plan
from tests.support.messages import oru


@pytest.fixture
def jobs(monkeypatch):
    """Once other processes have taken over the work."""
    for limit in ("_SECONDS_ALONE", "_SECONDS_AN_ITEM"):
        monkeypatch.setattr(f"gateway.cli.common.jobs.{limit}", 0)
    with Jobs(2) as started:
        next(pid for pid in started.map(operator.call, repeat(os.getpid)) if pid != os.getpid())
        yield started


def test_a_little_work_starts_no_process():
    with Jobs(2) as jobs:
        assert {*jobs.map(operator.call, [os.getpid])} == {os.getpid()}


def test_results_of_any_size_come_in_order(jobs):
    counts = [5_000_000, 1, 0, 70_000, 2, 3, 4, 1_000_000, 5]
    assert [*jobs.map(bytes, counts)] == [*map(bytes, counts)]


def test_only_a_few_items_are_taken_ahead_and_a_map_may_be_left(jobs):
    items = iter(range(1000))
    assert next(jobs.map(str, items)) == "0"
    assert next(items) < 10
    assert [*jobs.map(abs, range(-9, 0))] == [*range(9, 0, -1)]


def test_a_worker_s_error_is_the_caller_s(jobs):
    with pytest.raises(ValueError, match="two"):
        list(jobs.map(int, ["1", "two", "3"]))


def test_a_worker_that_dies_is_reported(jobs):
    with pytest.raises(SetupError, match="a worker process died"):
        list(jobs.map(os._exit, [1] * 9))


@pytest.mark.parametrize("to", ["lstgrp", "pipe"])
def test_blocks_and_files_survive_the_trip_to_a_worker(jobs, to, tmp_path):
    text = "".join(oru("x" * 2000 + "&" * (n % 7 == 0), control_id=n) for n in range(900))
    data = gateway.translate(text).data if to == "pipe" else text.encode()
    for name, content in {"a": oru("a&b").encode(), "b": b"<a>", "long": data}.items():
        (tmp_path / name).write_bytes(content)

    def translated(pool):
        pieces, findings = [], []
        for _, results in run_each(inputs([tmp_path]), Plan(Settings(), to=to), pool, bool):
            try:
                for each in results:
                    pieces.append(each.data)
                    findings += each.findings
            except Refusal as refusal:
                findings.append(refusal.finding)
        return b"".join(pieces), findings

    alone = translated(Jobs(1))
    assert translated(jobs) == alone
    assert (alone[0].count(b"FERNLAB"), "not-well-formed" in str(alone[1])) == (901, True)
