"""The console's pages. What they do to the store is in `operations`, as for `hl7gw queue`."""

from collections.abc import Callable
from functools import partial
from importlib.resources import files
from typing import NamedTuple, TypeVar
from urllib.parse import urlencode

from gateway.codec import ENCODINGS, Settings
from gateway.pipeline import Plan
from gateway.server.admin import searches
from gateway.server.admin.access import Gate, GuardedView
from gateway.server.admin.message_view import is_xml, readable, view_pasted, view_stored
from gateway.server.admin.pages import Visitor, notice, page
from gateway.server.admin.store_thread import StoreThread
from gateway.server.admin.web import Call, Response, View, redirect
from gateway.server.modes import Services
from gateway.server.route import MINUTES, Route
from gateway.server.trial import waiting_samples, with_orders
from gateway.store import Database, StoreError, operations, queue
from gateway.store.database import Access
from gateway.store.operations import Declined, RouteStatus
from gateway.store.schema import STATES
from gateway.store.search import search

_T = TypeVar("_T")
_PAGE = 50
_AUDIT_PAGE = 500
_ID = r"(\d{1,18})"
_ACTIONS = {"retry": operations.retry, "skip": operations.skip}
_ROUTE_ACTIONS = {"pause": operations.pause, "resume": operations.resume}


class _NotDone(Exception):
    pass


class _Card(NamedTuple):
    name: str
    route: Route | None
    """None if only the store, or another gateway, has it."""
    status: RouteStatus | None
    """None if it has no queue."""
    arrivals: list[int]


