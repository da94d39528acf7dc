"""What people do with stored messages, from `hl7gw queue` and from the console alike."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from gateway import pipeline
from gateway.codec import SUFFIXES, Refusal, Settings, has_errors
from gateway.mllp.framing import Frame
from gateway.server.config import RouteConfig
from gateway.server.routing import fan_out
from gateway.server.routing.intake import Handling, take_in_for_all
from gateway.store import Database
from gateway.store.admin import operations
from gateway.store.admin.operations import Declined, Detail
from gateway.store.schema import STATES

Action = Callable[[Database, str, int], Declined | None]
Sharers = Mapping[str, Sequence[tuple[RouteConfig, Handling]]]
"""For each forwarding route, all that share its source, in order."""

STATES_FOR = {
    "retry": operations.RETRIABLE,
    "skip": operations.SKIPPABLE,
    "reprocess": operations.REPLACEABLE,
    "export": tuple(each for each in STATES if each != "batch"),
}
_A_TRANSACTION = 100
_CUT_SHORT = ("too-large", "abandoned-frame")


class Exported(NamedTuple):
    name: str
    data: bytes


def action_named(name: str, sharers: Callable[[], Sharers]) -> Action:
    if name == "reprocess":
        return partial(reprocess, sharers=sharers())
    return {"retry": operations.retry, "skip": operations.skip}[name]


def in_steps(ids: Sequence[int]) -> Iterator[Sequence[int]]:
    """Few enough for one transaction, so that senders do not wait."""
    return (ids[at : at + _A_TRANSACTION] for at in range(0, len(ids), _A_TRANSACTION))


def reprocess(
    database: Database,
    actor: str,
    message_id: int,
    sharers: Sharers,
    corrected: bytes | None = None,
) -> Declined | None:
    """Run the original, or a corrected copy, through its route as that is configured now."""
    old = operations.detail(database, message_id)
    if isinstance(old, Declined):
        return old
    if cause := _obstacle(old, sharers, corrected):
        return Declined(f"cannot reprocess message {message_id}: {cause}")
    about, frame = old.summary, Frame(old.original if corrected is None else corrected)
    # What was refused or filtered has reached none of the routes. A sample is one route's own.
    is_for_all = about.state in ("refused", "filtered") and about.message_type != "HML"
    own = [each for each in sharers[about.route] if is_for_all or each[0].name == about.route]
    intakes = take_in_for_all(frame, [_as_before(handling, old) for _, handling in own])
    if errors := fan_out.deciding(intakes).errors:
        return Declined(
            f"message {message_id} would be refused: {errors[0].location}: {errors[0].message}"
        )
    arrivals = fan_out.arrivals(frame, [route for route, _ in own], intakes, about.peer, None)
    if not any(each.digest for each in arrivals):
        return Declined(f"message {message_id} would be filtered")
    action = "reprocess" if corrected is None else "reprocess with a correction"
    return operations.replace(database, actor, action, about, arrivals)


def _obstacle(old: Detail, sharers: Sharers, corrected: bytes | None) -> str:
    about = old.summary
    if about.replaced_by:
        return f"message {about.replaced_by} has replaced it"
    if about.state not in operations.REPLACEABLE:
        return f"its state is {about.state}"
    if about.route not in sharers:
        return f"route {about.route!r} is not in this configuration"
    is_cut = any(each.code in _CUT_SHORT and each.location == "frame" for each in old.findings)
    return "only its start was kept, so it needs a corrected copy" * (is_cut and corrected is None)


def _as_before(handling: Handling, old: Detail) -> Handling:
    """By default a route gives the other encoding, but a batch's messages are all kept as pipe."""
    if handling.plan.to or not old.translation:
        return handling
    was_xml = old.translation.startswith(b"<")
    return handling._replace(plan=handling.plan._replace(to="lstgrp" if was_xml else "pipe"))


def export(
    database: Database, actor: str, message_id: int, charsets: Mapping[str, str | None] | None
) -> Exported | Declined:
    """The original as it came; or, given each route's character set, as a part of one HL7 file."""
    found = operations.view(database, actor, message_id, "export")
    if isinstance(found, Declined):
        return found
    is_xml = found.original.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"<")
    name = f"message-{message_id:08}{SUFFIXES['lstgrp' if is_xml else 'pipe']}"
    if charsets is None:
        return Exported(name, found.original)
    plan = pipeline.Plan(Settings(codec=charsets.get(found.summary.route)), "part", "pipe")
    try:
        results = [*pipeline.run(found.original, plan)]
        is_whole = not any(has_errors(each.own_findings) for each in results)
    except Refusal:
        is_whole = False
    if not is_whole or any(each.code in _CUT_SHORT for each in found.findings):
        return Declined(f"message {message_id} is no whole HL7 message; export it into a folder")
    return Exported(name, b"".join(each.data for each in results))
