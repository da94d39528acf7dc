"""What receivers of our XML have written their programs against."""

import gzip
import hashlib
import re
from pathlib import Path

import dtdgen
import gateway
import hl7db
from tests.support import BENCH, EDGE, EXAMPLES

CONFORMING = Path(__file__).parent / "data" / "conforming.hl7.gz"
"""A message of each 2.3.1 structure, and of the commonest structures in the other versions."""


def observe(folder):
    for name, content in dtdgen.dtd_files(hl7db.load()).items():
        yield f"there is a {name}"
        if name in ("datatypes.dtd", "fields.dtd", "segments.dtd", "messages.dtd"):
            yield from (f"<{each}>" for each in re.findall(r"<!ELEMENT (\S+)", content.decode()))
    files = [*BENCH.iterdir(), *EDGE.iterdir(), EXAMPLES / "typing-result.hl7"]
    samples = {path.name: path.read_bytes() for path in files}
    for number, data in enumerate(gzip.decompress(CONFORMING.read_bytes()).split(b"\n")):
        samples[f"conforming message {number}"] = data
    for name, data in samples.items():
        for to in ("lstgrp", "v2xml"):
            for pretty in (False, True):
                xml, findings = gateway.translate(data, to, pretty=pretty)
                if not findings:
                    digest = hashlib.sha256(xml).hexdigest()[:16]
                    yield f"{name} as {'pretty ' * pretty}{to} has the digest {digest}"
