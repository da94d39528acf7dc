"""HTML from templates. Every value is escaped, and what is invisible is made visible."""

import json
import re
from datetime import datetime
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

from gateway.server.admin.web import Response, redirect
from gateway.store.admin.users import ROLES, Role

if TYPE_CHECKING:
    import jinja2

# Control characters, and those that turn the direction of the text after them.
_HIDDEN = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_UNITS = ((86400, "d"), (3600, "h"), (60, "min"))


class Visitor(NamedTuple):
    name: str
    """Empty for one who has the token."""
    role: Role
    peer: str
    wants_json: bool
    csrf: str = ""
    session: str = ""

    @property
    def actor(self) -> str:
        """For the audit record."""
        return f"{self.name} at the console, {self.peer}" if self.name else f"console, {self.peer}"

    def may(self, role: Role) -> bool:
        return ROLES.index(self.role) >= ROLES.index(role)


def html(template: str, **values: object) -> str:
    return _templates().get_template(f"{template}.html").render(values)


def page(template: str, visitor: Visitor | None, status: int = 200, **values: object) -> Response:
    text = html(template, visitor=visitor, **values)
    return Response(text.encode(), status, "text/html; charset=utf-8")


def notice(visitor: Visitor | None, status: int, text: str) -> Response:
    if visitor and visitor.wants_json:
        return as_json({"error": text}, status)
    return page("notice", visitor, status, text=text[:1].upper() + text[1:])


def done(visitor: Visitor, onward: str) -> Response:
    return as_json({"done": True}) if visitor.wants_json else redirect(onward)


def as_json(facts: object, status: int = 200) -> Response:
    return Response(json.dumps(facts).encode() + b"\n", status, "application/json")


def moment(at: float) -> str:
    return datetime.fromtimestamp(at).strftime("%Y-%m-%d %H:%M:%S")


def _duration(seconds: float) -> str:
    size, unit = next((each for each in _UNITS if seconds >= 2 * each[0]), (1, "s"))
    return f"{seconds // size:.0f} {unit}"


def _visible(value: object) -> object:
    if type(value) is not str:
        return "" if value is None else value
    return _HIDDEN.sub(lambda found: f"⟨{ord(found[0]):02X}⟩", value)


@cache
def _templates() -> "jinja2.Environment":
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=_visible,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"moment": moment, "duration": _duration, "number": "{:,}".format}
    environment.globals["zone"] = lambda: datetime.now().astimezone().tzname()
    return environment
