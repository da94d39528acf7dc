"""Index a flat file, and have Biopython read it: python -m tests.bench.imgt hla.dat"""

import os
import subprocess
import sys
import tempfile
import time

from tests.support import HL7GW

READ = "import sys; from Bio import SeqIO; sum(1 for _ in SeqIO.parse(sys.argv[1], 'imgt'))"


def measure(name, command):
    started = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, name
    print(f"{name:18}{time.perf_counter() - started:6.1f} s{usage.ru_maxrss / 1024:6.0f} MB")


with tempfile.TemporaryDirectory() as folder:
    measure("hl7gw imgt index", [*HL7GW, "imgt", "index", sys.argv[1], "-o", f"{folder}/a.db"])
    measure("Biopython", [sys.executable, "-c", READ, sys.argv[1]])
