"""What HAPI and Mirth Connect wrote for the public messages."""

import re

from lxml import etree

from tests.support import CORPUS, corpus

ENGINES = CORPUS / "engines"
MESSAGES = corpus("engines/messages/*")


def recorded(engine, message_path):
    path = ENGINES / engine / f"{message_path.stem}.xml"
    return path.read_bytes() if path.exists() else None


def hapi_s_own_round_trip(message_path):
    rows = (line.split("\t") for line in (ENGINES / "hapi-round-trip.tsv").read_text().splitlines())
    return next(verdict for name, verdict in rows if name in (message_path.name, message_path.stem))


def groups_and_segments(xml):
    elements = (each for each in etree.fromstring(xml).iter("{*}*"))
    return [
        (len([*each.iterancestors()]), etree.QName(each).localname)
        for each in elements
        if not re.search(r"\.\d+$|escape$", each.tag)
    ]
