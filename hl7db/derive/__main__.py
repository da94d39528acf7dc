from hl7db.derive.tables import derive
from hl7db.extracts import BUNDLED

for name, content in derive().items():
    (BUNDLED / name).write_bytes(content)
