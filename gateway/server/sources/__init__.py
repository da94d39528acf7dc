"""Where messages come from. A new kind is a module here with a `Source`, and a line below."""

from pathlib import Path
from typing import Any

from gateway.server.config import Blame, RouteConfig
from gateway.server.sources.folder import FolderSource
from gateway.server.sources.interface import Source
from gateway.server.sources.mllp import MllpSource

__all__ = ["Source", "source_for"]

_OF_A_PORT = ("listen", "protocol", "allow", "tls", "auth")


def source_for(reactor: Any, route: RouteConfig, base: Path, blame: Blame) -> Source | None:
    """None if it shares another route's. A relative path starts at `base`."""
    if route.source is None:
        with blame("auth"):
            if route.auth and route.protocol != "http":
                raise ValueError('has no effect unless protocol = "http"')
        if route.protocol == "mllp":
            return MllpSource(reactor, route, blame)
        # Twisted's web server is slow to import.
        from gateway.server.sources.http import HttpSource

        return HttpSource(reactor, route, blame)
    for key in _OF_A_PORT:
        with blame(key):
            if getattr(route, key) != getattr(RouteConfig(route.name), key):
                raise ValueError("has no effect on a route with a source")
    kind, _, rest = route.source.partition(":")
    with blame("source"):
        if kind not in ("dir", "route") or not rest:
            raise ValueError("expected dir:PATH or route:NAME")
    return FolderSource(reactor, base / rest, route, blame) if kind == "dir" else None
