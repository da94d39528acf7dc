import os
import re
import time

import pytest

import gateway
from gateway.server.config import RouteConfig
from gateway.server.destinations import folder
from gateway.server.routing.delivery import backoff
from tests.support import wait_for
from tests.support.messages import message, oru
from tests.support.peers import HANG_UP, ack, control_id, free_port, msa

QUICK = {"backoff": 0.01, "max_backoff": 0.05}


def send(running, *ids):
    for each in ids:
        assert msa(running.ask(oru(control_id=each))) == ("AA", each)


def settled(running, count):
    wait_for(lambda: len(running.events("delivered")) == count)


def attempts(receiver, pattern):
    """With a short time-out, a busy machine adds attempts of its own."""
    return re.fullmatch(pattern, "".join(receiver.ids))


def first_of(**scripts):
    """As `scripted`, with a script for each message, named by a value in it."""
    scripts = {value: scripted(*answers) for value, answers in scripts.items()}
    return lambda data: next(each for key, each in scripts.items() if f">{key}<".encode() in data)(
        data
    )


def scripted(*answers):
    """Each message in turn is answered by the next function; the later ones with AA."""
    script = iter(answers)
    return lambda data: next(script, ack)(data)


def test_the_back_off_grows_to_its_limit():
    waits = [backoff(RouteConfig("lab"), tries) for tries in (0, 1, 2, 5, 6, 10**6)]
    assert waits == [1, 2, 4, 32, 60, 60]


@pytest.mark.parametrize(
    "wrong",
    [
        lambda data: None,
        lambda data: HANG_UP,
        lambda data: "OK",
        lambda data: ack(oru(control_id="other").encode()),
        lambda data: ack(data, "XX"),
        lambda data: ack(data).replace("MSA|", "NTE|MSA|"),
    ],
    ids=["silence", "closed", "junk", "other id", "other code", "no MSA"],
)
def test_only_a_positive_matching_ack_counts_and_failures_are_retried_for_ever(
    serve, receive, wrong
):
    receiver = receive(scripted(*[wrong] * 3))
    running = serve(destination=receiver.url, reply_timeout=0.3, rejection_retries=0, **QUICK)
    send(running, "A", "B")
    settled(running, 2)
    assert attempts(receiver, "A{4,}B+")


@pytest.mark.parametrize("to", ["lstgrp", "v2xml", "hapi", "mirth"])
def test_an_ack_in_xml_counts(serve, receive, to):
    receiver = receive(lambda data: gateway.translate(ack(data, "CA"), to).data)
    running = serve(destination=receiver.url, to="pipe")
    send(running, "a\\T\\b")
    settled(running, 1)


@pytest.mark.parametrize("next_id", ["B", "A"])
def test_a_second_ack_never_settles_the_next_message(serve, receive, next_id):
    def twice(data):
        yield ack(data)
        time.sleep(0.2)
        yield ack(data)

    receiver = receive(first_of(first=[twice], second=[lambda data: None]))
    running = serve(destination=receiver.url, reply_timeout=1, **QUICK)
    running.ask(oru("first", control_id="A"))
    running.ask(oru("second", control_id=next_id))
    settled(running, 2)
    assert attempts(receiver, f"A+{next_id}{{2,}}")


def test_a_late_ack_never_settles_the_next_message(serve, receive):
    def late(data):
        time.sleep(0.8)
        return ack(data)

    receiver = receive(first_of(A=[late], B=[lambda data: None]))
    running = serve(destination=receiver.url, reply_timeout=0.5, **QUICK)
    send(running, "A", "B")
    settled(running, 2)
    assert attempts(receiver, "A{2,}B{2,}")


def test_a_peer_that_closes_after_each_message_is_normal(serve, receive):
    receiver = receive(lambda data: [ack(data), HANG_UP])
    running = serve(destination=receiver.url, backoff=999)
    running.queue("pause", "lab")
    send(running, *map(str, range(30)))
    running.queue("resume", "lab")
    settled(running, 30)
    assert (receiver.ids, running.events("delivery-failed")) == ([*map(str, range(30))], [])


