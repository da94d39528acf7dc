from contextlib import closing

import pytest

from tests.crash import FAULTS, Run, verdict
from tests.support.postgres import PostgresServer


@pytest.mark.slow
def test_every_acknowledged_message_arrives_in_order(tmp_path):
    figures = Run(tmp_path, seed=1, kills=8, messages=800).go()
    assert [key for key in FAULTS if figures[key]] == []
    assert min(figures["drop"], figures["reject"], figures["reject late"], figures["files"]) > 0


@pytest.mark.slow
def test_two_gateways_and_a_database_that_restarts(tmp_path):
    with closing(PostgresServer()) as postgres:
        figures = Run(tmp_path, seed=1, kills=7, messages=300, postgres=postgres).go()
    assert [key for key in FAULTS if figures[key]] == []
    assert figures["database restarts"] >= 2


def test_the_verdict_can_fail():
    acknowledged = {"a": (1, 2), "b": (3, 4), "c": (3, 5)}
    assert +verdict(acknowledged, [*"acb"]) == {"acknowledged": 3}
    assert +verdict(acknowledged, [*"bba"]) == {
        "acknowledged": 3,
        "lost": 1,
        "out_of_order": 1,
        "repeated": 1,
    }
    assert verdict(acknowledged, [*"abcbc"])["went_back"] == 2
    assert verdict(acknowledged, [*"abcbc"], resent={"b"})["went_back"] == 0
