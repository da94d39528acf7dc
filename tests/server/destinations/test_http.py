import threading

from tests.support import wait_for
from tests.support.messages import oru
from tests.support.peers import ack, control_id, free_port

HL7 = {"Content-Type": "x-application/hl7-v2+er7"}
KEYS = {"on_rejection": "dead-letter", "rejection_retries": 0, "backoff": 0.01, "to": "pipe"}


def test_each_kind_of_answer(serve, receive):
    def other(data):
        return 200, HL7, ack(oru(control_id="other").encode())

    scripts = {
        "aa": [lambda data: (200, HL7, ack(data))],
        "plain": [lambda data: (201, {}, "thanks")],
        "busy": [*(lambda data, n=n: (n, {}, "") for n in (408, 429, 500)), other, lambda data: (200, {}, "")],
        "ae": [lambda data: (200, HL7, ack(data, "AE"))],
        "moved": [lambda data: (307, {"Location": receiver.url}, "")],
        "denied": [lambda data: (401, {}, "")],
    }  # fmt: skip
    receiver = receive(lambda data: scripts[control_id(data)].pop(0)(data), http=True)
    running = serve(destination=receiver.url, **KEYS)
    for name in scripts:
        running.ask(oru("é", control_id=name, charset="8859/1").encode("latin-1"))
    wait_for(lambda: running.states() == ["delivered"] * 3 + ["dead"] * 3)
    assert len(receiver.received) == 10
    assert receiver.headers[0]["Content-Type"] == "x-application/hl7-v2+er7; charset=iso-8859-1"


def test_retry_after(serve, receive):
    running = serve(
        destination=receive(lambda data: (503, {"Retry-After": 9000}, ""), http=True).url, **KEYS
    )
    running.ask(oru())
    why = wait_for(lambda: "HTTP 503" in (own := running.query("status")[0]["why"]) and own)
    assert 8000 < int(why.split()[-2]) <= 9000


def test_a_server_that_is_down_or_silent(serve, receive, tmp_path):
    over = threading.Event()
    silent = receive(lambda data: over.wait(), http=True)
    for name, url in {
        "refused": f"http://127.0.0.1:{free_port()}/?key=s3cret",
        "no answer": silent.url,
    }.items():
        running = serve(folder=tmp_path / name, destination=url, reply_timeout=0.5, **KEYS)
        running.ask(oru())
        wait_for(lambda own=running, name=name: name in str(own.events("delivery-failed")))
        assert (running.states(), "s3cret" in running.log.read_text()) == (["queued"], False)
    over.set()
