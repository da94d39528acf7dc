import gc
from contextlib import closing

import pytest
from hypothesis import settings

import dtdgen
import hl7db
from tests.support import hl7gw
from tests.support.gateway import RunningGateway
from tests.support.hapi import CLASSPATH, Hapi
from tests.support.hml import IPD_FILES
from tests.support.peers import HttpReceiver, Receiver
from tests.support.postgres import PostgresServer
from tests.support.validity import Dtds

# The tables of twelve versions make every full collection slow.
gc.set_threshold(100_000, 50, 100)
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    for item in items:
        if {"serve", "postgres", "store_url", "hapi"} & {*item.fixturenames}:
            item.add_marker("slow")


@pytest.fixture(scope="session")
def dtds(tmp_path_factory):
    return Dtds(tmp_path_factory.mktemp("dtd"), dtdgen.dtd_files(hl7db.load()))


@pytest.fixture
def serve(tmp_path):
    """Start `hl7gw serve` as a real process; the keywords are the keys of its one route."""
    started = []

    def start(extra="", folder=tmp_path, **route):
        started.append(RunningGateway(folder, extra, route))
        return started[-1].start()

    yield start
    for gateway in started:
        gateway.kill()
    for gateway in started:
        assert gateway.events("internal-error") == []


@pytest.fixture(scope="session")
def postgres():
    with closing(PostgresServer()) as server:
        yield server


@pytest.fixture(scope="session")
def hapi():
    if not CLASSPATH:
        pytest.skip("HAPI_CLASSPATH does not name HAPI's jars")
    with closing(Hapi()) as peer:
        yield peer


@pytest.fixture(params=["sqlite", "postgres"])
def store_url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/state/gateway.db"
    return request.getfixturevalue("postgres").new_database()


@pytest.fixture
def receive():
    """Start a receiver that answers as the given function says."""
    started = []

    def start(*arguments, http=False, **keywords):
        started.append((HttpReceiver if http else Receiver)(*arguments, **keywords))
        return started[-1]

    yield start
    for receiver in started:
        receiver.close()


@pytest.fixture(scope="session")
def catalogue(tmp_path_factory):
    folder = tmp_path_factory.mktemp("ipd")
    for name, text in IPD_FILES.items():
        (folder / name).write_text(text)
    path = tmp_path_factory.mktemp("catalogue") / "alleles.db"
    assert hl7gw("imgt", "index", folder, "-o", path).returncode == 0
    return path
