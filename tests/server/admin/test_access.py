import re
import ssl
import stat

import pytest

from tests.support import hl7gw
from tests.support.authority import Authority
from tests.support.console import BEARER, call
from tests.support.gateway import ADMIN, TOKEN, RunningGateway
from tests.support.messages import oru

PAGES = ["/", "/messages", "/messages/1", "/messages/1/original", "/translate", "/audit", "/else"]
ACTIONS = ["/routes/pause", "/messages/1/retry", "/messages/1/skip", "/translate", "/messages"]


def session(gateway, token=TOKEN):
    answer = call(gateway, "/sign-in", {"token": token}, {})
    return {"Cookie": answer.headers["Set-Cookie"].partition(";")[0]}


def test_only_monitoring_is_open(serve):
    gateway = serve(ADMIN)
    gateway.ask(oru())
    forged = {"Cookie": f"hl7gw-{gateway.ports['admin']}=guess"}
    for headers in ({}, forged):
        answers = [call(gateway, path, None, headers) for path in PAGES]
        answers += [call(gateway, path, {"route": "lab"}, headers) for path in ACTIONS]
        assert {(each.status, "Quillon" in each.text) for each in answers} == {(401, False)}
    assert [call(gateway, path, None, {}).status for path in ("/healthz", "/metrics")] == [200, 200]
    assert gateway.query("audit") == []
    for path in PAGES:
        headers = call(gateway, path).headers
        assert headers["Cache-Control"] == "no-store"
        assert headers["Content-Security-Policy"].startswith("default-src 'none'")


def test_an_action_needs_the_forms_secret_and_origin(serve):
    gateway = serve(ADMIN)
    own, other = session(gateway), session(gateway)
    csrf = re.search(r'name="csrf" value="(.+?)"', call(gateway, "/", None, own).text)[1]
    form = {"route": "lab", "csrf": csrf}
    for sent, headers in [
        ({"route": "lab"}, own),
        (form | {"csrf": "é"}, own),
        (form, other),
        (form, own | {"Origin": "http://127.0.0.1:1"}),
    ]:
        assert call(gateway, "/routes/pause", sent, headers).status == 403
    assert call(gateway, "/routes/pause?route=lab", None, own).status == 404
    assert gateway.query("status")[0]["state"] == "idle"
    assert call(gateway, "/routes/pause", form, own).status == 303
    assert gateway.query("status")[0]["state"] == "paused"


def test_host_names(serve):
    gateway = serve(ADMIN + 'hosts = ["Gateway.example"]\n')
    statuses = {
        "localhost:9": 200,
        "gateway.example": 200,
        "evil.example": 403,
        "localhost.evil.example": 403,
        "[": 403,
    }
    assert {
        host: call(gateway, "/", None, BEARER | {"Host": host}).status for host in statuses
    } == statuses
    assert call(gateway, "/healthz", None, {"Host": "balancer"}).status == 200


def test_guessing_is_limited_whichever_way_it_comes(serve):
    gateway = serve(ADMIN)
    before = session(gateway)
    guesses = [call(gateway, "/sign-in", {"token": "é"}, {}) for _ in range(5)]
    guesses += [call(gateway, "/", None, {"Authorization": "Bearer guess"}) for _ in range(5)]
    assert {each.status for each in guesses} == {401}
    assert call(gateway, "/sign-in", {"token": TOKEN}, {}).status == 429
    assert call(gateway, "/").status == 429
    assert call(gateway, "/", None, before).status == 200


def test_signing_in_leads_only_to_the_console(serve):
    gateway = serve(ADMIN)
    for onward, place in {
        "/messages/7": "/messages/7",
        "//evil.example": "/",
        "/messages\r\nA: b": "/",
    }.items():
        assert (
            call(gateway, "/sign-in", {"token": TOKEN, "next": onward}, {}).headers["Location"]
            == place
        )


def test_a_token_is_made_once_and_kept_private(tmp_path):
    gateway, tokens = RunningGateway(tmp_path, ADMIN, {}), []
    gateway.environment["HL7GW_ADMIN_TOKEN"] = ""
    path = tmp_path / "state" / "admin-token"
    for _ in range(2):
        try:
            gateway.start()
            tokens.append(path.read_text().strip())
            assert call(gateway, "/sign-in", {"token": ""}, {}).status == 401
            assert call(gateway, "/", None, session(gateway, tokens[0])).status == 200
        finally:
            gateway.kill()
    assert tokens[0] == tokens[1] not in gateway.log.read_text()
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    path.write_text("\n")
    done = hl7gw("serve", "--config", gateway.config, env=gateway.environment)
    assert (done.returncode, b"admin-token is empty" in done.stderr) == (2, True)


def test_with_tls_the_certificates_names_are_allowed(serve, tmp_path):
    authority = Authority(tmp_path)
    context = authority.context(ssl.Purpose.SERVER_AUTH)
    gateway = serve(f'{ADMIN}tls.certificate = "{authority.issue("localhost", "gw.example")}"\n')
    answer = call(gateway, "/sign-in", {"token": TOKEN}, {"Host": "gw.example"}, context)
    assert answer.headers["Set-Cookie"].endswith("; Secure")


@pytest.mark.parametrize(("size", "status"), [(1 << 20, 200), (9 << 20, 413)])
def test_the_size_of_a_request(serve, size, status):
    assert call(serve(ADMIN), "/translate", {"message": oru("x" * size)}).status == status