class Console:
    def __init__(self, services: Services, store: StoreThread) -> None:
        self._services, self._store = services, store
        self._routes = services.routes
        self._searches = searches.Searches()

    def views(self, gate: Gate) -> dict[str, View]:
        guarded: dict[str, GuardedView] = {
            "GET /": self._overview,
            "POST /routes/(pause|resume)": self._steer,
            "GET /messages": self._messages,
            "POST /messages": self._search,
            f"GET /messages/{_ID}": self._message,
            f"GET /messages/{_ID}/(original|translation)": self._download,
            f"POST /messages/{_ID}/(retry|skip)": self._act,
            "(?:GET|POST) /translate": self._translate,
            "GET /audit": self._audit,
            "POST /sign-out": gate.sign_out,
            "GET /sign-in": _home,
            ".*": _not_found,
        }
        open_to_all: dict[str, View] = {"GET /console.css": _style, "POST /sign-in": gate.sign_in}
        return open_to_all | {
            pattern: gate.guarded(partial(_explaining, view)) for pattern, view in guarded.items()
        }

    async def _run(self, access: Access, work: Callable[[Database], _T | Declined]) -> _T:
        result = await self._store.run(access, work)
        if isinstance(result, Declined):
            raise _NotDone(result.cause)
        return result

    async def _overview(self, call: Call, visitor: Visitor) -> Response:
        served = [name for name, route in self._routes.items() if route.config.mode == "forward"]

        def stored(database: Database) -> list[tuple[RouteStatus, list[int]]]:
            statuses = operations.statuses(database, served)
            return [(each, operations.arrivals(database, each.route, MINUTES)) for each in statuses]

        cards = {
            name: _Card(name, own, None, own.traffic.arrivals())
            for name, own in self._routes.items()
        }
        failure = self._services.store.health.failure
        try:
            for status, arrivals in await self._store.run(Access.READ, stored):
                name = status.route
                if name in cards or status.depth or status.dead or any(arrivals):
                    cards[name] = _Card(name, self._routes.get(name), status, arrivals)
        except StoreError as error:
            failure = str(error)
        return page("routes", visitor, cards=cards.values(), failure=failure)

    async def _steer(self, call: Call, visitor: Visitor) -> Response:
        action, route = _ROUTE_ACTIONS[call.arguments[0]], queue.label(call.form.get("route", ""))
        await self._run(Access.DURABLE, partial(action, actor=visitor.actor, route=route))
        return redirect("/")

    async def _search(self, call: Call, visitor: Visitor) -> Response:
        return redirect(self._searches.address(call.form))

    async def _messages(self, call: Call, visitor: Visitor) -> Response:
        names = await self._run(Access.READ, queue.route_names)
        show = partial(page, "messages", visitor, routes=names, states=STATES)
        try:
            terms = self._searches.terms(call.query)
            query = searches.query(terms, call.query.get("after", ""))
        except ValueError as error:
            return show(400, terms={}, problem=str(error), rows=[], older="")
        rows = await self._run(Access.READ, partial(search, query=query, limit=_PAGE + 1))
        older = ""
        if rows[_PAGE:]:
            last = rows[_PAGE - 1]
            older = urlencode({**call.query, "after": f"{last.received_at!r}_{last.id}"})
        return show(200, terms=terms, problem="", rows=rows[:_PAGE], older=older)

    async def _view(self, call: Call, visitor: Visitor, action: str) -> operations.Detail:
        message_id = int(call.arguments[0])
        work = partial(operations.view, actor=visitor.actor, message_id=message_id, action=action)
        return await self._run(Access.DURABLE, work)

    async def _message(self, call: Call, visitor: Visitor) -> Response:
        detail = await self._view(call, visitor, "view")
        settings = self._plan(detail.summary.route).settings
        bodies = detail.original, detail.translation
        content = await self._services.workers.run(
            max(bodies, key=len), view_stored, *bodies, detail.findings, settings
        )
        return page(
            "message",
            visitor,
            detail=detail,
            content=content,
            readable=partial(readable, settings=settings),
            can_retry=detail.summary.state in operations.RETRIABLE,
            can_skip=detail.summary.state in operations.SKIPPABLE,
        )

    async def _download(self, call: Call, visitor: Visitor) -> Response:
        body = call.arguments[1]
        detail = await self._view(call, visitor, f"download {body}")
        data: bytes = getattr(detail, body)
        name = f"message-{detail.summary.id}-{body}{'.xml' if is_xml(data) else '.hl7'}"
        header = ("Content-Disposition", f'attachment; filename="{name}"')
        return Response(data, 200, "application/octet-stream", (header,))

    async def _act(self, call: Call, visitor: Visitor) -> Response:
        message_id, action = int(call.arguments[0]), _ACTIONS[call.arguments[1]]
        await self._run(Access.DURABLE, partial(action, actor=visitor.actor, message_id=message_id))
        return redirect(f"/messages/{message_id}")

    async def _translate(self, call: Call, visitor: Visitor) -> Response:
        text, content = call.form.get("message", ""), ""
        plan = self._plan(call.form.get("route", ""))
        to = next((each for each in ENCODINGS if each == call.form.get("to")), plan.to)
        if route := self._routes.get(call.form.get("route", "")):
            data = text.encode()
            samples = await self._services.workers.run(data, waiting_samples, data, route.handling)
            if samples:
                work = partial(with_orders, handling=route.handling, samples=samples)
                plan = (await self._run(Access.READ, work)).plan
        if text.strip():
            content = await self._services.workers.run(
                text.encode(), view_pasted, text, plan._replace(to=to)
            )
        choices = {"routes": self._routes, "encodings": ENCODINGS}
        return page("translate", visitor, 200, form=call.form, content=content, **choices)

    async def _audit(self, call: Call, visitor: Visitor) -> Response:
        records = await self._run(Access.READ, partial(operations.audit_trail, limit=_AUDIT_PAGE))
        return page("audit", visitor, records=records, limit=_AUDIT_PAGE)

    def _plan(self, route: str) -> Plan:
        return self._routes[route].handling.plan if route in self._routes else Plan(Settings())


async def _explaining(view: GuardedView, call: Call, visitor: Visitor) -> Response:
    try:
        return await view(call, visitor)
    except _NotDone as error:
        return notice(visitor, 404 if call.method == "GET" else 409, f"{error}.")
    except StoreError as error:
        return notice(visitor, 503, f"The store cannot be used just now: {error}")


async def _home(call: Call, visitor: Visitor) -> Response:
    return redirect("/")


async def _not_found(call: Call, visitor: Visitor) -> Response:
    return notice(visitor, 404, "There is no such page.")


async def _style(call: Call) -> Response:
    sheet = files(__package__) / "templates" / "console.css"
    return Response(sheet.read_bytes(), content_type="text/css; charset=utf-8")
