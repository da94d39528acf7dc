"""When the certificates of a configuration end."""

import time
from datetime import date
from pathlib import Path

from gateway.server import metrics
from gateway.server.config import Config
from gateway.server.network import tls

_WARNING_DAYS = 30


class Certificates:
    def __init__(self, config: Config) -> None:
        """They have been checked already."""
        tables = [own for route in config.routes for own in (route.tls, route.destination_tls)]
        tables.append(config.admin.tls if config.admin else None)
        paths = {table.certificate for table in tables if table and table.certificate}
        self._ends: dict[Path, float] = {path: tls.end_of(path) for path in sorted(paths)}

    def ending(self) -> dict[Path, str]:
        """A warning for each that ends soon."""
        return {
            path: f"the certificate {path} is good only until {date.fromtimestamp(end)}"
            for path, end in self._ends.items()
            if end - time.time() < _WARNING_DAYS * 86400
        }

    def publish(self) -> None:
        metrics.CERTIFICATE_END.clear()
        for path, end in self._ends.items():
            metrics.CERTIFICATE_END.labels(str(path)).set(end)
