"""Rebuild the bundled files: `python -m hl7db.derive [FOLDER OF HAPI'S DEFINITIONS]`."""
