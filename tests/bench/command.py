"""The command line: starting up, and using more cores."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from tests.bench.translation import variants
from tests.support import BENCH

HL7GW = Path(sys.executable).with_name("hl7gw")


def seconds(*command, times):
    def once():
        started = time.perf_counter()
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return time.perf_counter() - started

    return median(once() for _ in range(times))


def afresh(output, *command):
    """Replacing an output would time the file system."""
    shutil.rmtree(output) if output.is_dir() else output.unlink(missing_ok=True)
    os.sync()
    return seconds(*command, times=1)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        bare = seconds(sys.executable, "-c", "pass", times=15)
        subprocess.run(
            [HL7GW, "translate", BENCH / "adt.hl7", "-o", folder / "small.xml"], check=True
        )
        for name, path in {"pipe": BENCH / "adt.hl7", "XML": folder / "small.xml"}.items():
            extra = seconds(HL7GW, "translate", path, times=15) - bare
            print(f"One small {name} file: {extra:.3f} s longer than python -c pass")

        for name, times in {"adt": 800, "oru": 200, "hml": 100}.items():
            (folder / f"{name}.hl7").write_bytes(b"".join(variants(f"{name}.hl7")) * times)
        messages = variants("oru.hl7")
        (folder / "files").mkdir()
        for number in range(6400):
            (folder / "files" / f"{number}.hl7").write_bytes(messages[number % len(messages)])
        print("\n| | --jobs 1 | --jobs 2 | times as fast |\n|---|---|---|---|")
        for label, source, output in (
            ("51,200 ADT in a file, to XML", "adt.hl7", "run.xml"),
            ("6,400 ORU with HML in a file, to XML", "hml.hl7", "run.xml"),
            ("12,800 ORU in a file, to XML", "oru.hl7", "run.xml"),
            ("and back", "run.xml", "back.hl7"),
            ("6,400 ORU files in a folder", "files", "out"),
        ):
            command = (HL7GW, "translate", folder / source, "-o", folder / output, "--jobs")
            pairs = [[afresh(folder / output, *command, jobs) for jobs in "12"] for _ in range(5)]
            one, two = map(median, zip(*pairs, strict=True))
            print(
                f"| {label} | {one:.1f} s | {two:.1f} s | {median(a / b for a, b in pairs):.2f} |"
            )
