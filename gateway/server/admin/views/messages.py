"""Finding messages, and looking at one."""

from collections.abc import Mapping
from functools import partial
from urllib.parse import urlencode

from gateway.server.admin.pages import Visitor, as_json, notice, page
from gateway.server.admin.views import searches
from gateway.server.admin.views.desk import Desk
from gateway.server.admin.views.message_view import is_xml, readable, view_stored
from gateway.server.admin.web import Call, Response, attachment, redirect
from gateway.server.routing import remedies
from gateway.store import queue
from gateway.store.admin import operations
from gateway.store.admin.search import search as newest
from gateway.store.admin.search import tally as tally_of
from gateway.store.database import Access
from gateway.store.schema import STATES

_PAGE = 50


async def search(desk: Desk, call: Call, visitor: Visitor) -> Response:
    parameters = desk.searches.parameters(call.form)
    if visitor.wants_json:
        return await _found(desk, parameters, visitor)
    return redirect(f"/messages?{urlencode(parameters)}".rstrip("?"))


async def listing(desk: Desk, call: Call, visitor: Visitor) -> Response:
    return await _found(desk, call.query, visitor)


async def _found(desk: Desk, parameters: Mapping[str, str], visitor: Visitor) -> Response:
    names = await desk.run(Access.READ, queue.route_names)
    show = partial(page, "messages", visitor, routes=names, states=STATES)
    try:
        terms = desk.searches.terms(parameters)
        query = searches.query(terms, parameters.get("after", ""))
    except ValueError as error:
        if visitor.wants_json:
            return notice(visitor, 400, str(error))
        return show(400, terms={}, problem=str(error), rows=[])
    whole = searches.query(terms, "")
    await desk.run(Access.WRITE, partial(operations.note_search, actor=visitor.actor, query=whole))
    rows = await desk.run(Access.READ, partial(newest, query=query, limit=_PAGE + 1))
    known = rows if query == whole and len(rows) <= _PAGE else None
    tally = await desk.run(Access.READ, partial(tally_of, query=whole, known=known))
    older = ""
    if rows[_PAGE:]:
        last = rows[_PAGE - 1]
        older = "/messages?" + urlencode({**parameters, "after": f"{last.received_at!r}_{last.id}"})
    if not visitor.wants_json:
        return show(200, terms=terms, problem="", rows=rows[:_PAGE], tally=tally, older=older)
    causes = [{"cause": cause, "count": count} for cause, count in tally.causes]
    totals = {"total": tally.total, "total_is_cut": tally.is_cut, "causes": causes}
    return as_json(
        {"messages": [*map(operations.as_facts, rows[:_PAGE])], **totals, "next": older or None}
    )


async def detail_of(desk: Desk, call: Call, visitor: Visitor, action: str) -> operations.Detail:
    work = partial(
        operations.view, actor=visitor.actor, message_id=int(call.arguments[0]), action=action
    )
    return await desk.run(Access.DURABLE, work)


async def one(desk: Desk, call: Call, visitor: Visitor) -> Response:
    detail = await detail_of(desk, call, visitor, "view")
    if visitor.wants_json:
        return as_json(detail.facts())
    about, bodies = detail.summary, (detail.original, detail.translation)
    settings = desk.plan(about.route).settings
    content = await desk.services.workers.run(
        max(bodies, key=len), view_stored, *bodies, detail.findings, settings
    )
    is_open = visitor.may("operator") and not about.replaced_by
    return page(
        "message",
        visitor,
        detail=detail,
        content=content,
        readable=partial(readable, settings=settings),
        can=[
            name
            for name, states in remedies.STATES_FOR.items()
            if is_open and about.state in states
        ],
    )


async def download(desk: Desk, call: Call, visitor: Visitor) -> Response:
    body = call.arguments[1]
    detail = await detail_of(desk, call, visitor, f"download {body}")
    data: bytes = getattr(detail, body)
    return attachment(
        data, f"message-{detail.summary.id}-{body}{'.xml' if is_xml(data) else '.hl7'}"
    )
