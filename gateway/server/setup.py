"""All that a configuration makes, checked. Nothing is opened yet."""

import warnings
from typing import TYPE_CHECKING, Any

from gateway.server.alerts import AlertSetup
from gateway.server.certificates import Certificates
from gateway.server.config import Config
from gateway.server.routing.route import routes
from hl7db.tables import TableWarning

if TYPE_CHECKING:
    from gateway.server.admin import AdminSetup


class Setup:
    def __init__(self, reactor: Any, config: Config) -> None:
        """Raises ConfigError."""
        self.config = config
        with warnings.catch_warnings(record=True, action="always", category=TableWarning) as caught:
            self.routes = routes(reactor, config)
        # A site's tables are read again for each version, and the log takes only JSON.
        warnings.simplefilter("ignore", TableWarning)
        self.database = config.database()
        self.admin = _admin_setup(config)
        self.needs_store = bool(config.queues or config.admin or config.alerts)
        self.certificates = Certificates(config)
        self.alerts = AlertSetup(reactor, config, self.certificates)
        self.warnings = [
            *(warning for route in self.routes.values() for warning in route.warnings()),
            *{str(each.message): None for each in caught if each.category is TableWarning},
            *self.certificates.ending().values(),
        ]


def _admin_setup(config: Config) -> "AdminSetup | None":
    if config.admin is None:
        return None
    # Twisted's web server is slow to import.
    from gateway.server.admin import AdminSetup

    return AdminSetup(config, config.admin)
