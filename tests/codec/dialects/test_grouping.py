import random

import pytest

import gateway
import hl7db
from gateway.codec.dialects import grouping
from tests.support.by_value import by_value
from tests.support.conforming import conforming
from tests.support.messages import message, places
from tests.support.validity import outline

DATABASE = hl7db.load()


@pytest.mark.parametrize("structure", DATABASE.structures)
def test_conforming_messages_are_valid_and_come_back(dtds, structure):
    for seed in range(8):
        sent = conforming(DATABASE, structure, random.Random(f"{structure} {seed}"))
        xml, findings = gateway.translate(sent, "lstgrp", pretty=seed == 0)
        assert findings == []
        assert f'<!DOCTYPE {structure} SYSTEM "hl7_v231.dtd">'.encode() in xml
        dtds.check(xml)
        dtds.check(xml, f"{structure}.dtd")
        assert by_value(gateway.translate(xml).data) == by_value(sent)


def grouped(dtds, kind, names):
    xml, findings = gateway.translate(message(*names.split(), kind=kind))
    dtds.check(xml)
    about_segments = [each for each in places(findings) if each[0] != "missing-field"]
    return outline(xml).removeprefix("MSH "), about_segments


@pytest.mark.parametrize(
    ("kind", "names", "expected"),
    [
        ("ADT^A17", "EVN PID PV1 OBX PID PV1 OBX", "EVN PID PV1 LST.2(OBX) PID PV1 LST.4(OBX)"),
        (
            "ORM^O01",
            "NTE PID NTE ORC RXO NTE OBX NTE ORC",
            "LST.1(NTE) PID LST.2(NTE)"
            " LST.11(GRP.4(ORC GRP.3(RXO LST.6(NTE) LST.9(GRP.2(OBX LST.8(NTE))))) GRP.4(ORC))",
        ),
        (
            "RDE^O01",
            "ORC RXO RXR RXC RXE RXR RXC",
            "LST.14(GRP.5(ORC GRP.4(RXO LST.6(RXR) GRP.3(LST.7(RXC))) RXE LST.9(RXR) LST.10(RXC)))",
        ),
        (
            "SUR^P09",
            "FAC PSH PDC PSH PDC PSH FAC PDC NTE FAC PDC NTE FAC PSH PDC PSH FAC PDC NTE",
            "LST.3(GRP.3(FAC LST.1(GRP.1(PSH PDC) GRP.1(PSH PDC)) PSH"
            " LST.2(GRP.2(FAC PDC NTE) GRP.2(FAC PDC NTE)))"
            " GRP.3(FAC LST.1(GRP.1(PSH PDC)) PSH LST.2(GRP.2(FAC PDC NTE))))",
        ),
        (
            "OMD^O01",
            "ORC ODS OBX ORC ODT",
            "LST.9(GRP.4(ORC GRP.3(LST.5(ODS) LST.8(GRP.2(OBX))))) LST.12(GRP.5(ORC LST.10(ODT)))",
        ),
        ("ORU^R01", "OBR", "LST.8(GRP.5(LST.7(GRP.2(OBR LST.5(GRP.1())))))"),
        (
            "ORU^R01",
            "OBR NTE OBX NTE NTE OBX",
            "LST.8(GRP.5(LST.7(GRP.2(OBR LST.3(NTE) LST.5(GRP.1(OBX LST.4(NTE NTE)) GRP.1(OBX))))))",
        ),
    ],
)
def test_look_ahead_and_names_that_stand_twice(dtds, kind, names, expected):
    assert grouped(dtds, kind, names) == (expected, [])


@pytest.mark.parametrize(
    ("kind", "names", "expected", "finding"),
    [
        ("ADT^A01", "EVN PID AL1 PV1 OBX", "EVN PID AL1 PV1 LST.3(OBX)", "unexpected AL1[1]"),
        ("ADT^A01", "EVN PID PV1 OBX ZQX OBX", "EVN PID PV1 LST.3(OBX ZQX OBX)", "local ZQX[1]"),
        ("ADT^A01", "EVN PID OBX OBX", "EVN PID LST.3(OBX OBX)", "missing OBX[1]"),
        ("ADT^A01", "EVN PID", "EVN PID", "missing PID[1]"),
        (
            "ORU^R01",
            "PID OBR PV1 OBR",
            "LST.8(GRP.5(GRP.4(PID) LST.7(GRP.2(OBR PV1 LST.5(GRP.1())) GRP.2(OBR LST.5(GRP.1())))))",
            "unexpected PV1[1]",
        ),
        # Results must go to the patient whom they follow, whatever else is missing.
        (
            "ORU^R01",
            "PID PID OBR",
            "LST.8(GRP.5(GRP.4(PID)) GRP.5(GRP.4(PID) LST.7(GRP.2(OBR LST.5(GRP.1())))))",
            "missing PID[2]",
        ),
        (
            "ORU^R01",
            "PID OBR OBX PID OBX",
            "LST.8(GRP.5(GRP.4(PID) LST.7(GRP.2(OBR LST.5(GRP.1(OBX)))))"
            " GRP.5(GRP.4(PID) LST.7(GRP.2(LST.5(GRP.1(OBX))))))",
            "missing OBX[2]",
        ),
    ],
)
def test_a_departure_disturbs_no_other_segment(dtds, kind, names, expected, finding):
    code, place = finding.split()
    assert grouped(dtds, kind, names) == (expected, [(f"{code}-segment", place)])


def test_a_full_table_of_steps_is_begun_anew(monkeypatch):
    model = gateway.codec.Settings().definitions.lstgrp.grammar("ORU_R01").model
    names = ["MSH", *random.Random(1).choices(["PID", "OBR", "OBX", "NTE", "ZQX", "PV1"], k=300)]
    expected = grouping.Grammar(model).place(names)
    monkeypatch.setattr(grouping, "_MAX_STEPS", 10)
    assert grouping.Grammar(model).place(names) == expected
