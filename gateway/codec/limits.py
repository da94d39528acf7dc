"""The limits on input. docs/translating.md states them."""

from gateway.codec.findings import Refusal

MEGABYTE = 1 << 20
MAX_SIZE = 64 * MEGABYTE
"""Of one message in the pipe encoding, unless the user sets another."""

XML_GROWTH = 8
"""Tags make a message several times longer, and what we write we must be able to read."""

MAX_POSITION = 100_000
"""Of a field, component or subcomponent. Waveforms have one component a sample."""

MAX_DEPTH = 100
"""Of wrapper elements. The deepest structure has 12."""


def size_text(size: int) -> str:
    return f"{size // MEGABYTE} MB" if size % MEGABYTE == 0 else f"{size} bytes"


def too_large(location: str, limit: int) -> Refusal:
    return Refusal("too-large", location, f"the message is over the limit of {size_text(limit)}")


def too_many_parts(location: str) -> Refusal:
    return Refusal("too-large", location, f"a position is over the limit of {MAX_POSITION:,}")


def too_deep(location: str) -> Refusal:
    return Refusal("too-large", location, f"elements are nested more than {MAX_DEPTH} deep")
