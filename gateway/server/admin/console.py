"""The console's addresses, and the role that each needs."""

from functools import partial
from importlib.resources import files

from gateway.server.admin.access import Gate, GuardedView
from gateway.server.admin.pages import Visitor, notice
from gateway.server.admin.store_thread import StoreThread
from gateway.server.admin.views import actions, messages, people, routes, translate
from gateway.server.admin.views.desk import Desk, DeskView, NotDone
from gateway.server.admin.web import Call, Response, View, redirect
from gateway.server.routing.modes import Services
from gateway.store import StoreError
from gateway.store.admin.users import Role

_MESSAGE = r"/messages/(\d{1,18})"
ADDRESSES: dict[str, tuple[Role, DeskView]] = {
    "GET /": ("viewer", routes.overview),
    "POST /routes/(pause|resume)": ("operator", routes.steer),
    "GET /messages": ("viewer", messages.listing),
    "POST /messages": ("viewer", messages.search),
    f"GET {_MESSAGE}": ("viewer", messages.one),
    f"GET {_MESSAGE}/(original|translation)": ("viewer", messages.download),
    f"POST {_MESSAGE}/(retry|skip|reprocess)": ("operator", actions.on_one),
    f"(?:GET|POST) {_MESSAGE}/correct": ("operator", actions.correct),
    "POST /messages/(retry|skip|reprocess|export)": ("operator", actions.on_many),
    "(?:GET|POST) /translate": ("viewer", translate.translate),
    "GET /audit": ("admin", people.audit),
    "GET /users": ("admin", people.listing),
    "POST /users/(add|remove)": ("admin", people.change),
}


def views(services: Services, store: StoreThread, gate: Gate) -> dict[str, View]:
    desk = Desk(services, store)
    others: dict[str, GuardedView] = {
        "POST /sign-out": gate.sign_out,
        "GET /sign-in": _home,
        ".*": _not_found,
    }
    return {
        "GET /console.css": _style,
        "POST /sign-in": gate.sign_in,
        **{
            pattern: gate.guarded(role, partial(_explaining, view, desk))
            for pattern, (role, view) in ADDRESSES.items()
        },
        **{pattern: gate.guarded("viewer", view) for pattern, view in others.items()},
    }


async def _explaining(view: DeskView, desk: Desk, call: Call, visitor: Visitor) -> Response:
    try:
        return await view(desk, call, visitor)
    except NotDone as error:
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
