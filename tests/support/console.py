"""The admin port through a plain HTTP client, and through Chromium."""

import http.client
import re
import shutil
from contextlib import contextmanager
from typing import NamedTuple
from urllib.parse import urlencode

import pytest

from tests.support import PATIENCE
from tests.support.gateway import TOKEN

BEARER = {"Authorization": f"Bearer {TOKEN}"}


class Answer(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def text(self):
        return self.body.decode()

    @property
    def ids(self):
        return [int(each) for each in re.findall(r'<td><a href="/messages/(\d+)"', self.text)]


def call(gateway, path, form=None, headers=BEARER, context=None):
    port = gateway.ports["admin"]
    connection = (
        http.client.HTTPSConnection("localhost", port, timeout=PATIENCE, context=context)
        if context
        else http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE)
    )
    try:
        body = None if form is None else urlencode(form)
        connection.request("GET" if form is None else "POST", path, body, headers)
        response = connection.getresponse()
        return Answer(response.status, response.headers, response.read())
    finally:
        connection.close()


@contextmanager
def chromium():
    """Playwright's own, or else the system's."""
    from playwright.sync_api import Error, sync_playwright

    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch()
        except Error:
            path = next(filter(None, map(shutil.which, ("chromium", "google-chrome"))), None)
            if path is None:
                pytest.skip("there is no Chromium; run `playwright install chromium`")
            browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()


def signed_in(browser, gateway, **options):
    page = browser.new_page(base_url=f"http://127.0.0.1:{gateway.ports['admin']}", **options)
    page.set_default_timeout(PATIENCE * 1000)
    page.goto("/")
    page.get_by_label("Token").fill(TOKEN)
    page.get_by_role("button", name="Sign in").click()
    page.get_by_role("heading", name="Routes").wait_for()
    return page
