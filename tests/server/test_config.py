import pytest

from gateway.server.config import (
    AdminConfig,
    AlertsConfig,
    ConfigError,
    RouteConfig,
    StoreConfig,
    WrapConfig,
    load_config,
)
from gateway.server.service import Gateway
from tests.support import ROOT, hl7gw
from tests.support.peers import Receiver

ROUTE = '[[route]]\nname = "lab"\nlisten = "127.0.0.1:0"\ndestination = "dir:out"\n'


@pytest.mark.parametrize(
    ("text", "error"),
    [
        (
            ROUTE + "max_backof = 1",
            "route 1: unknown key 'max_backof'; did you mean 'max_backoff'?",
        ),
        (ROUTE + "tls = {certificate = 'a', ky = 'b'}", "route 1: tls: unknown key 'ky'"),
        (ROUTE + "[stor]", "unknown key 'stor'; did you mean 'store'?"),
        (
            ROUTE + 'mode = "forwards"',
            "route 1: mode: 'forwards' is not one of forward, relay, reply",
        ),
        (ROUTE + 'to = "xml"', "to: 'xml' is not one of hapi, hml, lstgrp"),
        (ROUTE + 'strict = "yes"', "route 1: strict: Expected 'bool'"),
        (ROUTE + "backoff = 0", "backoff: Expected"),
        (ROUTE + 'mode = "relay"', "route 'lab': destination: relay mode needs mllp://"),
        (ROUTE + 'mode = "reply"', "destination: a route in reply mode has none"),
        (ROUTE + 'allow = ["lab"]', "route 'lab': allow:"),
        (ROUTE + 'charset = "x"', "route 'lab': charset: unknown"),
        (ROUTE + 'local = "none"', "local:"),
        (ROUTE + 'alleles = "none"', "route 'lab': alleles:"),
        (ROUTE + "tls = {certificate = 'none'}", "tls: .*none: No such file"),
        (ROUTE + "destination_tls = {}", "destination_tls: has no effect"),
        (ROUTE + 'when = {"PID3" = "x"}', "when: 'PID3' is no place"),
        (ROUTE + 'set = {"PDI-3" = "x"}', "set: 'PDI-3': no version has"),
        (ROUTE + 'map = {"PID-3" = "gw.toml"}', "map: .*line 1: expected two columns"),
        (ROUTE + 'to = "hapi"\nxslt = "gw.toml"', "xslt: .*not well-formed"),
        (ROUTE + 'wrap = {orders = "none"}', "wrap: orders: there is no forwarding route"),
        (ROUTE + 'source = "route:lab"', "source: the routes are each other's sources"),
        (ROUTE.replace("dir:out", "http://u:secret@h/"), "a password does not belong"),
        (ROUTE + ROUTE, "name: two routes have it"),
        (ROUTE.replace("127.0.0.1:0", "2575"), "listen: expected HOST:PORT"),
        (ROUTE.replace("[[route]]", "[route]"), r"write \[\[route]]"),
        (ROUTE.replace('name = "lab"', ""), "missing key 'name'"),
        (ROUTE + '[store]\nurl = "mysql://u:secret@h/x"', "store.url: expected"),
        (ROUTE + '[admin]\nlisten = "0.0.0.0:0"', "admin.listen: .*needs tls"),
        ("name = ", "line 1|end of document"),
        ("", r"there is no \[\[route]]"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_fault_is_named_with_its_file_before_anything_starts(tmp_path, text, error):
    (tmp_path / "gw.toml").write_text(text)
    with pytest.raises(ConfigError, match=f"gw.toml: .*({error})") as raised:
        Gateway(lambda: load_config(tmp_path / "gw.toml"))
    assert ("secret" in str(raised.value), len(list(tmp_path.iterdir()))) == (False, 1)


def test_a_fault_ends_the_command_with_status_2(tmp_path):
    (tmp_path / "gw.toml").write_text(ROUTE + "backof = 1")
    done = hl7gw("serve", "--config", "gw.toml", cwd=tmp_path)
    assert (done.returncode, b"gw.toml: route 1: unknown key 'backof'" in done.stderr) == (2, True)


def test_check_warns_of_plain_text_beyond_loopback(tmp_path):
    (tmp_path / "gw.toml").write_text(ROUTE.replace("127.0.0.1", "0.0.0.0"), "utf-16")
    done = hl7gw("serve", "--check", "--config", tmp_path / "gw.toml")
    assert (done.returncode, b"plain text on 0.0.0.0" in done.stderr) == (0, True)
    assert len(list(tmp_path.iterdir())) == 1


def test_a_port_in_use_is_named(tmp_path):
    other = Receiver()
    (tmp_path / "gw.toml").write_text(ROUTE.replace(":0", f":{other.port}"))
    done = hl7gw("serve", "--config", tmp_path / "gw.toml")
    other.close()
    assert (done.returncode, b"Address already in use" in done.stderr) == (2, True)


def test_the_example_is_the_default():
    example, default = load_config(ROOT / "conf" / "gateway.toml"), load_config(None)
    assert (example.routes, example.store, example.admin) == (
        default.routes,
        default.store,
        default.admin,
    )


def test_the_docs_have_every_key():
    page = (ROOT / "docs" / "configuration.md").read_text()
    keys = [
        key
        for table in (RouteConfig, WrapConfig, AlertsConfig, StoreConfig, AdminConfig)
        for key in table.__struct_fields__
    ]
    assert [key for key in keys if f"`{key}`" not in page] == []
