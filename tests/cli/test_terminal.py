"""What comes from the shell, and what goes to a terminal."""

import os
import pty
import subprocess
from contextlib import suppress

import pytest

from tests.support import EXAMPLES, HL7GW, hl7gw
from tests.support.messages import oru


def on_a_terminal(*arguments):
    ours, theirs = pty.openpty()
    with subprocess.Popen([*HL7GW, *map(str, arguments)], stdout=theirs, stderr=theirs):
        os.close(theirs)
        output = b""
        with suppress(OSError), os.fdopen(ours, "rb", buffering=0) as screen:
            while chunk := screen.read(4096):
                output += chunk
    return output


@pytest.mark.parametrize("command", [("translate", "--to", "pipe"), ("validate",)])
def test_control_characters_are_made_visible(tmp_path, command):
    path = tmp_path / "a\x1b]0;x\x07.hl7"
    path.write_text(oru("\x1b]0;y\x07"))
    output = on_a_terminal(*command, path) + on_a_terminal(*command, f"{path}.missing")
    assert b"\\x1b]0;" in output
    assert b"\x1b]" not in output
    assert b"\x07" not in output


def test_an_argument_in_another_encoding_is_a_usage_error():
    name = os.fsdecode(b"M\xfcller")
    done = hl7gw("hml", "wrap", EXAMPLES / "typing.hml", "--patient-id", name)
    assert (done.returncode, done.stdout) == (2, b"")
    assert b"--patient-id" in done.stderr
