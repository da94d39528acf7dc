"""Acting on one message, on all that a search found, and sending a correction."""

import difflib
import io
import zipfile
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from gateway.codec import as_bytes
from gateway.server.admin.pages import Visitor, as_json, done, notice, page
from gateway.server.admin.views import searches
from gateway.server.admin.views.desk import Desk, NotDone
from gateway.server.admin.views.message_view import editable
from gateway.server.admin.views.messages import detail_of
from gateway.server.admin.web import Call, Response, attachment
from gateway.server.routing import remedies
from gateway.store import Database
from gateway.store.admin import operations, search
from gateway.store.admin.operations import Declined
from gateway.store.database import Access

_T = TypeVar("_T")
_LARGEST_EXPORT = 256 << 20


async def on_one(desk: Desk, call: Call, visitor: Visitor) -> Response:
    message_id = int(call.arguments[0])
    action = remedies.action_named(call.arguments[1], desk.sharers)
    await desk.run(Access.DURABLE, lambda database: action(database, visitor.actor, message_id))
    return done(visitor, f"/messages/{message_id}")


async def on_many(desk: Desk, call: Call, visitor: Visitor) -> Response:
    """Nothing is done until `confirm` has the number of the messages."""
    name, terms = call.arguments[0], searches.terms_in(call.form)
    try:
        query, newest = searches.query(terms, ""), int(call.form.get("newest") or 2**62)
    except ValueError as error:
        return notice(visitor, 400, str(error))
    if unknown := call.form.keys() - {*searches.TERMS, "csrf", "confirm", "newest", "as"}:
        return notice(visitor, 400, f"There is no filter {min(unknown)!r}.")
    found = await desk.run(
        Access.READ, partial(search.all_ids, query=query, states=remedies.STATES_FOR[name])
    )
    ids = [each for each in found if each <= newest]
    if call.form.get("confirm") != str(len(ids)):
        await desk.run(
            Access.WRITE, partial(operations.note_search, actor=visitor.actor, query=query)
        )
        facts = {"action": name, "count": len(ids), "newest": max(ids, default=0), "done": False}
        status = 409 if "confirm" in call.form else 200
        if visitor.wants_json:
            return as_json(facts, status)
        return page("confirm", visitor, status, terms=terms, has_changed=status != 200, **facts)
    if name == "export":
        return await _export(desk, ids, visitor, as_folder=call.form.get("as") == "zip")
    action, declined = remedies.action_named(name, desk.sharers), list[str]()
    for some in remedies.in_steps(ids):
        results = await desk.run(Access.DURABLE, partial(_for_each, action, visitor, some))
        declined += (each.cause for each in results if each)
    facts = {"action": name, "count": len(ids) - len(declined), "declined": declined, "done": True}
    return as_json(facts) if visitor.wants_json else page("outcome", visitor, 200, **facts)


def _for_each(
    work: Callable[[Database, str, int], _T],
    visitor: Visitor,
    ids: Sequence[int],
    database: Database,
) -> list[_T]:
    return [work(database, visitor.actor, each) for each in ids]


async def _export(desk: Desk, ids: Sequence[int], visitor: Visitor, as_folder: bool) -> Response:
    charsets = None if as_folder else {name: desk.plan(name).settings.codec for name in desk.routes}
    work, whole = partial(remedies.export, charsets=charsets), io.BytesIO()
    archive = zipfile.ZipFile(whole, "w") if as_folder else None
    for some in remedies.in_steps(ids):
        for each in await desk.run(Access.DURABLE, partial(_for_each, work, visitor, some)):
            if isinstance(each, Declined):
                raise NotDone(each.cause.replace("into a folder", "as a zip"))
            if archive:
                archive.writestr(*each)
            else:
                whole.write(each.data)
        if whole.tell() > _LARGEST_EXPORT:
            raise NotDone(f"the export is over {_LARGEST_EXPORT >> 20} MB; use hl7gw queue export")
    if archive:
        archive.close()
    return attachment(whole.getvalue(), "messages.zip" if archive else "messages.hl7")


async def correct(desk: Desk, call: Call, visitor: Visitor) -> Response:
    """The difference is shown first. A script gets no such page."""
    detail = await detail_of(desk, call, visitor, "view")
    message_id, text = detail.summary.id, call.form.get("message", "").replace("\r\n", "\n")
    old = editable(detail.original, desk.plan(detail.summary.route).settings)
    if text and (visitor.wants_json or call.form.get("confirm")):
        work = partial(
            remedies.reprocess, actor=visitor.actor, message_id=message_id, sharers=desk.sharers()
        )
        await desk.run(Access.DURABLE, partial(work, corrected=as_bytes(text)))
        return done(visitor, f"/messages/{message_id}")
    if old is None:
        raise NotDone("this message cannot be edited here; use hl7gw queue reprocess --with FILE")
    lines = difflib.unified_diff(old.split("\n"), text.rstrip("\n").split("\n"), lineterm="", n=0)
    changes = [line for line in [*lines][2:] if line[0] != "@"] if text else []
    return page(
        "correct", visitor, id=message_id, text=text or old, changes=changes, is_edited=bool(text)
    )
