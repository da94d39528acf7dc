"""Who may use the console, and what each has done."""

from functools import partial

from twisted.internet.threads import deferToThread

from gateway.server.admin.pages import Visitor, as_json, done, notice, page
from gateway.server.admin.views.desk import Desk
from gateway.server.admin.web import Call, Response
from gateway.store.admin import operations, users
from gateway.store.database import Access

_AUDIT_PAGE = 500


async def audit(desk: Desk, call: Call, visitor: Visitor) -> Response:
    records = await desk.run(Access.READ, partial(operations.audit_trail, limit=_AUDIT_PAGE))
    if visitor.wants_json:
        return as_json({"audit": [*map(operations.as_facts, records)]})
    return page("audit", visitor, records=records, limit=_AUDIT_PAGE)


async def listing(desk: Desk, call: Call, visitor: Visitor) -> Response:
    everyone = await desk.run(Access.READ, users.everyone)
    if visitor.wants_json:
        return as_json({"users": [each._asdict() for each in everyone]})
    return page("users", visitor, users=everyone, roles=users.ROLES)


async def change(desk: Desk, call: Call, visitor: Visitor) -> Response:
    name = call.form.get("name", "").strip()
    if call.arguments[0] == "remove":
        await desk.run(Access.DURABLE, partial(users.remove, actor=visitor.actor, name=name))
        return done(visitor, "/users")
    role = next((each for each in users.ROLES if each == call.form.get("role")), None)
    if role is None:
        return notice(visitor, 400, f"The role is one of {', '.join(users.ROLES)}.")
    try:
        own_hash = await deferToThread(users.hashed, call.form.get("password", ""))
    except ValueError as error:
        return notice(visitor, 400, f"{error}.")
    work = partial(users.add, actor=visitor.actor, user=users.User(name, role), own_hash=own_hash)
    await desk.run(Access.DURABLE, work)
    return done(visitor, "/users")
