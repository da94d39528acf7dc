"""Documents carried in OBX-5: finding them, checking them, and showing them as elements."""

from collections.abc import Callable
from functools import partial

from gateway.codec.message import Encoding, Message
from gateway.codec.settings import Settings
from gateway.codec.writing import Handler, Result


def handler(
    write: Callable[[Encoding, Settings, Message, bool], Result],
    to: Encoding,
    settings: Settings,
    inline: bool,
) -> Handler:
    """`write` with its arguments bound. Only inlining needs lxml, which is slow to import."""
    handle: Handler = partial(write, to, settings)
    if not inline or to == "pipe":
        return handle
    from gateway.payloads.inline import inlining

    return partial(inlining, handle)
