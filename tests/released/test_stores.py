"""A store as a release left it opens whole, and its queue goes on."""

import gzip

import pytest

import gateway
from tests.released.stores import BACKLOG, DATA, SETTLED
from tests.support import name_of, wait_for
from tests.support.messages import oru
from tests.support.peers import msa
from tests.support.postgres import store_table

# The recorded messages must outlast the purge, and the window in which a resend is known.
FOR_EVER = "keep_days = 36500\n"


@pytest.mark.parametrize("path", sorted(DATA.glob("store-format-*")), ids=name_of)
def test_it_opens_whole_and_goes_on(path, request, serve, receive, tmp_path):
    data = gzip.decompress(path.read_bytes())
    if ".sqlite" in path.name:
        url = "sqlite:///gateway.db"
        (tmp_path / "gateway.db").write_bytes(data)
    else:
        postgres = request.getfixturevalue("postgres")
        url = postgres.new_database()
        postgres.client("psql", url, "-v", "ON_ERROR_STOP=1", stdin=data)
    receiver = receive()
    running = serve(store_table(url) + FOR_EVER, destination=receiver.url)

    [status] = running.query("status")
    assert (status["state"], status["depth"], status["dead"]) == ("paused", 3, 1)
    rows = running.query("list")[::-1]
    assert [row["state"] for row in rows] == ["delivered", "dead", "refused", *["queued"] * 3]
    assert len(running.query("list", "--patient-id", "K7")) == 5
    assert running.query("audit")[-1]["action"] == "pause"
    shown = [running.query("show", row["id"])[0] for row in rows]
    assert [each["original"] for each in shown] == [*SETTLED.values(), *BACKLOG.values()]
    assert "MSA|AA|dead" in shown[1]["ack"]
    assert ["MSA|AE|dead" in each["reply"] for each in shown[1]["attempts"]] == [True]
    assert [each["code"] for each in shown[3]["findings"]] == ["unescaped-delimiter"]

    assert msa(running.ask(oru(control_id="new"))) == ("AA", "new")
    running.queue("retry", rows[1]["id"])
    assert receiver.received == []
    running.queue("resume", "lab")
    wait_for(lambda: len(receiver.received) == 5)
    sent = [SETTLED["dead"], *BACKLOG.values(), oru(control_id="new")]
    assert receiver.received == [gateway.translate(each).data for each in sent]
