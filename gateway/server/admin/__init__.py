"""The admin port: /healthz, /metrics and the console."""

from gateway.server.admin import console
from gateway.server.admin.access import Gate
from gateway.server.admin.monitoring import Monitoring
from gateway.server.admin.store_thread import StoreThread
from gateway.server.admin.tokens import admin_token
from gateway.server.admin.web import site
from gateway.server.config import AdminConfig, Config
from gateway.server.log import log
from gateway.server.network import tls
from gateway.server.network.address import Address
from gateway.server.network.listening import Port
from gateway.server.routing.modes import Services


class AdminSetup:
    def __init__(self, config: Config, own: AdminConfig) -> None:
        """Raises ConfigError."""
        self.config, self.own = config, own
        with config.checking("admin.tls"):
            self.tls = own.tls and tls.server_options(own.tls)
            self.hosts = [*own.hosts, *(tls.host_names(own.tls) if own.tls else ())]
        with config.checking("admin.listen"):
            self.address = Address.to_listen_on(own.listen)
            if not self.address.is_loopback and not self.tls:
                raise ValueError("the console shows patient data, so beyond loopback it needs tls")

    def start(self, services: Services) -> "Admin":
        return Admin(self, services)


class Admin:
    def __init__(self, setup: AdminSetup, services: Services) -> None:
        """It listens at once. Raises ConfigError."""
        config = setup.config
        database = config.database()
        folder = database.folder or config.folder / "state"
        with config.checking("admin.token_file"):
            token = admin_token(setup.own.token_file or folder / "admin-token")
        store = StoreThread(services.reactor, database)
        self._gate = Gate(token, setup.hosts, store)
        monitoring = Monitoring(services.store.health, store)
        views = {"GET /healthz": monitoring.health, "GET /metrics": monitoring.metrics}
        pages = site({**views, **console.views(services, store, self._gate)})
        self._port = Port(setup.address, setup.tls)
        with config.checking("admin.listen"):
            self._port.listen(services.reactor, pages)
        log("info", "listening", address=str(self._port.address), mode="admin")

    def renew(self, setup: AdminSetup) -> None:
        self._port.tls_options, self._gate.hosts = setup.tls, setup.hosts

    def stop(self) -> None:
        self._port.stop()
