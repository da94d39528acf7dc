import os
import signal

import pytest
from lxml import etree

from tests.support import wait_for
from tests.support.hml import HML, carried, gl, hml, sample
from tests.support.messages import oru
from tests.support.peers import msa

WRONG = carried(hml(sample(gl("A*77:01"))))


@pytest.mark.parametrize(
    ("setting", "codes"), [({}, ["allele-unknown"]), ({"payloads": "ignore"}, [])]
)
def test_a_wrong_payload_passes_unless_the_route_rejects(serve, catalogue, setting, codes):
    running = serve(alleles=catalogue, **setting)
    assert msa(running.ask(WRONG)) == ("AA", "M1")
    running.delivered(1)
    assert wait_for(lambda: running.events("accepted"))[0]["findings"] == codes
    assert "77:01" not in running.log.read_text()


def test_a_rejected_payload_gets_ae_that_names_the_obx_and_the_cause(serve, catalogue):
    running = serve(payloads="reject", alleles=catalogue)
    reply = running.ask(WRONG)
    assert (msa(reply), b"A*77:01 is not an allele" in reply) == (("AE", "M1"), True)
    assert b"\rERR|OBX^1^5^103&Table value not found&HL70357\r" in reply
    assert msa(running.ask(carried(HML[:-30]))) == ("AE", "M1")
    assert msa(running.ask(carried(hml(sample(gl("A*01:01")))))) == ("AA", "M1")
    assert len(running.delivered(1)) == 1


def test_inline_payloads_on_a_route(serve):
    xml = serve(mode="reply", inline_payloads=True).ask(carried(HML))
    assert etree.fromstring(xml).find(".//{*}sample").get("id") == "S-2041"


def test_a_large_document_is_checked_while_others_are_answered(serve):
    running = serve(payloads="reject")
    large = carried(hml(*(sample(gl("A*01:01+A*02:01"), n) for n in range(37_000))), control_id="L")
    assert len(large) > 10_000_000 * 4 / 3
    with running.connect() as slow, running.connect() as quick:
        slow.send(large)
        [worker] = wait_for(lambda: running.children("worker"))
        os.kill(worker, signal.SIGSTOP)
        for number in range(50):
            assert msa(quick.ask(oru(control_id=number)))[0] == "AA"
        os.kill(worker, signal.SIGCONT)
        assert msa(slow.read()) == ("AA", "L")
    assert len(running.delivered(51)) == 51
    assert max(event["bytes"] for event in running.events("accepted")) == len(large)
