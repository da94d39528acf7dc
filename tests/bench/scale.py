"""Whether time stays linear and memory flat. It takes half an hour, and 20 GB of disk."""

import subprocess
import tempfile
import time
import timeit
from contextlib import closing, suppress
from pathlib import Path

import gateway as library
from tests.bench.command import HL7GW
from tests.bench.load import drive
from tests.bench.server import gateway
from tests.bench.translation import variants
from tests.support.gateway import memory
from tests.support.hml import gl, hml, sample
from tests.support.messages import OBR, PID, message, obx
from tests.support.peers import HANG_UP, Receiver

MILLION = 1_000_000
GROWING = {
    "OBX segments": lambda n: message(PID, OBR, *(obx(f"line {i}") for i in range(n))),
    "repeats of a field": lambda n: message(PID, OBR, obx("~".join(map(str, range(n))))),
    "unexpected segments": lambda n: message(PID, *(f"AL1|{i}" for i in range(n)), OBR),
}


def linearity():
    print("| microseconds an item, to XML and back | 1,000 | 10,000 | 100,000 |\n|---|---|---|---|")
    for name, make in GROWING.items():
        cells = []
        for count in (1000, 10_000, 100_000):
            pipe = make(count).encode()
            times = timeit.repeat(
                lambda pipe=pipe: library.translate(library.translate(pipe).data),
                number=1,
                repeat=3,
            )
            cells.append(f"{min(times) / count * 1e6:.1f}")
        print(f"| {name} |", " | ".join(cells), "|")


def typing_results():
    def with_properties(count):
        named = (f'<property name="note" value="S{n}"/>' for n in range(count))
        return hml(*named, *(sample(gl("A*01:01+A*02:01"), f"S{n}") for n in range(count)))

    def with_findings(count):
        return hml(*(sample(gl("A*01:01"), f"S{n}") for n in range(count))).replace(b"-03-01", b"")

    print("| microseconds a sample | 2,000 | 8,000 | 32,000 |\n|---|---|---|---|")
    for command, make in {"hml wrap": with_properties, "validate": with_findings}.items():
        cells = []
        for count in (2000, 8000, 32_000):
            data, started = make(count), time.perf_counter()
            subprocess.run([HL7GW, *command.split()], input=data, capture_output=True)
            cells.append(f"{(time.perf_counter() - started) / count * 1e6:.0f}")
        print(f"| {command} |", " | ".join(cells), "|")


def large_file():
    with tempfile.TemporaryDirectory() as scratch:
        pipe, xml, back = (Path(scratch, name) for name in ("a.hl7", "a.xml", "b.hl7"))
        block = b"".join(variants("oru.hl7"))
        with pipe.open("wb") as file:
            while file.tell() < 1 << 30:
                file.write(block)
        for label, source, output in (("1 GB to XML", pipe, xml), ("and back", xml, back)):
            started = time.perf_counter()
            process = subprocess.Popen([HL7GW, "translate", source, "-o", output, "--jobs", "1"])
            while process.poll() is None:
                with suppress(OSError, StopIteration):
                    peak = memory(process.pid, "VmHWM")
                time.sleep(0.1)
            assert process.returncode == 0
            print(f"{label}: {time.perf_counter() - started:.0f} s, {peak:.0f} MB")
        subprocess.run(["cmp", pipe, back], check=True)


def resident(label, expect, **route):
    with gateway(**route) as running:
        sizes = [running.memory()]
        for _ in range(4):
            drive(running.port, 16, count=MILLION // 4, expect=expect)
            sizes.append(running.memory())
        print(f"{label}, MB by quarters:", *(f"{size:.0f}" for size in sizes), flush=True)


def main():
    linearity()
    typing_results()
    large_file()
    resident("A million replies", b"<ADT_A01>", mode="reply")
    with closing(Receiver(lambda data: HANG_UP)) as receiver:
        resident("A backlog of a million", b"MSA|AA|", destination=receiver.url)
