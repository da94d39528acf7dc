"""A pasted message, as a route would send it. Nothing is stored."""

from functools import partial

from gateway.codec import ENCODINGS, as_bytes
from gateway.server.admin.pages import Visitor, page
from gateway.server.admin.views.desk import Desk
from gateway.server.admin.views.message_view import view_pasted
from gateway.server.admin.web import Call, Response
from gateway.server.routing.trial import waiting_samples, with_orders
from gateway.store.database import Access


async def translate(desk: Desk, call: Call, visitor: Visitor) -> Response:
    text, name, content = call.form.get("message", ""), call.form.get("route", ""), ""
    plan, data, workers = desk.plan(name), as_bytes(text), desk.services.workers
    route = desk.routes.get(name)
    if route and (samples := await workers.run(data, waiting_samples, data, route.handling)):
        work = partial(with_orders, handling=route.handling, samples=samples)
        plan = (await desk.run(Access.READ, work)).plan
    to = next((each for each in ENCODINGS if each == call.form.get("to")), plan.to)
    if text.strip():
        content = await workers.run(data, view_pasted, text, plan._replace(to=to))
    choices = {"routes": desk.routes, "encodings": ENCODINGS}
    return page("translate", visitor, 200, form=call.form, content=content, **choices)
