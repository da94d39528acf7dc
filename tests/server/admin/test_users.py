import base64
import json
import re

from gateway.server.admin.console import ADDRESSES
from tests.support import hl7gw
from tests.support.console import call
from tests.support.gateway import ADMIN
from tests.support.messages import oru
from tests.support.postgres import sql, store_table

PASSWORD = "correct horse"
# Written out, so that a wrong role in the console's own table shows.
NEEDS = {
    "viewer": "GET /, GET /messages, POST /messages, GET /messages/1, GET /messages/1/original, GET /messages/1/translation, GET /translate, POST /translate",
    "operator": "POST /routes/pause, POST /routes/resume, POST /messages/1/retry, POST /messages/1/skip, POST /messages/1/reprocess, GET /messages/1/correct, POST /messages/1/correct, POST /messages/retry, POST /messages/skip, POST /messages/reprocess, POST /messages/export",
    "admin": "GET /audit, GET /users, POST /users/add, POST /users/remove",
}


def add(running, name, role):
    done = hl7gw(
        "users",
        "add",
        name,
        "--role",
        role,
        "--config",
        running.config,
        stdin=f"{PASSWORD}\n".encode(),
    )
    assert done.returncode == 0, done.stderr


def session(running, name):
    answer = call(running, "/sign-in", {"name": name, "password": PASSWORD}, {})
    headers = {"Cookie": answer.headers["Set-Cookie"].partition(";")[0]}
    return headers, {
        "csrf": re.search(r'name="csrf" value="(.+?)"', call(running, "/", None, headers).text)[1]
    }


def test_every_address_against_every_role(serve):
    running = serve(ADMIN)
    running.ask(oru())
    addresses = [
        (rank, each) for rank, own in enumerate(NEEDS.values()) for each in own.split(", ")
    ]
    assert all(any(re.fullmatch(pattern, each) for _, each in addresses) for pattern in ADDRESSES)
    for own_rank, role in enumerate(NEEDS):
        add(running, role, role)
        headers, form = session(running, role)
        for rank, address in addresses:
            method, path = address.split()
            for accept in ("text/html", "application/json"):
                own = form if method == "POST" else None
                status = call(running, path, own, headers | {"Accept": accept}).status
                assert (status == 403, status in (401, 500)) == (rank > own_rank, False), (
                    role,
                    address,
                )
            assert call(running, path, own, {}).status == 401


def test_a_session_holds_on_every_gateway_until_its_user_is_removed(serve, postgres, tmp_path):
    url = postgres.new_database()
    one, other = (serve(ADMIN + store_table(url), tmp_path / name) for name in "12")
    add(one, "night-shift", "operator")
    assert sql(url, "SELECT hash FROM users")[0][0].startswith("$argon2id$")
    assert call(one, "/sign-in", {"name": "night-shift", "password": "wrong"}, {}).status == 401
    headers, form = session(one, "night-shift")
    assert call(other, "/routes/pause", form | {"route": "lab"}, headers).status == 303
    login = base64.b64encode(f"night-shift:{PASSWORD}".encode()).decode()
    script = {"Authorization": f"Basic {login}", "Accept": "application/json"}
    assert json.loads(call(other, "/messages", {"family": "Quillon"}, script).body)["total"] == 0
    assert hl7gw("users", "remove", "night-shift", "--config", one.config).returncode == 0
    assert [
        call(node, "/", None, own).status for node in (one, other) for own in (headers, script)
    ] == [401] * 4
    assert [
        each["action"] for each in one.query("audit") if each["actor"].startswith("night-shift")
    ] == [
        "search family",
        "pause",
        "sign-in",
    ]
