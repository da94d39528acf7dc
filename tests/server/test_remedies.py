"""The morning after a receiver has rejected many messages."""

import io
import json
import zipfile

import pytest

import gateway
from tests.support import hl7gw, wait_for
from tests.support.console import BEARER, call
from tests.support.gateway import ADMIN
from tests.support.messages import oru
from tests.support.peers import ack, control_id
from tests.support.postgres import store_table

JSON = BEARER | {"Accept": "application/json"}
KEYS = {"to": "pipe", "rejection_retries": 0}
UNKNOWN, WRONG = (
    "the receiver answered AE: Patient # is unknown",
    "the receiver answered AE: Wrong code",
)


def picky(data):
    own = control_id(data)
    if b"|K7^" in data and own.endswith("0"):
        return ack(data, "AE").rstrip() + f"|Patient K{own} is unknown\r"
    return ack(data, "AE") + "ERR|||||||Wrong code\r" if b"|N1^" in data else ack(data)


def test_find_the_causes_mend_the_route_and_send_again(serve, receive, store_url, tmp_path):
    receiver = receive(picky)
    running = serve(
        ADMIN + store_table(store_url), destination=receiver.url, on_rejection="dead-letter", **KEYS
    )
    sent = [oru(control_id=n).replace("|F1|", f"|F{n}|") for n in range(30)]
    running.ask("".join(sent))
    wait_for(lambda: running.query("status")[0]["dead"] == 30)
    page = call(running, "/").text
    assert (
        "needs attention" in page,
        "badge idle" in page,
        "Patient K" in running.log.read_text(),
    ) == (True, False, False)
    listed = running.queue("list", "--state", "dead", "--limit", 5)
    assert b"K7 Quillon" in listed.stdout
    assert listed.stderr.decode().splitlines() == [
        "30 messages; these are the newest 5, and --limit shows more",
        f"      27  {WRONG}",
        f"       3  {UNKNOWN}",
    ]
    found = running.query("list", "--number", "F10", "--family", "QUILLON", "--since", "2020-01-01")
    assert [(row["control_id"], row["said"]) for row in found] == [("10", "Patient K10 is unknown")]

    assert running.queue("export", "--cause", UNKNOWN, "--yes").stdout.decode() == "".join(
        sent[::10]
    )
    running.queue("export", 2, "-o", f"{tmp_path}/out/")
    assert [path.read_bytes().decode() for path in (tmp_path / "out").iterdir()] == sent[:1]
    archive = call(running, "/messages/export", {"state": "dead", "confirm": 30, "as": "zip"}).body
    assert len(zipfile.ZipFile(io.BytesIO(archive)).namelist()) == 30

    running.config.write_text(
        running.config.read_text().replace("[admin]", 'set = {"OBX-3.1" = "X"}\n[admin]')
    )
    command = ("queue", "reprocess", "--cause", WRONG, "--config", running.config)
    declined = hl7gw(*command, stdin=b"n\n")
    assert (declined.returncode, b"Reprocess 27 messages?" in declined.stderr) == (1, True)
    assert hl7gw(*command, stdin=b"y\n").stdout.count(b"reprocessed") == 27
    wait_for(lambda: len(running.events("delivered")) == 27)
    assert receiver.ids[30:] == [str(n) for n in range(30) if n % 10]
    old = running.query("show", 3)[0]
    assert (old["state"], old["original"]) == ("replaced", sent[1])
    assert running.query("show", old["replaced_by"])[0]["replaces"] == 3
    assert b"has replaced it" in running.queue("retry", 3).stderr

    def retry(**form):
        answer = call(running, "/messages/retry", {"control_id": "1", **form}, JSON)
        return answer.status, json.loads(answer.body)["count"], json.loads(answer.body)["done"]

    assert [retry(), retry(confirm=2), retry(confirm=1)] == [
        (200, 1, False),
        (409, 1, False),
        (200, 1, True),
    ]
    wait_for(lambda: len(running.events("delivered")) == 28)
    assert b"|X^" in receiver.received[-1]


def test_a_held_message_s_correction_takes_its_place(serve, receive, store_url, tmp_path):
    receiver = receive(picky)
    running = serve(store_table(store_url), destination=receiver.url, **KEYS)
    for each in (oru(control_id="A"), oru(control_id="B").replace("N1", "X")):
        running.ask(each)
    wait_for(lambda: running.states()[0] == "held")
    (tmp_path / "fixed").write_text("junk")
    assert b"would be refused" in running.queue("reprocess", 1, "--with", tmp_path / "fixed").stderr
    (tmp_path / "fixed").write_text(oru(control_id="A2").replace("N1", "X"))
    assert running.queue("reprocess", 1, "--with", tmp_path / "fixed").returncode == 0
    wait_for(lambda: receiver.ids == ["A", "A2", "B"])


@pytest.mark.parametrize("key", [{"strict": True}, {"when": {"MSH-10": "other"}}])
def test_what_was_refused_or_filtered(serve, key):
    running = serve(**key)
    running.ask(oru("a&b"))
    assert running.queue("reprocess", 1).returncode == 1
    running.stop()
    running = serve()
    assert running.queue("reprocess", 1).returncode == 0
    assert running.delivered(1) == [gateway.translate(oru("a&b")).data]


def test_half_a_message_is_never_sent_or_put_among_others(serve):
    running = serve(max_size_mb=1)
    running.ask(oru("x" * 1_100_000))
    assert b"only its start" in running.queue("reprocess", 1).stderr
    done = running.queue("export", 1)
    assert (done.returncode, done.stdout) == (1, b"")