def test_a_rejected_message_holds_the_route_until_someone_acts(serve, receive):
    receiver = receive(lambda data: ack(data, "AA" if control_id(data) == "B" else "AE"))
    running = serve(destination=receiver.url, rejection_retries=2, **QUICK)
    send(running, "A", "B")
    wait_for(lambda: running.query("status")[0]["state"] == "held")
    [status] = running.query("status")
    assert (status["depth"], status["why"]) == (
        2,
        "the receiver answered AE; retry or skip message 1",
    )
    assert receiver.ids == [*"AAA"]
    running.queue("retry", 1)
    wait_for(lambda: len(running.events("delivery-rejected")) == 6)
    running.queue("skip", 1)
    settled(running, 1)
    assert receiver.ids == [*"AAAAAAB"]
    assert ["MSA|AE|A" in each["reply"] for each in running.query("show", 1)[0]["attempts"]] == [
        True
    ] * 6


def test_or_it_goes_to_the_dead_letters(serve, receive):
    unreadable = message("MSA|AR|", kind="ACK")
    receiver = receive(scripted(lambda data: unreadable, lambda data: ack(data, "CR")))
    running = serve(
        destination=receiver.url, rejection_retries=1, on_rejection="dead-letter", **QUICK
    )
    send(running, "A", "B")
    settled(running, 1)
    assert [row["control_id"] for row in running.query("list", "--state", "dead")] == ["A"]
    running.queue("retry", 1)
    settled(running, 2)
    assert receiver.ids == [*"AABA"]


def test_file_names_sort_in_order_and_ignore_the_message(serve):
    running = serve()
    ids = ["../../x", "/etc/y", *map(str, range(20, 0, -1))]
    send(running, *ids)
    assert [control_id(each) for each in running.delivered(len(ids))] == ids
    assert {len(path.name) for path in running.outbox.iterdir()} == {38}


def test_a_folder_that_cannot_be_written_is_waited_for(serve):
    running = serve(**QUICK)
    running.outbox.write_text("in the way")
    send(running, "A")
    wait_for(lambda: "File exists" in running.query("status")[0]["why"])
    running.outbox.unlink()
    assert len(running.delivered(1)) == 1


@pytest.mark.parametrize("has_unnamed_files", [True, False])
def test_a_file_written_twice_is_one_file(tmp_path, monkeypatch, has_unnamed_files):
    if not has_unnamed_files:
        monkeypatch.delattr(os, "O_TMPFILE")
    for _ in range(2):
        folder.write_file(tmp_path, "1.xml", b"data")
    assert [(path.name, path.read_bytes()) for path in tmp_path.iterdir()] == [("1.xml", b"data")]


def test_a_resend_is_acknowledged_and_not_queued_even_after_a_restart(serve):
    running = serve()
    send(running, "A", "A")
    running.delivered(1)
    running.stop()
    send(running.start(), "A")
    assert msa(running.ask(oru("other", control_id="A"))) == ("AA", "A")
    assert len(running.delivered(1)) == len(running.query("list")) == 2


def test_after_the_window_it_is_a_new_message(serve):
    running = serve(resend_window=0.05)
    send(running, "A")
    time.sleep(0.1)
    send(running, "A")
    assert len(running.delivered(2)) == 2


def test_relay_translates_both_ways(serve, receive):
    answer = message("MSA|AA|M1", "QRD|2026|R|I|Q1|||1^RD|K7|DEM|x", "DSP|||é", kind="DSR^Q01")
    receiver = receive(lambda data: gateway.translate(answer).data)
    running = serve(mode="relay", destination=receiver.url)
    with running.connect() as peer:
        assert [peer.ask(oru()).decode() for _ in range(2)] == [answer] * 2
    assert receiver.received == [gateway.translate(oru()).data] * 2


def test_relay_naks_when_the_receiver_is_down_slow_or_unreadable(serve, receive):
    port = free_port()
    running = serve(mode="relay", destination=f"mllp://127.0.0.1:{port}", reply_timeout=0.5)

    def code_with(words):
        """A busy machine may run into the time-out first."""
        return msa(wait_for(lambda: words in (reply := peer.ask(oru())) and reply))[0]

    with running.connect() as peer:
        assert code_with(b"refused") == "AR"
        receiver = receive(lambda data: None, port)
        assert code_with(b"no answer within") == "AR"
        receiver.answer = lambda data: "junk"
        assert code_with(b"cannot be translated") == "AR"
        receiver.answer = ack
        assert code_with(b"|A1|") == "AA"
