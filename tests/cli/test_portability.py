"""What a lab's Windows machine, and a later Python, need of us."""

import os
import subprocess
import sys

import pytest

from tests.support import EXAMPLES, PATIENCE

UNIX_ONLY = ("fcntl", "grp", "pty", "pwd", "resource", "termios", "tty")
HIDDEN_FROM_ALL = f"import sys; sys.modules.update(dict.fromkeys({UNIX_ONLY}))"
# Twisted chooses what it imports by the system that it really runs on.
HIDDEN_FROM_US = f"""
import builtins
plain_import = builtins.__import__
def guarded(name, globals=None, *arguments, **keywords):
    if name in {UNIX_ONLY} and (globals or {{}}).get("__name__", "").startswith("gateway"):
        raise ModuleNotFoundError(name)
    return plain_import(name, globals, *arguments, **keywords)
builtins.__import__ = guarded
"""


def run(hiding, line, folder):
    script = f"{hiding}\nfrom gateway.cli import main\nmain()"
    command = [sys.executable, "-c", script, *line.format(EXAMPLES).split()]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=PATIENCE)
    assert (done.returncode, "Traceback" in done.stderr) == (0, False), done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "line",
    [
        "--help",
        "translate {}/typing-result.hl7 --inline-payloads -o out.xml",
        "validate {}",
        "hml show {}/typing-result.hl7",
        "hml wrap {}/typing.hml",
        "dtd --out dtd",
    ],
)
def test_the_offline_commands_need_nothing_that_windows_lacks(line, tmp_path):
    assert run(HIDDEN_FROM_ALL, line, tmp_path) or os.listdir(tmp_path)  # noqa: PTH208


def test_nor_does_the_catalogue(catalogue, tmp_path):
    assert "HLA00001" in run(
        HIDDEN_FROM_ALL, f"imgt show A*01:01:01:01 --alleles {catalogue}", tmp_path
    )


def test_nor_does_send(receive, tmp_path):
    line = f"send 127.0.0.1:{receive().port} {{}}/typing-result.hl7"
    assert "MSA|AA|T0001" in run(HIDDEN_FROM_US, line, tmp_path)


def test_translating_a_pipe_file_starts_without_the_heavy_libraries(tmp_path):
    hiding = "import sys; sys.modules.update(dict.fromkeys(['lxml', 'twisted', 'rich', 'hl7apy']))"
    assert "<ORU_R01>" in run(hiding, "translate {}/typing-result.hl7", tmp_path)
