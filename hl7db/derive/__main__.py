import sys
from pathlib import Path

from hl7db.bundled import BUNDLED
from hl7db.derive.tables import derive

for name, content in derive(*map(Path, sys.argv[1:2])).items():
    (BUNDLED / name).write_bytes(content)
