"""What every page has at hand."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

from gateway.codec import Settings
from gateway.pipeline import Plan
from gateway.server.admin.pages import Visitor
from gateway.server.admin.store_thread import StoreThread
from gateway.server.admin.views.searches import Searches
from gateway.server.admin.web import Call, Response
from gateway.server.routing.modes import Services
from gateway.server.routing.remedies import Sharers
from gateway.store import Database
from gateway.store.admin.operations import Declined
from gateway.store.database import Access

_T = TypeVar("_T")


class NotDone(Exception):
    pass


class Desk:
    def __init__(self, services: Services, store: StoreThread) -> None:
        self.services, self._store = services, store
        self.routes = services.routes
        self.searches = Searches()

    async def run(self, access: Access, work: Callable[[Database], _T | Declined]) -> _T:
        """Raises NotDone or StoreError."""
        result = await self._store.run(access, work)
        if isinstance(result, Declined):
            raise NotDone(result.cause)
        return result

    def plan(self, route: str) -> Plan:
        return self.routes[route].handling.plan if route in self.routes else Plan(Settings())

    def sharers(self) -> Sharers:
        return {
            name: [(each.config, each.handling) for each in route.sharers]
            for name, route in self.routes.items()
            if route.config.mode == "forward"
        }


DeskView = Callable[[Desk, Call, Visitor], Awaitable[Response]]
