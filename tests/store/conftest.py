import pytest

from tests.support.store import gateway_on


@pytest.fixture
def store(store_url):
    with gateway_on(store_url) as database:
        yield database
