"""What the tests share."""

import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "docs" / "examples"
EDGE = ROOT / "tests" / "data" / "edge"
CASES = ROOT / "tests" / "data" / "cases"
BENCH = ROOT / "tests" / "bench" / "messages"
CORPUS = ROOT.parent / "shared" / "corpus"
HL7GW = [sys.executable, "-m", "gateway"]
PATIENCE = int(os.environ.get("HL7GW_TEST_PATIENCE", 300))
"""Seconds. No test waits for it to pass: it only keeps a broken one from hanging."""

needs_corpus = pytest.mark.skipif(
    not CORPUS.is_dir(), reason="the third-party corpus is not beside the checkout"
)


def corpus(pattern):
    return sorted(CORPUS.glob(pattern))


def name_of(path):
    return getattr(path, "name", None)


def hl7gw(*arguments, stdin=b"", **options):
    command = [*HL7GW, *map(str, arguments)]
    done = subprocess.run(command, input=stdin, capture_output=True, timeout=PATIENCE, **options)
    assert b"Traceback" not in done.stderr, done.stderr.decode()
    return done


def wait_for(condition, seconds=PATIENCE):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value
