"""HAPI itself, as parser, as MLLP client and as MLLP server."""

import random
from contextlib import closing

import pytest

import gateway
from hl7db import hapi as definitions
from tests.support import EXAMPLES, name_of, needs_corpus, wait_for
from tests.support.by_value import by_value
from tests.support.conforming import segment_names
from tests.support.engines import MESSAGES, groups_and_segments, hapi_s_own_round_trip, recorded
from tests.support.hapi import HapiError
from tests.support.messages import OBR, PID, message, obx, oru
from tests.support.peers import Receiver, free_port, msa

EXAMPLE = (EXAMPLES / "typing-result.hl7").read_bytes()


@needs_corpus
@pytest.mark.parametrize("path", MESSAGES, ids=name_of)
def test_it_gets_from_our_xml_what_it_gets_from_its_own(hapi, path):
    verdict = hapi_s_own_round_trip(path)
    if verdict == "unreadable":
        return
    text = path.read_text(errors="replace").replace("\n", "\r")
    xml, findings = gateway.translate(text, "hapi")
    whole, from_ours = hapi("to-pipe", text), hapi("to-pipe", xml)
    assert from_ours.count("\r") >= whole.count("\r")
    if verdict == "same":
        assert from_ours == whole == hapi("to-pipe", recorded("hapi", path))
    assert from_ours == whole or "lost-in-hapi" in [finding.code for finding in findings]


@pytest.mark.parametrize("version", definitions.VERSIONS)
def test_we_group_as_it_does_and_know_when_it_changes_the_order(hapi, version):
    structures, chance = definitions.database(version).structures, random.Random(version)
    for structure in chance.sample(sorted(structures), 35):
        names = [
            name for name in segment_names(structures[structure], chance)[1:30] if name.isupper()
        ]
        names = [name for name in names if name not in ("MSH", "CON_")]
        for _ in range(chance.randrange(4)):
            names.insert(chance.randint(0, len(names)), chance.choice(["ZQX", *names]))
        lines = [f"{name}|{number}" for number, name in enumerate(names, 1)]
        sent = message(*lines, kind=structure.replace("_", "^"), version=version)
        xml, findings = gateway.translate(sent, "hapi")
        try:
            theirs = hapi("to-xml", sent).encode()
        except HapiError:
            continue
        assert groups_and_segments(xml) == groups_and_segments(theirs)
        # HAPI adds the required segments that are missing, empty.
        is_kept = [line for line in hapi("to-pipe", xml).split("\r")[1:] if line[4:]] == lines
        assert is_kept == ("order" not in str(findings)), sent


def test_z_segments_and_surplus_parts_reach_it(hapi):
    sent = message(
        PID + "|" * 30 + "a^b&c", OBR, obx("x"), "NTE|1|||a^^^^^^^^z|b~c", "ZPI|1|a^b&c~d"
    )
    assert by_value(hapi("to-pipe", gateway.translate(sent, "hapi").data)) == by_value(sent)


def test_it_takes_our_example_whole_as_a_server(hapi, serve):
    hapi("serve", port=(port := free_port()))
    running = serve(destination=f"mllp://127.0.0.1:{port}", to="hapi")
    for sent in (EXAMPLE, oru("Süß 中").encode()):
        running.ask(sent)
        assert by_value(hapi("received")) == by_value(sent)
    wait_for(lambda: len(running.events("delivered")) == 2)


@pytest.mark.parametrize("command", ["send-xml", "send-pipe"])
@pytest.mark.parametrize("version", ["2.1", "2.2", "2.3", "2.3.1", "2.4", "2.5.1", "2.7", "2.8.1"])
def test_it_reads_our_acks_and_naks_as_a_client(hapi, serve, command, version):
    running = serve(payloads="reject", to="pipe")
    good = message(PID, OBR, obx("fine"), version=version)
    assert msa(hapi(command, good, running.port).encode()) == ("AA", "M1")
    assert running.delivered(1)[0].count(b"\r") == 4
    nak = hapi(command, message(PID, OBR, obx("<hml>", "ST"), version=version), running.port)
    assert (msa(nak.encode()), "not well-formed" in nak) == (("AE", "M1"), True)
    assert version == "2.1" or "|OBX^1^5" in nak


def test_it_reads_a_relayed_answer_whole(hapi, serve):
    query = "QRD|20260102|R|I|Q1|||1^RD|K7|DEM|x"
    answer = message("MSA|AA|M1", query, "EVN|A01|20260102", PID, "PV1|1|I", kind="ADR^A19")
    with closing(Receiver(lambda data: answer)) as receiver:
        running = serve(mode="relay", destination=receiver.url)
        assert hapi("send-xml", message(query, kind="QRY^A19"), running.port) == answer
