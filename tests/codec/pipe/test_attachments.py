import pytest

import gateway
from gateway.codec.pipe.splitting import split
from tests.support.messages import oru


@pytest.mark.parametrize(
    "text", ["a" * 5000, "|" * 5000, "a" * 5000 + "|", "a|" + "b" * 9000 + "||c"], ids=len
)
def test_leaping_splits_as_str_split_does(text):
    assert split(text, "|") == text.split("|")


@pytest.mark.parametrize("tail", ["", "&", "^x", "\\F\\", "é", "<", "\\X01\\"])
def test_an_attachment_comes_back(tail):
    pipe = oru(f"^AP^PDF^Base64^{'QUJD' * 5000}{tail}z", "ED").encode()
    for to in ("lstgrp", "v2xml"):
        assert gateway.translate(gateway.translate(pipe, to).data).data == pipe
