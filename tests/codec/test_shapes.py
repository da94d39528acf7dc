"""A segment comes out the same whether or not its shape has been seen."""

import random

import pytest

import gateway
from gateway.codec import shapes
from gateway.codec.to_xml.line_shapes import LineWriter
from tests.support import BENCH, EDGE
from tests.support.messages import OBR, PID, message, obx, oru

VALUES = ["a", "%s", "%b%%", "\\F\\", "\\.br\\", "\\", "<", "é", shapes.MARKER, " ", '""', "\x01"]
VALUES += ["X", "y", "Y\tx"]
PADDING = ["", "", "z" * shapes.LONG]


@pytest.mark.parametrize("to", ["lstgrp", "v2xml", "hapi"])
def test_shaped_lines_equal_lines_translated_directly(to, monkeypatch):
    pick = random.Random(3).choice
    pipes = [path.read_bytes() for path in (*BENCH.iterdir(), *sorted(EDGE.glob("*.hl7")))]
    pipes += [
        message(
            PID.replace("Bree", pick(VALUES)),
            OBR,
            obx(f"{pick(VALUES)}{pick(PADDING)}^{pick(VALUES)}", pick(["TX", "CE", "TQ"])),
        ).encode()
        for _ in range(300)
    ]
    shaped = [gateway.translate(pipe, to) for pipe in pipes]
    for pipe, xml in zip(pipes[-300:], shaped[-300:], strict=True):
        assert gateway.translate(xml.data).data == pipe or xml.findings
    monkeypatch.setattr(
        LineWriter, "_has_shapes", property(lambda _: False, lambda *_: None), False
    )
    assert [gateway.translate(pipe, to) for pipe in pipes] == shaped


def test_a_percent_sign_may_be_a_delimiter():
    pipe = oru("a^b%c", "CE").replace("&", "%").encode()
    xml = gateway.translate(pipe).data
    assert [gateway.translate(xml).data for _ in range(2)] == [pipe, pipe]


def test_no_value_of_one_message_shows_in_the_next():
    first, second = (oru(value).encode() for value in ("secret", "other"))
    gateway.translate(gateway.translate(first).data)
    xml = gateway.translate(second).data
    assert b"secret" not in xml
    assert gateway.translate(xml).data == second


def test_the_number_of_shapes_is_bounded():
    known = shapes.Shapes()
    for number in range(10_000):
        assert known.keep(number, number) == known[number] == number
    assert len(known) <= 2000


@pytest.mark.parametrize(
    "text", ["a" * 5000, "|" * 5000, "a" * 5000 + "|", "a|" + "b" * 9000 + "||c"]
)
def test_leaping_splits_as_str_split_does(text):
    assert shapes.split(text, "|") == text.split("|")


@pytest.mark.parametrize("tail", ["", "&", "^x", "\\F\\", "é", "<", "\\X01\\"])
def test_an_attachment_comes_back(tail):
    pipe = oru(f"^AP^PDF^Base64^{'QUJD' * 5000}{tail}z", "ED").encode()
    for to in ("lstgrp", "v2xml"):
        assert gateway.translate(gateway.translate(pipe, to).data).data == pipe
