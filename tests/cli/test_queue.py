import json

from prometheus_client.parser import text_string_to_metric_families

from tests.support import hl7gw, wait_for
from tests.support.gateway import ADMIN
from tests.support.messages import oru
from tests.support.peers import free_port


def test_status_and_metrics_say_how_deep_how_old_and_why(serve):
    running = serve(ADMIN, destination=f"mllp://127.0.0.1:{free_port()}", backoff=999)
    for name in "AB":
        running.ask(oru(control_id=name))
    wait_for(lambda: running.events("delivery-failed"))
    [status] = running.query("status")
    assert (status["state"], status["depth"], status["head_id"]) == ("retrying", 2, 1)
    assert "refused" in status["why"]
    wait_for(lambda: running.query("status")[0]["head_age"] > 0)
    assert running.queue("status").stdout.split()[:3] == [b"ROUTE", b"STATE", b"DEPTH"]
    text = running.get("/metrics")[1]
    values = {
        (s.name, *s.labels.values()): s.value
        for family in text_string_to_metric_families(text)
        for s in family.samples
    }
    assert (
        values["hl7gw_queue_depth", "lab"] == values["hl7gw_frames_total", "accepted", "lab"] == 2
    )
    assert running.get("/healthz") == (200, "ok\n")
    for line in running.log.read_text().splitlines():
        assert {"time", "level", "event"} <= json.loads(line).keys()
    assert not any(word in text + running.log.read_text() for word in ("Quillon", "K7", "FERNLAB"))


def test_steering_while_the_gateway_runs_and_its_audit_trail(serve):
    running = serve()
    running.queue("pause", "lab")
    for name in "ABC":
        running.ask(oru("\x1b[2J", control_id=name))
    assert (running.query("status")[0]["state"], running.outbox.exists()) == ("paused", False)
    shown = running.queue("show", 2).stdout
    assert (b"Quillon" in shown, b"control-character" in shown, b"\x1b" in shown) == (
        True,
        True,
        False,
    )
    running.queue("skip", 2)
    assert running.queue("purge", "--older-than", 0).stdout == b"Purged 1 message\n"
    running.queue("resume", "lab")
    assert len(running.delivered(2)) == 2
    actions = [(row["action"], row["message_id"]) for row in reversed(running.query("audit"))]
    assert actions == [
        ("pause", None),
        ("view", 2),
        ("skip", 2),
        ("purge 1", None),
        ("resume", None),
    ]


def test_what_cannot_be_done_says_why(serve, tmp_path):
    running = serve()
    running.ask("junk")
    for arguments, cause in {
        ("show", 9): b"there is no message 9",
        ("skip", 10**30): b"there is no message",
        ("retry", 1): b"its state is refused",
        ("pause", "x'; --"): b"there are lab",
    }.items():
        done = running.queue(*arguments)
        assert (done.returncode, cause in done.stderr) == (1, True)
    assert hl7gw("queue", "--config", running.config, "status").returncode == 0
    (tmp_path / "empty").mkdir()
    done = hl7gw("queue", "status", cwd=tmp_path / "empty")
    assert (done.returncode, b"does not exist" in done.stderr) == (2, True)
