import sys
from pathlib import Path

from hl7db.derive.tables import derive
from hl7db.extracts import BUNDLED

for name, content in derive(*map(Path, sys.argv[1:2])).items():
    (BUNDLED / name).write_bytes(content)
