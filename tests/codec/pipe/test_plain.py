"""Whatever takes the short way is read just as the long way would read it."""

import random

import pytest

from gateway.codec import Input, Settings, plain_message
from tests.support.messages import oru

INSERTS = [
    *(bytes([byte]) for byte in b"\r\n\x00\x0b\x1a\x1b\x1c |^~\\&<>\xe9\x85"),
    *(b"\r\n", b"\n\r", b"\r\r", b"\rMSH|^~\\&|", b"MSH|^~\\&|", b"\rBTS|1", b"\rFTS", b"\r MSH|"),
    *(b"<CR>", b"^M", b"\\r", b"^MPID|1", b"\rZZ1|", b"\x1b$B", b"msh|^~\\&"),
    *(each.encode() for each in ("é", "山", "\ufeff", "\u2028", "\xa0")),
]
LABELS = ["", "", "ASCII", "UNICODE UTF-8", "8859/1", "8859/2", "ISO IR87", "UTF-16", "?", "~UTF-8"]


def sample(rng):
    header, *lines = oru().split("\r")
    fields = [*header.split("|"), *[""] * 18][:17]
    text = rng.choice(["\r", "\n", "\r\n"]).join(["|".join([*fields, rng.choice(LABELS)]), *lines])
    data = text.encode()
    edges = [at + side for at, byte in enumerate(data) if byte in b"\r\n" for side in (0, 1)]
    for _ in range(rng.randrange(3)):
        at = rng.choice([rng.choice(edges), rng.randrange(len(data))])
        data = data[:at] + rng.choice(INSERTS) + data[at:]
    return data


def facts(message):
    places = [*map(message.place, range(len(message.lines)))]
    return message.lines, places, message.delimiters, message.codec, message.arrived_in


@pytest.mark.parametrize("codec", [None, "utf-8", "iso8859-1", "shift_jis"])
def test_both_ways_agree(codec):
    rng, settings, taken = random.Random(1), Settings(codec=codec), 0
    for _ in range(3000):
        data = sample(rng)
        if plain := plain_message(data, settings):
            [raw] = Input([data]).raw_messages(settings)
            short, long = plain.read(), raw.read()
            assert (facts(short), short.findings) == (facts(long), long.findings), data
            taken += 1
    assert 200 < taken < 2000


def test_the_limit_on_size_holds():
    data = oru().encode()
    assert plain_message(data, Settings(max_size=len(data)))
    assert plain_message(data, Settings(max_size=len(data) - 1)) is None
