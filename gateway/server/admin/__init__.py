"""The admin port: /healthz, /metrics and the console."""

from typing import Any

from gateway.server import tls
from gateway.server.address import Address
from gateway.server.admin.monitoring import Monitoring
from gateway.server.admin.web import site
from gateway.server.config import AdminConfig, Config
from gateway.server.modes import Services
from gateway.server.route import Route
from gateway.server.store_thread import StoreThread


class Admin:
    def __init__(self, config: Config, own: AdminConfig) -> None:
        self._config = config
        with config.checking("admin.tls"):
            self.tls = own.tls and tls.server_options(own.tls)
        with config.checking("admin.listen"):
            self.address = Address.to_listen_on(own.listen)
            if not self.address.is_loopback and not self.tls:
                raise ValueError("the console shows patient data, so beyond loopback it needs tls")

    def site(self, services: Services, routes: list[Route]) -> Any:
        # With a connection of its own, a slow search cannot hold up a commit.
        store = StoreThread(services.reactor, self._config.database(), "admin")
        store.start()
        monitoring = Monitoring(services.store, store)
        return site({"GET /healthz": monitoring.health, "GET /metrics": monitoring.metrics})
