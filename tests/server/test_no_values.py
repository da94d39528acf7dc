"""No finding, NAK or log line quotes a value, wherever damage has moved it."""

import random
import re

import gateway
import hl7db
from tests.support.conforming import conforming

MARK = "Qz9"
DATABASE = hl7db.load()


def marked(rng):
    """The header's fields, and the other lines with a mark in each value."""
    structure = rng.choice(["ORU_R01", "ADT_A01", "ORM_O01"])
    header, *lines = conforming(DATABASE, structure, rng).split("\r")[:-1]
    lines = [line[:4] + re.sub(r"[^|^~&]+|(?<=\|)(?=\|)", MARK + "x", line[4:]) for line in lines]
    return ["MSH", "|", *header.split("|")[1:], *[""] * 12][:20], lines


def damaged(rng):
    header, lines = marked(rng)
    for position in rng.sample([2, 9, 12, 18, 7, 11, 15, 17], rng.randint(1, 4)):
        value = rng.choice([MARK, f"{MARK}^{MARK}^{MARK}", f"{MARK}~{MARK}", f"\\{MARK}\\"])
        header[position] = rng.choice(
            [value, header[position] + value, f"{header[position]}^{value}"]
        )
    for _ in range(rng.randint(0, 3)):
        at = rng.randrange(len(lines))
        cut = rng.randrange(len(lines[at]) + 1)
        junk = rng.choice(["\r", "\n", "\\", "\x01", "\xe9", "|", "\rMSH|^~\\&", "<CR>", '"'])
        lines[at] = (
            lines[at][:cut] + junk + lines[at][cut:].replace("|", "^" if "MSH" in junk else "|")
        )
    # Without a line end after the header, the patient's fields become the header's.
    kept = rng.choice([20, 20, 11, 12, 17])
    text = "|".join(["MSH", *header[2:kept]]) + ("\r" if kept == 20 else "") + "\r".join(lines)
    return text.encode("latin-1", "replace")


def in_xml(data, rng):
    try:
        xml = gateway.translate(data, rng.choice(["lstgrp", "v2xml", "hapi", "mirth"])).data
    except gateway.TranslationError:
        return data
    value = MARK.encode()
    return rng.choice(
        [
            xml,
            xml[:-40],
            xml.replace(b"<PID>", b"<PID>" + value),
            xml.replace(b"x<", b"&%s;<" % value, 1),
        ]
    )


def samples(count):
    rng = random.Random(14)
    for _ in range(count):
        data = damaged(rng)
        yield in_xml(data, rng) if rng.random() < 0.3 else data


def findings_of(data):
    found = gateway.validate(data)
    for to in ("lstgrp", "hapi", "pipe"):
        try:
            found += gateway.translate(data, to, strict=to == "lstgrp").findings
        except gateway.TranslationError as error:
            found += error.findings
    return found


def test_findings():
    found = [finding for data in samples(150) for finding in findings_of(data)]
    assert {f"MSH[1]-{n}" for n in (2, 9, 12, 18)} <= {finding.location for finding in found}
    assert [each for each in found if MARK.lower() in str(each).lower()] == []


def test_naks_and_the_log(serve):
    running = serve(strict=True)
    with running.connect() as peer:
        for data in samples(150):
            peer.send(data)
        peer.send("MSH|^~\\&|||||||ACK|LAST|P|2.3.1|||AL\r")
        replies = list(iter(lambda: None if b"LAST" in (reply := peer.read()) else reply, None))
    assert len(replies) > 120
    assert [reply for reply in replies if MARK.encode() in reply] == []
    assert len(running.events("refused")) > 120
    assert MARK not in running.log.read_text()
