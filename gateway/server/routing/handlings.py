"""From a route's keys to what it does with a frame. Every table and stylesheet is read here."""

from functools import partial
from typing import TYPE_CHECKING

from gateway.codec import MEGABYTE, Settings, charsets
from gateway.payloads import Checks
from gateway.pipeline import Plan
from gateway.pipeline.places import Place
from gateway.pipeline.rules import Conditions, Rules, read_codes
from gateway.server.config import Blame, Config, RouteConfig, Values, WrapConfig
from gateway.server.routing.intake import Handling
from gateway.store.orders import OrderBook

if TYPE_CHECKING:
    from gateway.pipeline.wrapping import Wrapping

_FORWARD_ONLY = ("source", "when", "unless", "wrap")


def handling_of(config: Config, own: RouteConfig) -> Handling:
    """Raises ConfigError."""
    blame: Blame = partial(config.checking, f"route {own.name!r}")
    for key in _FORWARD_ONLY:
        with blame(key):
            if own.mode != "forward" and getattr(own, key):
                raise ValueError(f"has no effect in {own.mode} mode")
    with blame("to"):
        if own.to == "hml" and (
            own.mode != "forward" or own.wrap or "mllp" in str(own.destination)[:4]
        ):
            raise ValueError("hml needs forward mode, no wrap, and a folder or HTTP as destination")
    first = config.head_of(own)
    with blame("charset"):
        name = own.charset or first.charset
        codec = charsets.user_codec(name) if name else None
    size = first.max_size_mb * MEGABYTE
    settings = Settings(
        own.strict, own.pretty, codec, own.db, own.local, size, own.doctype, config.edition
    )
    with blame("db or local"):
        settings.definitions  # noqa: B018 (loading them checks them)
    with blame("alleles"):
        checks = Checks(own.miring, own.alleles).ready()
    plan = Plan(
        settings,
        # A queue holds single messages, and an answer is one frame.
        "hml" if own.to == "hml" else "split" if own.mode == "forward" else "document",
        None if own.to == "hml" else own.to,
        own.inline_payloads,
        payloads=own.payloads,
        checks=checks,
        rules=_rules(own, blame),
        stylesheet=_stylesheet(own, blame),
        wrapping=_wrapping(config, own.wrap, lambda key: blame(f"wrap: {key}"))
        if own.wrap
        else None,
    )
    wraps = (each.wrap for each in config.routes if each.wrap and each.wrap.orders == own.name)
    places = [*dict.fromkeys(wrap.match for wrap in wraps)]
    return Handling(own.name, own.mode, plan, own.acknowledge == "original", places)


def _rules(own: RouteConfig, blame: Blame) -> Rules | None:
    def conditions(key: str, table: dict[str, Values]) -> Conditions:
        with blame(key):
            if [] in table.values():
                raise ValueError("an empty list matches nothing")
            lists = ([each] if isinstance(each, str) else each for each in table.values())
            return [*zip(map(Place.parse, table), lists, strict=True)]

    with blame("set"):
        sets = [(Place.parse(place), text) for place, text in own.set.items()]
    with blame("map"):
        maps = [(Place.parse(place), read_codes(path)) for place, path in own.map.items()]
    when, unless = conditions("when", own.when), conditions("unless", own.unless)
    rules = Rules(when, unless, sets, maps, own.unmapped == "refuse")
    return rules if any(rules[:4]) else None


def _stylesheet(own: RouteConfig, blame: Blame) -> bytes:
    if own.xslt is None:
        return b""
    from gateway.pipeline.stylesheets import read_stylesheet

    with blame("xslt"):
        if own.to in (None, "pipe", "hml"):
            raise ValueError("works on XML, so `to` must name a dialect")
        return read_stylesheet(own.xslt)


def _wrapping(config: Config, own: WrapConfig, blame: Blame) -> "Wrapping":
    from gateway.payloads.hml.patients import read_patients
    from gateway.payloads.hml.wrap import Style
    from gateway.pipeline.wrapping import Wrapping, reducing

    with blame("alleles"):
        reducing(Checks(alleles=own.alleles), own.reduce)
    with blame("match"):
        Place.parse(own.match)
    with blame("orders"):
        if own.orders is not None and own.orders not in config.queues:
            raise ValueError(f"there is no forwarding route {own.orders!r}")
        if own.orders and own.patients:
            raise ValueError("give the patients either by orders or by a list")
    with blame("patients"):
        patients = read_patients(own.patients) if own.patients else None
    style = Style(*(getattr(own, key) for key in Style._fields))
    book = OrderBook(own.orders, own.match) if own.orders else None
    return Wrapping(
        style, own.force, {"authority": own.authority, "status": own.status}, patients, book
    )


def sharers_of(config: Config) -> dict[str, list[tuple[RouteConfig, Handling]]]:
    """For each forwarding route, all that share its source, with the source's own first."""
    forwarding = [each for each in config.routes if each.mode == "forward"]
    handlings = {each.name: handling_of(config, each) for each in forwarding}
    return {
        route.name: [(each, handlings[each.name]) for each in config.sharers_of(route)]
        for route in forwarding
    }
