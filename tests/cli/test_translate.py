import os
import pty
import subprocess
import sys

import pytest
from lxml import etree

import gateway
from tests.support import HL7GW, hl7gw
from tests.support.messages import oru

RUN = (oru(control_id="A") + oru("a&b", control_id="B") + oru(control_id="C")).encode()


def ids(xml):
    return etree.fromstring(xml).xpath("//MSH.10/text()")


def listing(folder):
    return sorted(str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file())


def test_standard_input_to_standard_output_and_back():
    done = hl7gw("translate", stdin=oru("a&b").encode())
    xml, [finding] = gateway.translate(oru("a&b"))
    assert (done.returncode, done.stdout, done.stderr.decode()) == (0, xml, f"-: {finding}\n")
    assert hl7gw("translate", "-", stdin=xml).stdout == oru("a&b").encode()


def test_one_bad_message_does_not_stop_the_rest(tmp_path):
    done = hl7gw("translate", "--strict", "-o", tmp_path / "out.xml", stdin=RUN)
    assert (done.returncode, ids((tmp_path / "out.xml").read_bytes())) == (1, ["A", "C"])
    assert b"message 2 at line 5, OBX[1]-5" in done.stderr


def test_split_writes_one_valid_document_a_message(tmp_path, dtds):
    (tmp_path / "day.hl7").write_bytes(b"BHS|^~\\&\r" + RUN + b"BTS|3\r")
    done = hl7gw("translate", tmp_path / "day.hl7", "--split", "-o", tmp_path / "out")
    assert listing(tmp_path / "out") == [f"day-000000{n}.xml" for n in (1, 2, 3)]
    assert (done.returncode, done.stderr.count(b"envelope-left-out")) == (0, 1)
    assert b"2 times, at line 1, BHS[1]; line 14, BTS[1]" in done.stderr
    for path in (tmp_path / "out").iterdir():
        dtds.check(path.read_bytes())


def test_a_folder_is_mirrored_or_merged(tmp_path):
    source = tmp_path / "in"
    (source / "sub").mkdir(parents=True)
    for name, data in {"a.hl7": "A", "a.txt": "B", "sub/c.hl7": "C", ".hidden": "D"}.items():
        (source / name).write_text(oru(control_id=data))
    assert ids(hl7gw("translate", source).stdout) == ["A", "B", "C"]
    (source / "notes.txt").write_text("not a message")
    for _ in range(2):
        done = hl7gw("translate", source, "-o", source / "out")
        assert (done.returncode, listing(source / "out")) == (1, ["a.xml", "a~2.xml", "sub/c.xml"])


def test_an_input_is_never_overwritten(tmp_path):
    path = tmp_path / "a.hl7"
    path.write_bytes(RUN)
    (tmp_path / "link.xml").symlink_to(path)
    for output in (path, tmp_path / "link.xml", tmp_path):
        done = hl7gw("translate", path, "--to", "pipe", "-o", output)
        assert (done.returncode, b"is an input" in done.stderr) == (2, True)
    assert path.read_bytes() == RUN


def test_input_that_breaks_off_leaves_the_old_output(tmp_path):
    xml = gateway.translate(oru() * 2000).data
    (tmp_path / "out.hl7").write_text("old")
    done = hl7gw("translate", "-o", tmp_path / "out.hl7", stdin=xml[:-100])
    assert (done.returncode, listing(tmp_path)) == (1, ["out.hl7"])
    assert (tmp_path / "out.hl7").read_text() == "old"


@pytest.mark.parametrize(
    "arguments",
    [["--split"], ["--to", "json"], ["--charset", "x"], ["absent.hl7"], ["-o", "/dev/full"]],
)
def test_wrong_usage_is_exit_2(arguments):
    assert hl7gw("translate", *arguments, stdin=RUN).returncode == 2


@pytest.mark.slow
def test_memory_is_flat_in_both_directions(tmp_path):
    def peak(*arguments):
        # A child inherits its parent's peak, so a small process stands between.
        script = "import resource as r, subprocess as s, sys; s.check_call(sys.argv[1:]); print(r.getrusage(-1).ru_maxrss)"
        command = [sys.executable, "-c", script, *HL7GW, "translate", *arguments]
        return int(subprocess.check_output(command, cwd=tmp_path)) / 1024

    peaks = []
    for count in (2, 1500):
        (tmp_path / "in.hl7").write_text(oru("x" * 100_000) * count)
        peaks.append((peak("in.hl7", "-o", "out.xml"), peak("out.xml", "-o", "back.hl7")))
        assert (tmp_path / "back.hl7").stat().st_size == (tmp_path / "in.hl7").stat().st_size
    assert all(large < small + 50 for small, large in zip(*peaks, strict=True))


