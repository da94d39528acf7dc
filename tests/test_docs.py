"""The manual's commands and examples, run as they stand."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import gateway
from tests.support import PATIENCE, ROOT, name_of
from tests.support.messages import message

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "sh")], ids=name_of)
def test_commands(page, tmp_path):
    """Blocks marked `sh` run anywhere. Those marked `console` need a server or the user's files."""
    for folder in ("docs", "conf"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for program, language in ((["bash", "-ec"], "sh"), ([sys.executable, "-c"], "python")):
        for block in blocks(page, language):
            options = {"cwd": tmp_path, "env": {**os.environ, "PATH": path}, "timeout": PATIENCE}
            done = subprocess.run([*program, block], capture_output=True, text=True, **options)
            assert done.returncode == 0, block + done.stderr


def test_the_table_of_encodings():
    table = (ROOT / "docs" / "encodings.md").read_text()
    rows = re.findall(r"(?m)^\| [^`]+: `(.+?)` \| `(.+?)` \| (?:`(.+)` )?\|$", table)
    assert len(rows) == 16
    for pipe, lstgrp, v2xml in rows:
        sent = message(pipe.replace("\\|", "|"))
        assert lstgrp in gateway.translate(sent, "lstgrp").data.decode()
        assert (v2xml or lstgrp) in gateway.translate(sent, "v2xml").data.decode()


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text().lower())
            assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
