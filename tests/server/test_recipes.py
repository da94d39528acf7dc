"""The recipes of the manual as they stand, but for their addresses; and what lies round them."""

import base64
import os
import re
import sqlite3
import ssl
from contextlib import closing
from datetime import datetime, timedelta

import pytest
import trustme

from tests.support import CASES, ROOT, hl7gw, wait_for
from tests.support.console import call
from tests.support.gateway import ADMIN, RunningGateway, route_table
from tests.support.hml import HML, carried, gl, hml, sample
from tests.support.messages import PID, message, oru
from tests.support.peers import Peer, free_port, msa
from tests.support.postgres import store_table

RECIPES = re.findall(r"(?s)```toml\n(.*?)```", (ROOT / "docs" / "recipes.md").read_text())


@pytest.fixture
def cook(tmp_path):
    running = RunningGateway(tmp_path, "", {})

    def start(text, *urls):
        text = text.replace(":2575", ":0").replace('"dir:drop"', '"dir:drop"\nsettle_time = 0.01')
        own = iter(urls)
        running.config.write_text(re.sub(r'(?<=destination = ")[^"]*', lambda _: next(own), text))
        return running.start()

    yield start
    running.kill()
    assert running.events("internal-error") == []


def order(sample_id, number, patient="K7", control="NW"):
    pid = PID.replace("K7", patient)
    return message(
        pid,
        f"ORC|{control}|{number}^EHR",
        f"OBR|1|{number}^EHR|{sample_id}|HLA^Typing|||20260228",
        kind="ORM^O01",
    )


def drop(running, name, data):
    (running.folder / "drop" / name).write_bytes(data)
    wait_for(lambda: not (running.folder / "drop" / name).exists())


def test_from_a_folder_to_the_ehr(cook, receive, store_url):
    assert RECIPES[0].split("\n\n")[1] in (ROOT / "README.md").read_text()
    ehr = receive()
    running = cook(RECIPES[0] + ADMIN + store_table(store_url), receive().url, ehr.url)
    for each in (
        *(order("S1", "O1", "K1"), order("S1", "O1", "K2", "XO")),
        *(order("S2", "O2"), message("ORC|CA|O2^EHR", kind="ORM^O01")),
        *(order("S3", "O3", "K3"), order("S3", "O4", "K4")),
    ):
        assert msa(running.ask(each))[0] == "AA"
    document = hml(*(sample(gl("A*01:01"), each) for each in ("S1", "S2", "S3")))
    (running.folder / "a.hml").write_bytes(document)
    tried = hl7gw("try", "typings-to-ehr", running.folder / "a.hml", "--config", running.config)
    assert (tried.stdout.count(b"\rPID|1||K2^"), b"[waiting]" in tried.stderr) == (1, True)
    page = call(running, "/translate", {"message": document, "route": "typings-to-ehr"}).text
    assert "ORC|RE|O1^EHR" in page
    drop(running, "a.hml", document)
    own = ("--route", "typings-to-ehr")
    wait_for(lambda: running.states(*own) == ["delivered", "waiting", "refused"])
    assert running.query("status")[1]["waiting"] == 1
    assert (
        b"\rPID|1||K2^^^NORTH^MR||Quillon^Bree\rORC|RE|O1^EHR|S1||CM\rOBR|1|O1^EHR|S1|HLA^Typing|||20260228|"
        in ehr.received[0]
    )
    drop(running, "again.hml", document)
    running.ask(
        message(PID, "SPM|1|X", "ORC|NW|O5", "OBR|1|O5|S2", kind="OML^O33", version="2.5.1")
    )
    wait_for(lambda: running.states(*own) == ["delivered", "delivered", "refused", "refused"])
    assert (len(ehr.received), b"|O5|S2|" in ehr.received[1]) == (2, True)


def test_to_a_registry(cook, receive, tmp_path, monkeypatch):
    monkeypatch.setitem(os.environ, "REGISTRY_PASSWORD", "s3cret")
    authority, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(context)
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    registry = receive(http=True, tls=context)
    running = RunningGateway(tmp_path, "", {})
    text = RECIPES[1].replace(":2575", ":0").replace("https://registry.example/hml", registry.url)
    running.config.write_text(text + 'destination_tls = { ca = "ca.pem" }\n')
    try:
        running.start()
        assert [msa(running.ask(each))[0] for each in (oru(), carried(HML))] == ["AA", "AA"]
        wait_for(lambda: running.states() == ["filtered", "delivered"])
    finally:
        running.kill()
    assert registry.received == [HML]
    assert (
        registry.headers[0]["Authorization"]
        == f"Basic {base64.b64encode(b'north:s3cret').decode()}"
    )
    assert "s3cret" not in running.log.read_text()


