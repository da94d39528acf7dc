"""The console in a real Chromium."""

import re

import pytest
from playwright.sync_api import expect

from tests.support import EXAMPLES, PATIENCE, wait_for
from tests.support.console import chromium, signed_in
from tests.support.gateway import ADMIN
from tests.support.messages import OBR, PID, message, obx, oru
from tests.support.peers import ack

TYPING = (EXAMPLES / "typing-result.hl7").read_bytes()
MARKUP = '</textarea></pre><img src=x id=injected onerror=alert(1)>"{{7*7}}'


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=PATIENCE * 1000)
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser):
    """Each test also checks that nothing was blocked, and nothing came from elsewhere."""
    pages, complaints, addresses = [], [], []

    def open_page(gateway):
        page = signed_in(browser, gateway)
        page.on("console", lambda entry: complaints.append(entry.text))
        page.on("request", lambda request: addresses.append(request.url))
        pages.append(page)
        return page

    open_page.addresses = addresses
    yield open_page
    for page in pages:
        page.close()
    assert [each for each in complaints if "Content Security Policy" in each] == []
    assert all(each.startswith("http://127.0.0.1:") for each in addresses)


def press(page, name):
    with page.expect_navigation():
        page.get_by_role("button", name=name, exact=True).click()


def test_pause_and_resume(serve, visit):
    gateway = serve(ADMIN)
    page = visit(gateway)
    press(page, "Pause")
    gateway.ask(oru())
    page.reload()
    route = page.get_by_role("region", name="lab")
    expect(route).to_contain_text("an operator paused it")
    expect(route).to_contain_text(re.compile(r"1 in the last hour.*Waiting\s*1", re.DOTALL))
    expect(route.locator("rect:not(.none)")).to_have_count(1)
    assert not gateway.events("delivered")
    press(page, "Resume")
    assert len(gateway.delivered(1)) == 1
    page.goto("/audit")
    expect(page.locator("tbody td:nth-child(3)")).to_have_text(["resume", "pause", "sign-in"])


def test_find_a_patients_typing_result(serve, visit):
    gateway = serve(ADMIN)
    other = oru().replace("K7", "Z9")
    for data in (other, TYPING, other.replace("M1", "M2")):
        gateway.ask(data)
    patient = TYPING.split(b"\rPID|")[1].split(b"|")[2].split(b"^")[0].decode()
    page = visit(gateway)
    page.get_by_role("link", name="Messages").click()
    page.get_by_label("Patient id").fill(patient)
    press(page, "Search")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.get_by_role("link", name="2", exact=True).click()
    expect(page.locator("#typing")).to_contain_text("HLA-A*01:01+HLA-A*02:01")
    expect(page.locator("#m1-PID-1-3")).to_contain_text(re.compile("patient identifier", re.I))
    left, right = (page.locator(each).bounding_box() for each in ("#original", "#translation"))
    assert left["y"] == right["y"]
    assert left["x"] + left["width"] < right["x"]
    with page.expect_download() as download:
        page.get_by_role("link", name="Download original").click()
    assert download.value.path().read_bytes() == TYPING
    page.go_back()
    expect(page.get_by_label("Patient id")).to_have_value(patient)
    assert patient not in " ".join(visit.addresses) + gateway.log.read_text()
    actions = [each["action"] for each in gateway.query("audit")]
    assert {"download original", "view", "search patient_id"} <= {*actions}
    assert patient not in str(actions)


def test_see_why_it_failed_and_send_it_again(serve, receive, visit):
    code = ["AE"]
    receiver = receive(lambda data: ack(data, code[0]))
    gateway = serve(ADMIN, destination=receiver.url, rejection_retries=1, backoff=0.01)
    gateway.ask(oru())
    wait_for(lambda: gateway.query("status")[0]["state"] == "held")
    page = visit(gateway)
    expect(page.locator(".why")).to_contain_text("the receiver answered AE")
    page.goto("/messages/1")
    expect(page.locator("#delivery pre")).to_contain_text(["MSA|AE", "MSA|AE", "MSA|AA"])
    press(page, "Skip")
    expect(page.locator("h1")).to_contain_text("skipped")
    code[0] = "AA"
    press(page, "Retry")
    wait_for(lambda: gateway.query("list", "--state", "delivered"))


