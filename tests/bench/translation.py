"""`gateway.translate` beside other Python libraries, on one core."""

import gc
import itertools
import random
import re
import time
import warnings
from statistics import median

import hl7
import hl7apy.parser
import hl7types

import gateway
from tests.support import BENCH

ROUNDS = 9
SECONDS_A_ROUND = 0.08


def variants(name, count=64):
    """Messages that differ in their control id and in every long number."""
    text = (BENCH / name).read_bytes()
    text = re.sub(rb"(?<=\|)([A-Z]{2})\d{6}(?=\|P)", rb"\g<1>4410982", text)
    return [
        text.replace(b"4410982", b"%07d" % n).replace(b"Maren", b"Maren" + b"a" * (n % 7))
        for n in range(count)
    ]


def reshaped(name, count=3000):
    """Messages with a random tenth of their values left out, so that few shapes come again."""
    header, rest = (BENCH / name).read_bytes().split(b"\r", 1)
    chance = random.Random(1).random
    value = re.compile(rb"(?<=[|^])[^|^~&\r]+")
    return [
        header + b"\r" + value.sub(lambda found: found[0] * (chance() > 0.1), rest)
        for _ in range(count)
    ]


def rate(function, inputs):
    # So that nobody pays for looking through the others' objects.
    gc.collect()
    gc.freeze()
    started, done = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - started) < SECONDS_A_ROUND:
        function(next(inputs))
        done += 1
    return done / elapsed


def contenders(pipes):
    texts = [pipe.decode() for pipe in pipes]
    yield "hl7.parse", hl7.parse, texts
    for to in ("lstgrp", "v2xml"):
        yield f"pipe to {to}", lambda pipe, to=to: gateway.translate(pipe, to), pipes
        yield (
            f"{to} to pipe",
            gateway.translate,
            [gateway.translate(pipe, to).data for pipe in pipes],
        )
    if len(pipes) > 100:
        # The other libraries refuse a message that lacks a required value.
        return
    yield "hl7apy, parse only", hl7apy.parser.parse_message, texts
    yield "hl7types, to XML", lambda text: hl7types.encode_xml(hl7types.decode_er7(text)), texts


def main():
    warnings.simplefilter("ignore")
    print("Messages a second, and as a multiple of hl7.parse in the same round.\n")
    feeds = {name: variants(name) for name in ("adt.hl7", "oru.hl7", "hml.hl7")}
    feeds |= {f"{name}, reshaped": reshaped(name) for name in ("adt.hl7", "oru.hl7")}
    for number, (name, pipes) in enumerate(feeds.items()):
        runs = [(label, call, itertools.cycle(inputs)) for label, call, inputs in contenders(pipes)]
        rounds = [[rate(function, inputs) for _, function, inputs in runs] for _ in range(ROUNDS)]
        if not number:
            print("| message |", " | ".join(label for label, _, _ in runs), "|")
            print("|---" * (len(runs) + 1) + "|")
        cells = (
            f"{median(each[column] for each in rounds):,.0f} ({median(each[column] / each[0] for each in rounds):.2f})"
            for column in range(len(runs))
        )
        print(f"| {name} |", " | ".join(cells), "|")
