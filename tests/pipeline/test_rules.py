import pytest

from gateway import pipeline
from gateway.codec import Settings
from gateway.pipeline.places import Place
from gateway.pipeline.rules import Rules
from gateway.pipeline.stylesheets import read_stylesheet
from tests.support.messages import OBR, PID, message, obx, places

SENT = message("PID|1||K7^^^N~K8^^^S||Q\\X41\\^B", OBR, obx("x", code="A"), obx("y", code="B^b"))
XSL = '<xsl:stylesheet version="1.0" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">{}</xsl:stylesheet>'


def routed(rules=None, to="pipe", stylesheet=b"", sent=SENT):
    [result] = pipeline.run(
        sent, pipeline.Plan(Settings(), to=to, rules=rules, stylesheet=stylesheet)
    )
    return result


def table(**values):
    return [(Place.parse(key), value) for key, value in values.items()]


@pytest.mark.parametrize(
    ("conditions", "holds"),
    [
        ({"MSH-9.1": ["ORU"], "PID-3.4": ["X", "S"]}, True),
        ({"MSH-9": ["ORU^R01"], "PID-5.1": ["QA"], "PV1-2": [""]}, True),
        ({"MSH-9.1": ["ORU"], "PID-3[1].4": ["S"]}, False),
        ({"OBX[2]-5": ["x"]}, False),
    ],
)
def test_conditions(conditions, holds):
    assert routed(Rules(when=table(**conditions))).is_filtered is not holds
    assert routed(Rules(unless=table(**conditions))).is_filtered is holds


@pytest.mark.parametrize(
    ("place", "old", "new"),
    [
        ("MSH-5", "|OAKHIS|", "|@|"),
        ("PID-3.4", "^N~K8^^^S", "^@~K8^^^@"),
        ("PID-3[2].1", "~K8", "~@"),
        ("PID-3[4].2.2", "^S|", "^S~~^&@|"),
        ("PID-8", "^B\r", "^B|||@\r"),
        ("OBX[2]-5", "|y|", "|@|"),
        ("PV1-2", "", ""),
    ],
)
def test_only_the_place_changes_and_text_stays_text(place, old, new):
    result = routed(Rules(sets=table(**{place: "a|^\r"})))
    assert result.data.decode() == SENT.replace(old, new.replace("@", "a\\F\\\\S\\\\X0D\\"), 1)
    assert "\r".join([*result.message.lines, ""]) == SENT


def test_a_map_follows_set_and_may_refuse():
    rules = Rules(sets=table(**{"OBX[1]-3": "C"}), maps=table(**{"OBX-3.1": {"C": "D"}}))
    assert routed(rules).data.decode() == SENT.replace("|A|", "|D|")
    refusal = routed(rules._replace(refuses_unmapped=True))
    assert places(refusal.findings) == [("unmapped-code", "OBX[2]-3")]


def test_setting_the_character_set_recodes():
    result = routed(Rules(sets=table(**{"MSH-18": "8859/1"})), sent=message(PID + "é"))
    assert result.data.endswith(b"\xe9\r")


def test_a_stylesheet_opens_nothing(tmp_path):
    secret, sheet = tmp_path / "secret.xml", tmp_path / "a.xsl"
    secret.write_text("<a>secret</a>")

    def applied(select):
        sheet.write_text(
            XSL.format(f'<xsl:template match="/"><xsl:copy-of select="{select}"/></xsl:template>')
        )
        return routed(to="lstgrp", stylesheet=read_stylesheet(sheet))

    assert applied("//XPN.2").data.endswith(b"<XPN.2>B</XPN.2>\n")
    assert applied("//PV1").is_filtered
    assert places(applied(f"document('{secret}')").findings) == [("xslt-failed", "message")]
    sheet.write_text(XSL.format(f'<xsl:include href="{secret}"/>'))
    with pytest.raises(ValueError, match="names another file"):
        read_stylesheet(sheet)
