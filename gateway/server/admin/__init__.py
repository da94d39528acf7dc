"""The admin port: /healthz, /metrics and the console."""

from typing import Any

from gateway.server.admin.access import Gate
from gateway.server.admin.console import Console
from gateway.server.admin.monitoring import Monitoring
from gateway.server.admin.store_thread import StoreThread
from gateway.server.admin.tokens import admin_token
from gateway.server.admin.web import site
from gateway.server.config import AdminConfig, Config
from gateway.server.log import log
from gateway.server.modes import Services
from gateway.server.network import tls
from gateway.server.network.address import Address
from gateway.server.network.listening import listen
from gateway.server.route import Route


class Admin:
    def __init__(self, config: Config, own: AdminConfig) -> None:
        self._config, self._own = config, own
        with config.checking("admin.tls"):
            self._tls = own.tls and tls.server_options(own.tls)
            self._hosts = [*own.hosts, *(tls.host_names(own.tls) if own.tls else ())]
        with config.checking("admin.listen"):
            self._address = Address.to_listen_on(own.listen)
            if not self._address.is_loopback and not self._tls:
                raise ValueError("the console shows patient data, so beyond loopback it needs tls")

    def start(self, services: Services, routes: list[Route]) -> None:
        pages = self._site(services, routes)
        with self._config.checking("admin.listen"):
            self._port, address = listen(services.reactor, self._address, pages, self._tls)
        log("info", "listening", address=str(address), mode="admin")

    def stop(self) -> None:
        self._port.stopListening()

    def _site(self, services: Services, routes: list[Route]) -> Any:
        database = self._config.database()
        folder = database.folder or self._config.folder / "state"
        with self._config.checking("admin.token_file"):
            gate = Gate(admin_token(self._own.token_file or folder / "admin-token"), self._hosts)
        store = StoreThread(services.reactor, database)
        monitoring = Monitoring(services.store.health, store)
        views = {"GET /healthz": monitoring.health, "GET /metrics": monitoring.metrics}
        return site({**views, **Console(services, store, routes).views(gate)})