def test_one_feed_to_two_receivers(cook, receive, tmp_path, store_url):
    (tmp_path / "codes.csv").write_text("from;to\nN1;NOTE\n")
    second, port = receive(), free_port()
    running = cook(RECIPES[2] + store_table(store_url), f"mllp://127.0.0.1:{port}", second.url)
    sent = [message(PID, kind="ADT^A01", control_id="A"), oru("x" * 3_000_000, control_id="B")]
    for each in (*sent, sent[1]):
        assert msa(running.ask(each))[0] == "AA"
    wait_for(lambda: second.received)
    assert second.received == [
        sent[1].replace("OAKHIS", "REGISTRY").replace("N1^", "NOTE^").encode()
    ]
    if "sqlite" in store_url:
        with closing(sqlite3.connect(tmp_path / "state" / "gateway.db")) as store:
            size = "SELECT sum(length(data)) FROM parts"
            wait_for(lambda: 6e6 < store.execute(size).fetchall()[0][0] < 7e6)
    wait_for(lambda: running.states("--route", "results") == ["delivered"])
    assert running.queue("show", 3, "--original").stdout.decode() == sent[1]
    running.queue("skip", 1, 2)
    running.queue("purge", "--route", "feed", "--older-than", "0")
    assert running.queue("show", 3, "--original").stdout.decode() == sent[1]


def test_if_one_route_refuses_all_do_and_what_none_wants_is_kept(serve):
    strict = route_table(
        "strict", source="route:lab", strict=True, when={"MSH-10": "B"}, destination="dir:other"
    )
    running = serve(strict, when={"MSH-10": ["A", "B"]})
    assert [msa(running.ask(oru("a&b", control_id=each)))[0] for each in "ABC"] == [
        "AA",
        "AE",
        "AA",
    ]
    running.ask("".join(oru(control_id=each) for each in "BC"))
    wait_for(lambda: len(running.events("delivered")) == 3)
    assert running.states("--route", "lab") == [
        "delivered",
        "filtered",
        "batch",
        "delivered",
        "filtered",
    ]
    assert running.states("--route", "strict") == ["refused", "batch", "delivered"]


def test_a_bad_sample_in_a_file_stops_no_other(serve):
    running = serve(source="dir:drop", settle_time=0.01, to="pipe", wrap={"hl7_version": "2.5.1"})
    drop(running, "a.hml", (CASES / "typing" / "one-bad-sample.hml").read_bytes())
    assert [b"|2.5.1\r" in each for each in running.delivered(2)] == [True, True]
    assert "glstring-syntax" in (running.folder / "drop/failed/a.hml.findings.txt").read_text()


def test_a_reload(serve, receive, tmp_path):
    def certify():
        authority, context = trustme.CA(), ssl.create_default_context()
        authority.configure_trust(context)
        soon = authority.issue_cert("localhost", not_after=datetime.now() + timedelta(days=9))
        soon.private_key_and_cert_chain_pem.write_to_path(tmp_path / "a.pem")
        return context

    old, receiver = certify(), receive()
    running = serve(ADMIN, tls={"certificate": "a.pem"})
    assert "is good only until" in running.events("configuration")[0]["cause"]
    assert "hl7gw_certificate_expiry_timestamp_seconds{" in running.get("/metrics")[1]
    text = running.config.read_text()
    with running.connect(tls=old) as peer:
        running.config.write_text(text + route_table("copy", source="route:none"))
        assert "no forwarding route 'none'" in running.reload()["cause"]
        assert msa(peer.ask(oru(control_id="A")))[0] == "AA"
        new, port = certify(), free_port()
        added = route_table("copy", source="route:lab", destination=receiver.url)
        running.config.write_text(
            text + added + route_table("echo", mode="reply", listen=f"127.0.0.1:{port}")
        )
        assert running.reload()["event"] == "reloaded"
        assert msa(peer.ask(oru(control_id="B")))[0] == "AA"
        wait_for(lambda: receiver.ids == ["B"])
        with running.connect(tls=new) as other, Peer.connect(port) as echo:
            assert (msa(other.ask(oru(control_id="B")))[0], echo.ask(oru())[:1]) == ("AA", b"<")
            running.config.write_text(text.replace("dir:outbox", receiver.url))
            running.reload()
            assert echo.read() is None
        peer.ask(oru(control_id="C"))
        wait_for(lambda: receiver.ids == ["B", "C"])
    assert (running.stop(), running.events("stop-cut-short")) == (0, [])
