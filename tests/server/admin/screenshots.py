"""Photograph every page, empty and full: python -m tests.server.admin.screenshots FOLDER"""

import random
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

from gateway.store import database_at, queue
from gateway.store.database import Access
from tests.support import BENCH, EXAMPLES, wait_for
from tests.support.console import call, chromium, signed_in
from tests.support.gateway import ADMIN, TOKEN, RunningGateway
from tests.support.messages import OBR, message, obx
from tests.support.peers import Peer, Receiver, ack

OTHERS = """
[[route]]
name = "admissions"
listen = "127.0.0.1:0"
destination = "dir:outbox"
[[route]]
name = "translate"
listen = "127.0.0.1:0"
mode = "reply"
"""
FAULTY = message(
    "PID|1|a~b|K7^^^NORTH^MR||Quillon^Bree||soon", "ZPI|1|local", OBR, obx("high", "NM")
)


def an_hour_of_traffic(folder):
    database, chance = database_at("sqlite:///state/gateway.db", folder), random.Random(1)
    arrivals = [
        queue.Arrival(
            route,
            "10.0.4.7:50112",
            time.time() - ago,
            None,
            None,
            [queue.Entry("delivered", b"", b"", "", kind, f"N{ago:05}")],
        )
        for ago in range(3600, 0, -1)
        for route, kind, share in (
            ("admissions", "ADT^A01", 0.3),
            ("hla-to-registry", "ORU^R01", 0.02),
        )
        if chance.random() < share
    ]
    with closing(database), database.transaction(Access.DURABLE):
        queue.store(database, arrivals)


def photograph(gateway, browser, out):
    def take(name, path=None):
        if path:
            page.goto(path)
        page.screenshot(path=out / f"{name}.png", full_page=not name.startswith("messages"))

    def after(name, button):
        with page.expect_navigation():
            page.get_by_role("button", name=button).click()
        take(name)

    page = signed_in(browser, gateway, viewport={"width": 1280, "height": 720})
    pages = {
        "routes": "/",
        "messages": "/messages",
        "translate": "/translate",
        "audit": "/audit",
        "users": "/users",
    }
    for name, path in pages.items():
        take(f"{name}-empty", path)
    an_hour_of_traffic(gateway.folder)
    for data in ((EXAMPLES / "typing-result.hl7").read_bytes(), FAULTY, "hello"):
        gateway.ask(data)
    with Peer.connect(gateway.ports["admissions"]) as peer:
        peer.ask((BENCH / "adt.hl7").read_bytes())
    wait_for(lambda: gateway.query("list", "--state", "held"))
    for state in ("held", "refused"):
        take(f"message-{state}", f"/messages/{gateway.query('list', '--state', state)[0]['id']}")
    call(gateway, "/users/add", {"name": "night-shift", "role": "operator", "password": TOKEN})
    for name, path in pages.items():
        take(name, path)
    page.goto(f"/messages/{gateway.query('list', '--state', 'held')[0]['id']}/correct")
    page.locator("textarea").fill(page.locator("textarea").input_value().replace("|P|", "|T|"))
    after("correct", "Show the difference")
    page.goto("/messages?state=refused")
    after("confirm", "Reprocess all")
    after("outcome", "Reprocess")
    page.goto("/translate")
    page.locator("textarea").fill(FAULTY.replace("\r", "\n"))
    after("translate", "Translate")
    take("notice", "/messages/0")
    page.context.clear_cookies()
    take("sign-in", "/")


if __name__ == "__main__":
    receiver = Receiver(lambda data: ack(data, "AE").rstrip() + "|Order S-2041 is not known\r")
    route = {"name": "hla-to-registry", "destination": receiver.url, "rejection_retries": 1}
    with tempfile.TemporaryDirectory() as scratch, chromium() as launched, closing(receiver):
        running = RunningGateway(Path(scratch), OTHERS + ADMIN, route).start()
        try:
            photograph(running, launched, Path(sys.argv[1]))
        finally:
            running.kill()
