"""Documents carried in OBX-5: finding them, checking them, and showing them as elements.

These names need no lxml, which is slow to import.
"""

from gateway.payloads.kinds import KINDS, Checks, kind_at

__all__ = ["KINDS", "Checks", "kind_at"]
