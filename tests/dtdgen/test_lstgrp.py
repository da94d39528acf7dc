import pytest

import hl7db
from dtdgen import content_model, lstgrp_model
from hl7db import ExtractError
from hl7db.syntax import parse_text


def models(name, syntax=None):
    run = parse_text(syntax) if syntax else hl7db.load().structures[name]
    return {
        element.name.removeprefix(f"{name}."): content_model(element).replace(f"{name}.", "")
        for element in lstgrp_model(name, run).wrappers()
    }


def test_the_widget_report():
    assert models("WRP", "MSH MSA {WDN WPN {[WPD]}}") == {
        "WRP": "(MSH,MSA,LST.2)",
        "LST.1": "(WPD)+",
        "LST.2": "(GRP.1)+",
        "GRP.1": "(WDN,WPN,LST.1?)",
    }


def test_the_deployed_zrpt_p03():
    syntax = (
        "[FHS] {[BHS] {[MSH EVN [RF1] PID [ACC] [{PV1 [PRD] [{FT1}] [{OBX}]}] [{NTE}]]} [BTS]}"
        " [FTS]"
    )
    assert models("ZRPT_P03", syntax) == {
        "ZRPT_P03": "(FHS?,LST.6,FTS?)",
        "GRP.1": "(PV1,PRD?,LST.1?,LST.2?)",
        "GRP.2": "(MSH,EVN,RF1?,PID,ACC?,LST.3?,LST.4?)",
        "GRP.3": "(GRP.2?)",
        "GRP.4": "(BHS?,LST.5,BTS?)",
        "LST.1": "(FT1)+",
        "LST.2": "(OBX)+",
        "LST.3": "(GRP.1)+",
        "LST.4": "(NTE)+",
        "LST.5": "(GRP.3)+",
        "LST.6": "(GRP.4)+",
    }


@pytest.mark.parametrize(
    ("structure", "element", "model"),
    [
        ("ADT_A01", "LST.3", "(OBX)+"),
        ("ADT_A01", "LST.4", "(AL1)+"),
        ("ADT_A01", "LST.5", "(DG1)+"),
        ("ADT_A01", "LST.7", "(GRP.1)+"),
        ("ADT_A01", "GRP.1", "(PR1,LST.6?)"),
        ("ORU_R01", "LST.8", "(GRP.5)+"),
        ("ORU_R01", "GRP.5", "(GRP.4?,LST.7)"),
        ("ORU_R01", "GRP.4", "(PID,PD1?,LST.1?,LST.2?,GRP.3?)"),
        ("ORU_R01", "LST.7", "(GRP.2)+"),
        ("ORU_R01", "GRP.2", "(ORC?,OBR,LST.3?,LST.5,LST.6?)"),
        ("ORU_R01", "LST.5", "(GRP.1)+"),
        ("ORU_R01", "GRP.1", "(OBX?,LST.4?)"),
        ("RDE_O01", "LST.14", "(GRP.5)+"),
        ("RDE_O01", "GRP.5", "(ORC,GRP.4?,RXE,LST.9,LST.10?,LST.12?,LST.13?)"),
    ],
)
def test_deployed_names(structure, element, model):
    assert models(structure)[element] == model


def test_ref_i12_is_as_in_the_appendix():
    assert ",(PV1,PV2?,(PV1,PV2?)?)?," in models("REF_I12")["REF_I12"]


@pytest.mark.parametrize(
    ("syntax", "model"),
    [
        ("MSH [PV1 [PV2]] [PV1 [PV2]]", "(MSH,(PV1,PV2?,(PV1,PV2?)?)?)"),
        ("MSH [NTE] [NTE] [NTE]", "(MSH,(NTE,(NTE,NTE?)?)?)"),
        ("MSH [NTE] NTE", "(MSH,NTE,NTE?)"),
        ("MSH [{NTE}] [{NTE}]", "(MSH,LST.1?,LST.2?)"),
        ("MSH {[PID PV1]}", "(MSH,LST.1?)"),
        ("MSH <OBR|RXO RXR>", "(MSH,(OBR|(RXO,RXR)))"),
    ],
)
def test_models_are_merged_and_repaired(syntax, model):
    assert models("X", syntax)["X"] == model


@pytest.mark.parametrize(
    "syntax", ["MSH [NTE] [PID] NTE", "MSH <PID PV1|PID PV2>", "MSH {PID [NTE] [PV1] [NTE]}"]
)
def test_what_cannot_be_repaired_is_refused_by_name(syntax):
    with pytest.raises(ExtractError, match=r"ZQX_Z01 is ambiguous.*(NTE|PID)"):
        models("ZQX_Z01", syntax)