def test_markup_stays_text(serve, receive, visit):
    receiver = receive(lambda data: ack(data) + f"NTE|1||{MARKUP}\r")
    gateway = serve(ADMIN, destination=receiver.url, to="pipe")
    sent = message(PID, OBR, obx(MARKUP), MARKUP, control_id=MARKUP)
    gateway.ask(sent)
    wait_for(lambda: gateway.query("list", "--state", "delivered"))
    page = visit(gateway)

    def shows_it(selector):
        expect(page.locator(selector).first).to_contain_text(MARKUP)
        expect(page.locator("#injected")).to_have_count(0)

    page.goto("/messages")
    page.get_by_label("Control id").fill(MARKUP)
    press(page, "Search")
    shows_it("tbody")
    page.goto("/messages/1")
    for selector in ("#original", "#fields", ".facts", "#translation", "#delivery pre"):
        shows_it(selector)
    page.goto("/translate")
    page.locator("textarea").fill(sent.replace("\r", "\n"))
    press(page, "Translate")
    shows_it("#original")
    expect(page.locator("textarea")).to_have_value(sent.replace("\r", "\n"))


def test_a_pasted_message_is_validated_and_not_stored(serve, visit):
    gateway = serve(ADMIN)
    page = visit(gateway)
    page.get_by_role("link", name="Translate").click()
    sent = message("PID|1||K7||Quillón^Bree||soon", OBR, obx("x"), charset="8859/1")
    page.locator("textarea").fill(sent.replace("\r", "\n"))
    page.locator("select[name=to]").select_option("v2xml")
    press(page, "Translate")
    expect(page.locator("#translation")).to_contain_text(re.compile("v2xml.*Quillón", re.DOTALL))
    page.locator("#findings").get_by_role("link", name="PID[1]-7").click()
    expect(page.locator("tr:target .remark.error")).to_be_visible()
    expect(page.locator("tr:target")).to_contain_text("soon")
    assert gateway.query("list") == []
    assert not any(
        b"Quill" in path.read_bytes() for path in gateway.folder.rglob("*") if path.is_file()
    )


def test_signing_out_ends_the_session(serve, visit):
    page = visit(serve(ADMIN))
    [cookie] = page.context.cookies()
    assert (cookie["httpOnly"], cookie["sameSite"]) == (True, "Strict")
    press(page, "Sign out")
    page.context.add_cookies([cookie])
    assert page.goto("/messages").status == 401


def test_select_by_cause_act_on_all_and_correct_one(serve, receive, visit):
    def answer(data):
        return (
            ack(data)
            if b"mended" in data
            else ack(data, "AE").rstrip() + f"|{MARKUP * (b'>B<' in data)}\r"
        )

    keys = {"rejection_retries": 0, "on_rejection": "dead-letter"}
    gateway = serve(ADMIN, destination=receive(answer).url, **keys)
    for name in "ABC":
        gateway.ask(oru(control_id=name))
    wait_for(lambda: gateway.states() == ["dead"] * 3)
    page = visit(gateway)
    page.get_by_role("link", name="3", exact=True).click()
    expect(page.get_by_label("Causes")).to_contain_text("<img src=x id=injected")
    press(page, "the receiver answered AE")
    press(page, "Skip all…")
    expect(page.locator("h1")).to_have_text("Skip 2 messages?")
    press(page, "Skip")
    page.goto("/messages/2")
    page.get_by_role("link", name="Correct…").click()
    page.locator("textarea").fill(page.locator("textarea").input_value().replace("fine", "mended"))
    press(page, "Show the difference")
    expect(page.locator(".change")).to_contain_text(["|fine|", "|mended|"])
    assert gateway.states() == ["skipped", "dead", "skipped"]
    press(page, "Send the corrected copy")
    expect(page.locator("main")).to_contain_text("Message 4 has replaced this one")
    wait_for(lambda: gateway.states() == ["skipped", "replaced", "skipped", "delivered"])
