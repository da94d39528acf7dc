"""The compiled core, set against the Python code that defines what it must do."""

from unittest import mock

import gateway
from gateway.codec import core
from gateway.codec.to_xml import segment_writer


def outcome(data, to):
    try:
        return tuple(gateway.translate(data, to))
    except gateway.TranslationError as error:
        return error.partial, error.findings


def agreed(data, to=None):
    """The bytes that both give, with the same findings."""
    compiled = outcome(data, to)
    with (
        mock.patch.object(core, "walk", return_value=None),
        mock.patch.object(segment_writer, "_tools", segment_writer._tools.__wrapped__),
    ):
        assert compiled == outcome(data, to), data
    return compiled[0]
