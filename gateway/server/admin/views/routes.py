"""Each source with its routes, and how they are doing."""

from functools import partial
from typing import NamedTuple

from gateway.server.admin.pages import Visitor, as_json, done, page
from gateway.server.admin.views.desk import Desk
from gateway.server.admin.web import Call, Response
from gateway.server.routing.route import MINUTES, Route
from gateway.store import Database, StoreError
from gateway.store.admin import operations, status
from gateway.store.admin.status import RouteStatus
from gateway.store.database import Access
from gateway.store.labels import label

_ACTIONS = {"pause": operations.pause, "resume": operations.resume}


class _Card(NamedTuple):
    name: str
    route: Route | None
    """None if only the store, or another gateway, has it."""
    status: RouteStatus | None
    """None if it has no queue."""
    arrivals: list[int]


async def overview(desk: Desk, call: Call, visitor: Visitor) -> Response:
    routes = dict(desk.routes)
    served = [name for name, route in routes.items() if route.config.mode == "forward"]

    def stored(database: Database) -> list[tuple[RouteStatus, list[int]]]:
        found = status.statuses(database, served)
        return [(each, status.arrivals(database, each.route, MINUTES)) for each in found]

    cards = {name: _Card(name, own, None, own.traffic.arrivals()) for name, own in routes.items()}
    failure = desk.services.store.health.failure
    try:
        for own, arrivals in await desk.run(Access.READ, stored):
            if own.route in served or own.depth or own.dead or any(arrivals):
                cards[own.route] = _Card(own.route, routes.get(own.route), own, arrivals)
    except StoreError as error:
        failure = str(error)
    groups = [
        (head.source, [cards[each.name] for each in head.sharers])
        for head in routes.values()
        if head.source
    ]
    strays = [card for card in cards.values() if card.route is None]
    if not visitor.wants_json:
        return page("routes", visitor, groups=groups, strays=strays, failure=failure)
    rows = [
        {
            "route": card.name,
            "source": source and source.name,
            "connections": source and source.open_connections,
        }
        | (operations.as_facts(card.status) if card.status else {})
        for source, own_cards in (*groups, (None, strays))
        for card in own_cards
    ]
    return as_json({"routes": rows, "store_failure": failure})


async def steer(desk: Desk, call: Call, visitor: Visitor) -> Response:
    action, route = _ACTIONS[call.arguments[0]], label(call.form.get("route", ""))
    await desk.run(Access.DURABLE, partial(action, actor=visitor.actor, route=route))
    return done(visitor, "/")
