"""A gateway with every configuration key, as senders, scripts and Prometheus see it."""

import json
import re
from contextlib import ExitStack, closing

import msgspec
from prometheus_client.parser import text_string_to_metric_families

from gateway.server import config
from tests.released.commands import ran
from tests.released.finding_codes import codes
from tests.support import hl7gw, wait_for
from tests.support.console import call
from tests.support.gateway import ADMIN, TOKEN, RunningGateway, toml
from tests.support.messages import oru
from tests.support.peers import Peer, Receiver, ack, control_id, free_port, msa

ADDRESSES = [
    *("/healthz", "/metrics", "/", "/console.css", "/sign-in", "/audit", "/translate"),
    *("/messages", "/messages/1", "/messages/1/original", "/messages/1/translation", "/messages/99"),
    "/messages?route=lab&state=dead&message_type=ORU&control_id=A&since=2026-01-01&until=2099-01-01",
]  # fmt: skip
FORMS = {
    "/sign-in": {"token": TOKEN},
    "/messages": {"patient_id": "K7"},
    "/translate": {"message": oru(), "route": "lab", "to": "v2xml"},
    "/routes/pause": {"route": "lab"},
    "/messages/2/retry": {},
    "/messages/2/skip": {},
    "/routes/resume": {"route": "lab"},
    "/sign-out": {},
}
QUEUE = [
    *("pause lab", "retry 2", "status --json", "list --json", "show 2 --json", "show 3 --json"),
    *("show 1 --original", "show 99", "skip 2", "skip 2", "resume lab", "audit --json"),
    "purge --route lab --older-than 9",
]  # fmt: skip


def observe(folder):
    yield from _keys()
    with ExitStack() as stack:
        receiver = Receiver(lambda data: ack(data, "AA" if control_id(data) == "A" else "AE"))
        stack.enter_context(closing(receiver))
        others = [
            {"name": "relay", "mode": "relay", "destination": f"mllp://127.0.0.1:{free_port()}"},
            {"name": "reply", "mode": "reply"},
            {"name": "shut", "mode": "reply", "allow": ["127.0.0.2"]},
        ]
        tables = "".join(
            '[[route]]\nlisten = "127.0.0.1:0"\n' + "".join(f"{key} = {toml(value)}\n" for key, value in each.items())
            for each in others
        )  # fmt: skip
        lab = {"destination": receiver.url, "rejection_retries": 0, "on_rejection": "dead-letter"}
        running = RunningGateway(folder, tables + ADMIN, lab)
        stack.callback(running.kill)
        yield from _traffic(running.start())
        yield from _admin_port(running)
        for line in QUEUE:
            yield from ran(f"queue {line}", running.queue(*line.split()))
        yield from _faults(running)
        yield f"hl7gw serve exits with {running.stop()}"
        for event in map(json.loads, running.log.read_text().splitlines()):
            yield from (f"the log's {event['event']} has {key}" for key in event)


def _keys():
    tables = {
        "route": config.RouteConfig,
        "store": config.StoreConfig,
        "admin": config.AdminConfig,
        "tls": config.ServerTls,
        "destination_tls": config.ClientTls,
    }
    for table, struct in tables.items():
        fields = msgspec.inspect.type_info(struct).fields
        yield f"[{table}] needs ({', '.join(each.encode_name for each in fields if each.required)})"
        for each in fields:
            key = f"[{table}] {each.encode_name}"
            yield key if each.required else f"{key} is {each.default!r} by default"
            values = getattr(getattr(each.type, "types", [each.type])[0], "values", ())
            yield from (f"{key} may be {value}" for value in values)


def _traffic(running):
    for name, sent in {"A": oru(control_id="A"), "B": oru(control_id="B"), "junk": "junk"}.items():
        done = hl7gw("send", f"127.0.0.1:{running.port}", stdin=sent.encode())
        yield from ran(f"send {name}", done)
        yield from codes("send", done)
    running.ask(oru(control_id="A"))
    yield from codes("send", hl7gw("send", f"127.0.0.1:{free_port()}", stdin=oru().encode()))
    with running.connect() as peer:
        peer.socket.sendall(b"\x0b" + oru(control_id="cut").encode())
        peer.ask(oru(control_id="A"))
    for route in ("relay", "reply", "shut"):
        with Peer.connect(running.ports[route]) as peer:
            reply = (peer.read() if route == "shut" else peer.ask(oru())) or b""
        yield f"{route} answers {re.findall(rb'MSA.(..)|<(ORU_R01)>', reply)}"
    wait_for(lambda: running.events("delivery-rejected") and running.events("translated"))
    wait_for(lambda: running.query("status")[0]["dead"])
    for event in running.events("refused"):
        yield from (f"hl7gw serve finds {code}" for code in event["findings"])


def _admin_port(running):
    for family in text_string_to_metric_families(running.get("/metrics")[1]):
        for name, labels, *_ in family.samples if family.name.startswith("hl7gw") else ():
            if name.endswith("_created"):
                continue
            shown = (f"{key}={value}" if key in ("outcome", "reason") else key for key, value in sorted(labels.items()))  # fmt: skip
            yield f"{family.type} {name}{{{','.join(shown)}}}"
    for path in ADDRESSES:
        yield f"GET {path} gives {call(running, path).status}"
        yield f"GET {path} without the token gives {call(running, path, headers={}).status}"
    for path, form in FORMS.items():
        yield f"POST {path} ({', '.join(form)}) gives {call(running, path, form).status}"


def _faults(running):
    """A NAK does not show its code, which the docs name; it shows table 0357's."""
    store = running.folder / "state"
    store.rename(running.folder / "away")
    store.write_text("in the way")
    reply = running.ask(oru(control_id="lost"))
    yield f"a store that fails gives {msa(reply)[0]} {re.findall(rb'[0-9]{3}(?=&)', reply)}"
    yield f"GET /healthz then gives {running.get('/healthz')[0]}"
