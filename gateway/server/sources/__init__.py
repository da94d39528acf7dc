"""Where messages come from. A new kind is a module here with a `Source`."""

from typing import Any

from gateway.server.config import Blame, RouteConfig
from gateway.server.sources.interface import Source
from gateway.server.sources.mllp import MllpSource

__all__ = ["Source", "source_for"]


def source_for(reactor: Any, route: RouteConfig, blame: Blame) -> Source:
    return MllpSource(reactor, route, blame)
