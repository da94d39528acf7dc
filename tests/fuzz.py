"""Fuzz the compiled core against the Python code, the MLLP framer and the GL String parser.

python -m tests.fuzz translation|frames|glstring [libFuzzer's options and folders]

docs/architecture.md says how to build the core with AddressSanitizer for it.
"""

import sys
from contextlib import suppress

import atheris

with atheris.instrument_imports(include=["gateway"]):
    import gateway.codec.from_xml.document_reader  # noqa: F401
    from gateway.mllp.framing import FrameReader
    from gateway.payloads.hml import glstring
    from tests.support.core import agreed


def translation(data):
    to = "pipe" if data.startswith(b"<") else ("lstgrp", "v2xml", "hapi", "mirth")[len(data) % 4]
    if (translated := agreed(data, to)) and to != "pipe":
        agreed(translated)


def frames(data):
    """However the bytes are cut, the frames are the same."""

    def read(size):
        reader = FrameReader(200)
        pieces = (data[at : at + size] for at in range(0, len(data), size))
        found = [each for piece in pieces for each in reader.feed(piece)] + reader.settle()
        return [each.fault or each.data for each in found]

    assert read(len(data) + 1) == read(1) == read(7)


def genotypes(data):
    text = data.decode("latin-1")
    with suppress(glstring.GlStringError):
        assert str(glstring.parse(text)) == "".join(text.split())


if __name__ == "__main__":
    targets = {"translation": translation, "frames": frames, "glstring": genotypes}
    atheris.Setup([sys.argv[0], *sys.argv[2:]], targets[sys.argv[1]])
    atheris.Fuzz()