def test_a_terminal_shows_progress(tmp_path):
    (tmp_path / "in.hl7").write_text(oru("x" * 100_000) * 50)
    screen, terminal = pty.openpty()
    command = [*HL7GW, "translate", "in.hl7", "-o", "out.xml"]
    environment = {**os.environ, "TERM": "xterm"}
    subprocess.run(command, cwd=tmp_path, stderr=terminal, env=environment, check=True)
    assert b"Translating" in os.read(screen, 65536)
    assert hl7gw(*command[3:], cwd=tmp_path).stderr == b""


def long_run():
    body = [oru("x" * 3000 + "\rstray&" * (n % 97 == 0), control_id=n) for n in range(600)]
    body[300] = oru("é", charset="8859/5")
    return f"FHS|^~\\&\r\nBHS|^~\\&\n{''.join(body[:500])}BTS|500\rBHS|^~\\&\r{''.join(body[500:])}BTS|99\rFTS|2\r"


LONG_XML = gateway.translate(long_run(), pretty=True).data
HUNDREDTH = b"<ORU_R01>".join(LONG_XML.split(b"<ORU_R01>")[:100])
LONG_INPUTS = {
    "pipe": b"\n" + long_run().encode(),
    "pipe with CRLF in UTF-16": long_run().replace("\r", "\r\n").encode("utf-16"),
    "XML": LONG_XML.replace(b"<PID>", b"<PID>text", 1).replace(b">550<", b">550<a>x</a><"),
    "XML whose cuts fall in a comment": LONG_XML.replace(
        HUNDREDTH, HUNDREDTH + b"<!--" + b"<a><MSH>" * 70_000 + b"-->"
    ),
    "XML that breaks off": LONG_XML.replace(b">400<", b">400&<"),
}


@pytest.mark.parametrize("name", LONG_INPUTS)
@pytest.mark.slow
def test_more_jobs_give_the_same_output_and_findings(tmp_path, name):
    (tmp_path / "in").write_bytes(LONG_INPUTS[name])
    one, two = (hl7gw("translate", "in", "--jobs", n, "-o", n, cwd=tmp_path) for n in "12")
    assert (two.returncode, two.stderr) == (one.returncode, one.stderr)
    assert b"line " in one.stderr
    if "breaks off" in name:
        assert listing(tmp_path) == ["in"]
    else:
        assert (tmp_path / "1").read_bytes() == (tmp_path / "2").read_bytes()


def test_more_jobs_split_into_the_same_files(tmp_path):
    (tmp_path / "in").write_bytes(LONG_INPUTS["pipe"])
    one, two = (
        hl7gw("translate", "in", "--split", "--jobs", n, "-o", n, cwd=tmp_path) for n in "12"
    )
    assert (two.stderr, len(listing(tmp_path / "2"))) == (one.stderr, 600)
    for name in listing(tmp_path / "1"):
        assert (tmp_path / "2" / name).read_bytes() == (tmp_path / "1" / name).read_bytes()


def test_outputs_are_named_after_their_inputs(tmp_path):
    for name in ("a.hl7", "a.txt", "b.c/d", "e.", "f.g.hl7"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(oru("a&b"))
    done = hl7gw("translate", ".", "-o", "out", cwd=tmp_path)
    assert listing(tmp_path / "out") == ["a.xml", "a~2.xml", "b.c/d.xml", "e..xml", "f.g.xml"]
    assert done.stderr.startswith(b"a.hl7: ")


def test_more_jobs_keep_a_folder_s_order(tmp_path):
    (tmp_path / "in").mkdir()
    for number in range(500):
        (tmp_path / "in" / f"{number:03}").write_text(
            oru("a&b" * (number % 50 == 0), control_id=number)
        )
    one, two = (hl7gw("translate", "in", "--jobs", n, cwd=tmp_path) for n in "12")
    assert (two.stdout, two.stderr, ids(two.stdout)) == (
        one.stdout,
        one.stderr,
        [*map(str, range(500))],
    )
    assert hl7gw("translate", "in", "-o", "out", "--jobs", 2, cwd=tmp_path).stderr == one.stderr
    assert len(listing(tmp_path / "out")) == 500
    assert (
        hl7gw(
            "translate", "out", "-o", "out", "--to", "v2xml", "--jobs", 2, cwd=tmp_path
        ).returncode
        == 2
    )
