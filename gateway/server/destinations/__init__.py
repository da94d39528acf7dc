"""Where messages go. A new kind is a module here with a `Destination`, and a line below."""

from pathlib import Path
from typing import Any

from gateway.server.config import Blame, RouteConfig
from gateway.server.destinations.folder import FolderDestination
from gateway.server.destinations.interface import Destination
from gateway.server.destinations.mllp import MllpDestination

__all__ = ["Destination", "destination_for"]


def destination_for(
    reactor: Any, route: RouteConfig, base: Path, blame: Blame
) -> Destination | None:
    """A relative path starts at `base`."""
    scheme, _, rest = (route.destination or "").partition(":")
    destination: Destination | None = None
    with blame("destination"):
        if route.mode == "reply":
            if route.destination:
                raise ValueError("a route in reply mode has none")
        elif scheme in ("mllp", "mllps") and rest.startswith("//"):
            destination = MllpDestination(reactor, rest[2:], scheme == "mllps", route, blame)
        elif scheme == "dir" and rest and route.mode == "forward":
            destination = FolderDestination(base / rest)
        elif scheme in ("http", "https") and route.mode == "forward":
            from gateway.server.destinations.http import HttpDestination

            destination = HttpDestination(reactor, route, blame)
        else:
            others = ", an http:// or https:// URL, or dir:PATH" * (route.mode == "forward")
            raise ValueError(f"{route.mode} mode needs mllp://HOST:PORT, mllps://HOST:PORT{others}")
    with blame("destination_tls"):
        if route.destination_tls and scheme not in ("mllps", "https"):
            raise ValueError("has no effect unless the destination is mllps:// or https://")
    with blame("destination_auth"):
        if route.destination_auth and scheme not in ("http", "https"):
            raise ValueError("has no effect unless the destination is http:// or https://")
    return destination
