import os

import hl7db
from tests.support import ROOT, hl7gw
from tests.support.extracts import FOO, WRP, syntax_rows, write_extracts
from tests.support.messages import PID, message
from tests.support.validity import Dtds

MODULES = {"hl7_v231", "messages", "segments", "fields", "datatypes"}


def files(folder):
    return {path.stem: path.read_bytes() for path in folder.iterdir()}


def test_every_run_gives_the_same_bytes(tmp_path):
    for seed in "12":
        done = hl7gw("dtd", "--out", tmp_path / seed, env={**os.environ, "PYTHONHASHSEED": seed})
        assert done.returncode == 0
    assert files(tmp_path / "1") == files(tmp_path / "2")
    assert files(tmp_path / "1").keys() == MODULES | set(hl7db.load().structures)


def test_db_replaces_the_extracts(tmp_path):
    types = [(name, "", "text") for name in ("ST", "CE", "CX")]
    db = write_extracts(tmp_path / "db", messages=WRP, fields=FOO, datatypes=types)
    done = hl7gw("dtd", "--out", tmp_path / "out", "--db", db)
    assert files(tmp_path / "out").keys() == MODULES | {"WRP"}
    assert b"no rows for MSA, MSH, WDN, WPD, WPN" in done.stderr
    sent = message("MSA|AA", "WDN|a^b", "WPN", "FOO|1|2~3", kind="WRP")
    xml = hl7gw("translate", "--db", db, stdin=sent.encode()).stdout
    Dtds(tmp_path / "out", {}).check(xml)
    assert hl7gw("translate", "--db", db, stdin=xml).stdout == sent.encode()


def test_local_rows_make_a_site_s_message_conform(tmp_path):
    local = ROOT / "conf" / "local"
    hl7gw("dtd", "--out", tmp_path, "--local", local)
    sent = message(PID + "|" * 26 + "N", "ZTX|D^Donor|77~78", kind="ZTR^Z01").encode()
    for to in ("v2xml", "lstgrp"):
        done = hl7gw("translate", "--strict", "--local", local, "--to", to, stdin=sent)
        assert (done.returncode, done.stderr) == (0, b"")
        assert b"<ZTX.1><CE.1>D</CE.1>" in done.stdout
    Dtds(tmp_path, {}).check(done.stdout, "ZTR_Z01.dtd")


def test_wrong_extracts_are_exit_2_and_write_nothing(tmp_path):
    local = write_extracts(tmp_path / "local", messages=syntax_rows("A_B", "MSH [ PID"))
    done = hl7gw("dtd", "--out", tmp_path / "out", "--local", local)
    assert (done.returncode, b"messages.txt, line 3" in done.stderr) == (2, True)
    assert not (tmp_path / "out").exists()
