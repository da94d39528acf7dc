import json
import re
import shutil

import pytest
from aiosmtpd.controller import Controller

from tests.support import ROOT, wait_for
from tests.support.gateway import ADMIN
from tests.support.messages import oru
from tests.support.peers import ack, free_port
from tests.support.postgres import store_table


class Mailbox(list):
    async def handle_DATA(self, server, session, envelope):
        self.append(envelope)
        return "250 OK"


@pytest.fixture
def mail():
    server = Controller(Mailbox(), hostname="127.0.0.1", port=free_port(), ready_timeout=300)
    server.start()
    yield server
    server.stop()


def heard(hook):
    return [(each["alert"], each["state"]) for each in map(json.loads, hook.received)]


def test_once_for_a_cluster_and_once_when_it_is_over(serve, receive, postgres, mail, tmp_path):
    hook, port = receive(http=True), free_port()
    alerts = f'[alerts]\nwebhook = "{hook.url}"\nstalled_after = 0.1\nsmtp = "smtp://127.0.0.1:{mail.port}"\n'
    alerts += 'mail_from = "gw@example.org"\nmail_to = "lab@example.org"\n'
    keys = {"destination": f"mllp://127.0.0.1:{port}", "max_backoff": 1, "rejection_retries": 0}
    table = store_table(postgres.new_database())
    one, _ = (serve(table + alerts, tmp_path / name, **keys) for name in "12")
    one.ask(oru())
    wait_for(lambda: hook.received and mail.handler)
    receive(lambda data: ack(data, "AE").rstrip() + "|Quillon is unknown\r", port)
    wait_for(lambda: len(hook.received) == len(mail.handler) == 3)
    one.queue("skip", 1)
    wait_for(lambda: len(hook.received) == len(mail.handler) == 4)
    assert heard(hook) == [
        ("stalled", "firing"),
        ("held", "firing"),
        ("stalled", "resolved"),
        ("held", "resolved"),
    ]
    assert mail.handler[0].rcpt_tos == ["lab@example.org"]
    assert b"Quillon" not in b"".join([*hook.received, *(each.content for each in mail.handler)])


def test_dead_letters_silence_and_the_store(serve, receive, tmp_path):
    hook = receive(http=True)
    keys = {"destination": receive(lambda data: ack(data, "AE")).url, "rejection_retries": 0}
    running = serve(
        f'{ADMIN}[alerts]\nwebhook = "{hook.url}"\n',
        on_rejection="dead-letter",
        silent_after=0.1,
        **keys,
    )
    running.ask(oru())
    wait_for(lambda: {*heard(hook)} == {("dead-letters", "firing"), ("silent", "firing")})
    names = re.findall(r"hl7gw_\w+", (ROOT / "conf" / "prometheus-rules.yml").read_text())
    assert [name for name in names if f"# TYPE {name} " not in running.get("/metrics")[1]] == []
    running.stop()
    running.start()
    (tmp_path / "state").rename(tmp_path / "away")
    (tmp_path / "state").write_text("in the way")
    running.ask(oru(control_id="lost"))
    wait_for(lambda: ("store", "firing") in heard(hook))
    (tmp_path / "state").unlink()
    shutil.move(tmp_path / "away", tmp_path / "state")
    wait_for(lambda: ("store", "resolved") in heard(hook))
    assert heard(hook).count(("dead-letters", "firing")) == 1
