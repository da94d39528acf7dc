"""The compiled core gives the same bytes and findings as the Python code."""

import os
import random
import shutil

import pytest

import gateway
from gateway.codec import describe_core
from gateway.codec.from_xml.segment_reader import SegmentReader
from gateway.codec.to_xml.segment_writer import SegmentWriter
from tests.support import BENCH, CASES, EDGE, ROOT, corpus, hl7gw, needs_corpus
from tests.support.core import agreed
from tests.support.damage import damaged, damaged_xml
from tests.support.messages import oru

pytestmark = pytest.mark.skipif(describe_core() != "with the compiled core", reason=describe_core())
DIALECTS = ("lstgrp", "v2xml", "hapi", "mirth")


def there_and_back(paths):
    for path in filter(os.path.isfile, paths):
        for to in DIALECTS:
            agreed(agreed(path.read_bytes(), to), "pipe")


def test_known_faults():
    there_and_back([*EDGE.iterdir(), *BENCH.iterdir(), *CASES.glob("*/*.[hx][lm][7l]")])


@needs_corpus
@pytest.mark.slow
def test_real_feeds():
    there_and_back(corpus("engines/messages/*"))
    for path in (*corpus("engines/hapi/*"), *corpus("engines/mirth/*"), *corpus("*/*.xml")):
        agreed(path.read_bytes())


@pytest.mark.parametrize("seed", range(int(os.environ.get("HL7GW_TEST_SEEDS", 10))))
def test_damaged_messages(seed):
    rng = random.Random(seed)
    for to in DIALECTS:
        agreed(agreed(damaged(rng), to))
        xml = gateway.translate(oru("a^b&c~~d", rng.choice(["CE", "TX", "TQ", "ED", ""])), to).data
        for _ in range(15):
            agreed(damaged_xml(rng, xml))


@pytest.mark.parametrize(
    "special", ["", "\x01", "<", "\\T\\", "\\E\\X41\\E\\", "&", "\uffff", "\\"]
)
@pytest.mark.parametrize("padding", [1, 2000])
def test_special_text_in_short_and_long_values(special, padding):
    for to in DIALECTS:
        agreed(agreed(oru("a" * padding + special + "z"), to))


@pytest.mark.parametrize("count", [99_995, 99_996])
def test_the_limit_on_positions(count):
    assert bool(agreed(oru("a" + "|" * (count - 6)), "v2xml")) == (count == 99_995)


def test_an_ordinary_message_needs_no_python(monkeypatch):
    pipe = (BENCH / "oru.hl7").read_bytes() + b"ZXY|a^b&c~d\r"
    monkeypatch.delattr(SegmentWriter, "_field")
    monkeypatch.delattr(SegmentReader, "_fields")
    assert gateway.translate(gateway.translate(pipe).data).data == pipe


@pytest.mark.parametrize("damage", ["removed", "broken", "other lxml"])
def test_the_product_works_without_it_and_says_so(tmp_path, damage):
    shutil.copytree(ROOT / "gateway", tmp_path / "gateway")
    [built] = (tmp_path / "gateway/codec/from_xml").glob("_walk.*.so")
    if damage == "other lxml":
        (tmp_path / "sitecustomize.py").write_text("import lxml.etree as e; e.__version__ = '99.0'")
    else:
        built.unlink() if damage == "removed" else built.write_bytes(b"")
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    assert b"without the compiled core for reading XML" in hl7gw("--version", **options).stdout
    xml = gateway.translate(oru()).data
    assert hl7gw("translate", stdin=xml, **options).stdout == oru().encode()
