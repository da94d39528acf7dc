"""Rebuild the bundled extracts from hl7apy and hl7types: `python -m hl7db.derive`."""
