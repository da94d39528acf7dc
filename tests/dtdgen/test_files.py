import re

import pytest
from lxml import etree

import dtdgen
import hl7db
from tests.support import CORPUS, needs_corpus
from tests.support.extracts import FOO, WRP, write_extracts
from tests.support.validity import Dtds

DATABASE = hl7db.load()


@pytest.fixture
def examples(tmp_path):
    odd = ("ZQX", 1, 1, """Tom's "A & B" <5 100%; %ST;""", "ST", "O", "N", 0)
    local = write_extracts(tmp_path / "local", messages=WRP, fields=[*FOO, odd])
    return Dtds(tmp_path / "dtd", dtdgen.dtd_files(hl7db.load(local=local)))


def text(dtds, name):
    return " ".join((dtds.folder / name).read_text().split())


@pytest.mark.parametrize(
    ("file", "declaration"),
    [
        ("WRP.dtd", '<!ENTITY % WRP.CONTENT "(MSH,MSA,WRP.LST.2)"> <!ELEMENT WRP %WRP.CONTENT;>'),
        ("messages.dtd", '<!ENTITY % WRP.LST.1.CONTENT "(WPD)+">'),
        ("messages.dtd", '<!ENTITY % WRP.GRP.1.CONTENT "(WDN,WPN,WRP.LST.1?)">'),
        ("messages.dtd", '<!ENTITY % ACK.CONTENT "(MSH,MSA,ERR?)"> <!ELEMENT ACK %ACK.CONTENT;>'),
        ("segments.dtd", '<!ENTITY % FOO.CONTENT "(FOO.1?,FOO.2.LST?,FOO.3.LST?,FOO.4?)">'),
        ("segments.dtd", '<!ENTITY % FOO.2.LST.CONTENT "(FOO.2)+">'),
        ("segments.dtd", "MSH.8?,MSH.9,MSH.10,MSH.11,MSH.12,MSH.13?,"),
        ("segments.dtd", 'MSH.17?,MSH.18.LST?,MSH.19?,MSH.20?)">'),
        (
            "fields.dtd",
            '<!ENTITY % FOO.3.CONTENT "%CE;"> <!ELEMENT FOO.3 %FOO.3.CONTENT;>'
            " <!ENTITY % FOO.3.ATTRIBUTES \"Item CDATA #FIXED '9874' Table CDATA #FIXED '933'"
            " LongName CDATA #FIXED 'Text Message' Type CDATA #FIXED 'CE'\">"
            " <!ATTLIST FOO.3 %FOO.3.ATTRIBUTES;>",
        ),
        ("fields.dtd", "'23' Table CDATA #FIXED '0' LongName CDATA #FIXED 'Error Condition'"),
        ("fields.dtd", "'Tom&apos;s &quot;A &amp; B"),
        ("datatypes.dtd", '<!ENTITY % AD "(AD.1?,AD.2?,AD.3?,AD.4?,AD.5?,AD.6?,AD.7?,AD.8?)">'),
        ("datatypes.dtd", '<!ENTITY % ST "(#PCDATA)">'),
        ("datatypes.dtd", '<!ENTITY % WILDCARD "ANY">'),
        (
            "datatypes.dtd",
            "<!ENTITY % AD.1.ATTRIBUTES \"LongName CDATA #FIXED 'street address'"
            " Type CDATA #FIXED 'ST' Table CDATA #FIXED '0'\">",
        ),
        ("datatypes.dtd", "'address type' Type CDATA #FIXED 'ID' Table CDATA #FIXED '190'"),
        ("hl7_v231.dtd", '"-//HL7//DTD HL7 V2.3.1 field definitions//EN" "fields.dtd" >'),
    ],
)
def test_the_recommendation_s_examples(examples, file, declaration):
    assert declaration in text(examples, file)


def test_a_long_name_stays_text(examples):
    parser = etree.XMLParser(attribute_defaults=True, resolve_entities=True)
    xml = b'<!DOCTYPE ZQX.1 SYSTEM "hl7_v231.dtd"><ZQX.1/>'
    element = etree.fromstring(xml, parser, base_url=str(examples.folder / "x.xml"))
    assert element.get("LongName") == """Tom's "A & B" <5 100%; %ST;"""


def test_the_localisation_example(examples):
    instance = b"<FOO><FOO.1>a</FOO.1><FOO.5>b</FOO.5></FOO>"
    subset = (
        b'<!ENTITY % FOO.CONTENT "(FOO.1?, FOO.2.LST?, FOO.3.LST?, FOO.4?, FOO.5?)">'
        b"<!ELEMENT FOO.5 (#PCDATA)>"
    )
    examples.check(b'<!DOCTYPE FOO SYSTEM "hl7_v231.dtd" [%s]>%s' % (subset, instance))
    with pytest.raises(etree.DocumentInvalid):
        examples.check(instance)


def determinism_errors(dtd):
    """libxml2 compiles a content model when it first validates such an element."""
    root = etree.Element("all")
    root.extend(etree.Element(each.name) for each in dtd.iterelements() if each.type == "element")
    dtd.validate(root)
    return [entry.message for entry in dtd.error_log if "DETERMINIST" in entry.type_name]


def test_every_dtd_loads_and_is_deterministic(dtds):
    for name in ["hl7_v231", *DATABASE.structures]:
        dtd = dtds.load(f"{name}.dtd")
        assert determinism_errors(dtd) == []
        declared = {element.name for element in dtd.iterelements()}
        own = (dtds.folder / f"{name}.dtd").read_text()
        models = " ".join(re.findall(r'CONTENT "(\(.*)"', own))
        assert set(re.findall(r"[\w.]+", models)) <= declared


def test_that_check_can_fail(tmp_path):
    (tmp_path / "x.dtd").write_text("<!ELEMENT a ((b,c?)?,(b,c?)?)>")
    assert determinism_errors(etree.DTD(str(tmp_path / "x.dtd")))


@needs_corpus
def test_fields_agree_with_the_deployed_schema():
    schema = etree.parse(CORPUS / "lstgrp" / "WCBhl7_v231_modern_v100.xsd").getroot()
    theirs = {element.get("name"): element for element in schema}
    differences, compared = set(), 0
    for segment in theirs.keys() & DATABASE.segments.keys():
        fields = DATABASE.segments[segment]
        particles = theirs[segment].iterfind(".//{*}element")
        model = [each.get("ref") + "?" * (each.get("minOccurs") == "0") for each in particles]
        differences |= set(model) - set(dtdgen.segment_model(segment, fields))
        for field in fields:
            name = f"{segment}.{field.position}"
            fixed = {a.get("name"): a.get("fixed") for a in theirs[name].iter("{*}attribute")}
            ours = {"Item": field.item, "Table": field.table, "LongName": field.long_name}
            ours["Type"] = field.type
            differences |= {f"{name} {key}" for key in ours if str(ours[key]) != fixed.get(key)}
            compared += 1
    assert compared == 211
    assert differences == {
        *(f"{name} LongName" for name in ("OBX.15", "PID.6", "PID.20", "PID.21")),
        *(f"{name} Type" for name in ("PRD.1", "PRD.6", *(f"RF1.{n}" for n in range(1, 6)))),
        *("RF1.2", "RF1.6?", "RF1.11 Table"),
    }
