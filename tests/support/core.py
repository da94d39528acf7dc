"""The compiled core and the short way for plain messages, against the code that defines them."""

from functools import lru_cache
from unittest import mock

import gateway
from gateway.codec import core
from gateway.codec.to_xml import segment_writer
from gateway.pipeline import running

_python_tools = lru_cache(segment_writer._tools.__wrapped__)


def _nothing(*_):
    return None


def outcome(data, to):
    try:
        return tuple(gateway.translate(data, to))
    except gateway.TranslationError as error:
        return error.partial, error.findings


def agreed(data, to=None):
    """The bytes that both give, with the same findings."""
    compiled = outcome(data, to)
    with (
        mock.patch.object(core, "walk", _nothing),
        mock.patch.object(running, "plain_message", _nothing),
        mock.patch.object(segment_writer, "_tools", _python_tools),
    ):
        assert compiled == outcome(data, to), data
    return compiled[0]
