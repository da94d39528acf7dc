"""`gateway.translate` beside HAPI and other Python libraries, on one core."""

import gc
import random
import re
import time
import warnings
from contextlib import closing, nullcontext, suppress
from functools import partial
from statistics import median

import hl7
import hl7apy.parser
import hl7types

import gateway
from gateway.codec import describe_core
from tests.support import BENCH, corpus
from tests.support.hapi import CLASSPATH, Hapi, HapiError

ROUNDS = 9
SECONDS_A_ROUND = 0.08
SECONDS_TO_WARM_UP = 3


def variants(name, count=64):
    """Messages that differ in their control id and in every long number."""
    text = (BENCH / name).read_bytes()
    text = re.sub(rb"(?<=\|)([A-Z]{2})\d{6}(?=\|P)", rb"\g<1>4410982", text)
    return [
        text.replace(b"4410982", b"%07d" % n).replace(b"Maren", b"Maren" + b"a" * (n % 7))
        for n in range(count)
    ]


def reshaped(name, count=64):
    """Messages with a random tenth of their values left out."""
    header, rest = (BENCH / name).read_bytes().split(b"\r", 1)
    chance = random.Random(1).random
    value = re.compile(rb"(?<=[|^])[^|^~&\r]+")
    return [
        header + b"\r" + value.sub(lambda found: found[0] * (chance() > 0.1), rest)
        for _ in range(count)
    ]


def contender(function, inputs):
    def rate():
        """Over whole passes."""
        started, done = time.perf_counter(), 0
        while (elapsed := time.perf_counter() - started) < SECONDS_A_ROUND:
            for each in inputs:
                function(each)
            done += len(inputs)
        return done / elapsed

    return rate


def contenders(pipes, hapi, with_libraries):
    texts = [pipe.decode() for pipe in pipes]
    yield "hl7.parse", contender(hl7.parse, texts)
    for to in ("lstgrp", "v2xml"):
        yield f"to {to}", contender(partial(gateway.translate, to=to), pipes)
        yield (
            f"from {to}",
            contender(gateway.translate, [gateway.translate(each, to).data for each in pipes]),
        )
    if hapi:
        yield from hapi_contenders(hapi, texts)
    if with_libraries:
        yield "hl7apy, parse only", contender(hl7apy.parser.parse_message, texts[:2])
        yield (
            "hl7types, to XML",
            contender(lambda text: hl7types.encode_xml(hl7types.decode_er7(text)), texts[:8]),
        )


def hapi_contenders(hapi, texts):
    """On those that it can take there and back, once Java has compiled its hot code."""
    xml_of = {}
    for text in texts:
        with suppress(HapiError):
            hapi("to-pipe", xml := hapi("to-xml", text))
            xml_of[text] = xml
    for label, inputs in {"HAPI, to XML": [*xml_of], "HAPI, back": [*xml_of.values()]}.items():

        def rate(inputs=inputs):
            return len(inputs) / float(hapi("time", "\0".join(inputs)))

        warm_at = time.monotonic() + SECONDS_TO_WARM_UP
        while time.monotonic() < warm_at:
            rate()
        yield label, rate


def main():
    warnings.simplefilter("ignore")
    print(
        f"Messages a second {describe_core()}, and as a multiple of hl7.parse in the same round.\n"
    )
    feeds = {name: variants(name) for name in ("adt.hl7", "oru.hl7", "hml.hl7")}
    feeds |= {f"{name}, reshaped": reshaped(name) for name in ("adt.hl7", "oru.hl7")}
    if public := [path.read_bytes() for path in corpus("engines/messages/*")]:
        feeds[f"{len(public)} public messages"] = public
    with closing(Hapi()) if CLASSPATH else nullcontext() as hapi:
        for number, (name, pipes) in enumerate(feeds.items()):
            # The other libraries refuse a message that lacks a required value.
            runs = dict(contenders(pipes, hapi, with_libraries=name.endswith(".hl7")))
            # So that nobody pays for looking through the others' objects.
            gc.collect()
            gc.freeze()
            rounds = [[rate() for rate in runs.values()] for _ in range(ROUNDS)]
            if not number:
                print("| feed |", " | ".join(runs), "|\n" + "|---" * (len(runs) + 1) + "|")
            cells = (
                f"{median(each[column] for each in rounds):,.0f} ({median(each[column] / each[0] for each in rounds):.2f})"
                for column in range(len(runs))
            )
            print(f"| {name} |", " | ".join(cells), "|", flush=True)
