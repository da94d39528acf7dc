import os
import signal

from tests.support import wait_for
from tests.support.messages import oru
from tests.support.peers import control_id
from tests.support.postgres import store_table

KEYS = {"source": "dir:drop", "settle_time": 0.3, "resend_window": 0}


def test_in_order_once_they_are_whole(serve, tmp_path):
    drop = tmp_path / "drop"
    drop.mkdir()
    others = {".hidden": oru(), "a.part": oru(), "empty": "", "junk": "junk"}
    for name, text in others.items():
        (drop / name).write_text(text)
    for name, changed in {"c": 1, "a": 2, "b": 2}.items():
        (drop / name).write_text(oru(control_id=name), "utf-16")
        os.utime(drop / name, (changed, changed))
    running = serve(**KEYS)
    assert [*map(control_id, running.delivered(3))] == [*"cab"]
    with (drop / "a").open("w") as growing:
        # However slow this test is, the gateway sees no pause.
        for piece in oru(control_id="again").partition("OBR"):
            growing.write(piece)
            growing.flush()
            running.process.send_signal(signal.SIGSTOP)
    running.process.send_signal(signal.SIGCONT)
    assert b"<OBX>" in running.delivered(4)[3]
    wait_for(
        lambda: sorted(path.name for path in (drop / "done").iterdir()) == ["a", "a~2", "b", "c"]
    )
    assert "not-hl7" in (drop / "failed" / "junk.findings.txt").read_text()
    assert {path.name for path in drop.iterdir()} == {
        ".hidden",
        "a.part",
        "empty",
        "done",
        "failed",
    }


def test_a_file_that_could_not_be_moved_is_not_stored_again(serve, tmp_path):
    running = serve(**KEYS)
    (tmp_path / "drop" / "done").write_text("in the way")
    os.utime(tmp_path / "drop" / "done", (2**32, 2**32))
    (tmp_path / "drop" / "a").write_text(oru())
    wait_for(lambda: running.events("folder-failed"))
    running.kill()
    (tmp_path / "drop" / "done").unlink()
    running.start()
    wait_for((tmp_path / "drop" / "done" / "a").exists)
    assert len(running.states()) == 1


def test_of_two_gateways_one_reads(serve, postgres, tmp_path):
    keys = KEYS | {"source": f"dir:{tmp_path / 'drop'}"}
    table = store_table(postgres.new_database())
    nodes = [serve(table, tmp_path / name, **keys) for name in "12"]
    for number in range(20):
        (tmp_path / "drop" / str(number)).write_text(oru(control_id=number))
    wait_for(lambda: len([*tmp_path.glob("drop/done/*")]) == 20)
    assert len(nodes[0].states()) == 20
    assert sum(bool(node.events("accepted")) for node in nodes) == 1
