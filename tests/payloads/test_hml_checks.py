import csv
from copy import deepcopy

import pytest
from lxml import etree

from gateway.payloads.checking import check_bytes
from gateway.payloads.document import Document
from gateway.payloads.hml.checks.grammars import GRAMMARS
from gateway.payloads.hml.checks.schema import check_grammar
from gateway.payloads.kinds import Checks
from tests.support import CORPUS, corpus, name_of, needs_corpus
from tests.support.hml import FULL, HML, gl, hml, old_hml, sample, verdicts

VALUES = ["", " ", "a", "A-b", "0", "-1", "1.5", "true", "2026-02-30", "2026-01-02", "20260102", "+", "ACGN", "ACGT", "DNA", "Y", "none", "pass", "permission", "%%", "r", "9" * 12]  # fmt: skip
ATTRIBUTES = ["software", "phase-set", "start", "id", "value", "other"]


def mutations(root):
    """Every document that is one small change away."""
    count = len(list(root.iter()))
    for index in range(count):
        original = list(root.iter())[index]
        changes = [lambda e, v=v: setattr(e, "text", v) for v in ("", " ", "ACGT", "x-1")]
        changes += [lambda e, n=n: e.set(n, "1") for n in ATTRIBUTES]
        changes += [
            lambda e, n=n: etree.SubElement(e, e.tag.rpartition("}")[0] + "}" + n, name="n")
            for n in ("property", "other", "typing-method")
        ]
        changes += [lambda e: e.__delitem__(slice(None))]
        for name in original.keys() if index else ["project-name"]:
            changes += [lambda e, n=name: e.attrib.pop(n)]
            changes += [lambda e, n=name, v=v: e.set(n, v) for v in VALUES]
        if index:
            changes += [
                lambda e: e.getparent().remove(e),
                lambda e: e.addnext(deepcopy(e)),
                lambda e: e.getparent().insert(0, e),
                lambda e: e.getparent().append(e),
            ]
        for change in changes:
            mutated = deepcopy(root)
            change(list(mutated.iter())[index])
            yield etree.tostring(mutated)


@needs_corpus
@pytest.mark.parametrize("version", ["1.0", "1.0.1", "1.0.2", "1.0.3"])
@pytest.mark.slow
def test_our_grammars_agree_with_the_official_schemas(version):
    official = etree.XMLSchema(etree.parse(CORPUS / "hml" / "xsd" / f"hml-{version}.xsd"))
    text = FULL.replace(GRAMMARS["1.0.1"].namespace, GRAMMARS[version].namespace)
    root = etree.fromstring(text.replace('version="1.0.1"', f'version="{version}"'))
    accepted = refused = 0
    for data in mutations(root):
        document = Document(data)
        check_grammar(document, version)
        is_valid = official.validate(etree.fromstring(data))
        assert is_valid == (not document.findings), (official.error_log, document.findings)
        accepted, refused = accepted + is_valid, refused + (not is_valid)
    assert min(accepted, refused) > 900


def test_documents_in_order_have_no_findings():
    assert verdicts(FULL.encode()) == verdicts(HML) == []


def test_a_finding_gives_line_and_path_and_no_value():
    data = FULL.replace('date="2026-03-01"', 'date="Quillon"').replace(">ACGR<", ">Quillon<")
    typing = "/hml/sample[1]/typing[1]"
    assert [each[1:] for each in check_bytes(data.encode(), Checks())] == [
        ("not-valid", f"line 6, {typing}", "date must be a real date as YYYY-MM-DD"),
        (
            "not-valid",
            f"line 18, {typing}/typing-method[1]/sbt-sanger[1]/sub-amplification[1]",
            "the text must be only IUPAC nucleotide codes",
        ),
    ]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('project-name="P"', 'software="x"', "warning hml-later-version"),
        ('root="2.999.1"', 'root="a-b"', "warning hml-later-version"),
        ("<sequence>ACGT<", "<sequence><", "warning hml-later-version"),
        ('root="2.999.1"', 'root="a b"', "error not-valid"),
        ('version="1.0.1"', 'version="1.0.2"', "warning hml-namespace"),
        ('version="1.0.1"', 'version="2.0"', "error hml-version"),
        ("http://schemas.nmdp.org", "urn:other", "error hml-namespace"),
        ('scores="18"', 'scores="181"', "error hml-score-count"),
        ('scores="8"', 'scores="88"', "error hml-score-count"),
        ('scores="18"', 'scores="10"', "warning hml-score-value"),
        (' test-id-source="NMDP"', "", "error hml-test-reference"),
        ('reference-sequence-id="r"', 'reference-sequence-id="q"', "error hml-reference"),
        ('start="1" end="2"', 'start="2" end="1"', "error hml-coordinates"),
        ('start="1" end="2"', 'start="9" end="10"', "warning hml-coordinates"),
        ('start="0" end="4" strand', 'start="0" end="5" strand', "warning hml-coordinates"),
        (">ACGT</gssp>", ">ACGN</gssp>", "warning hml-gssp"),
        ('<glstring uri="urn:x:gl"/>', "<glstring/>", "warning hml-no-result"),
        ('<glstring uri="urn:x:gl"/>', gl("A*01:01+"), "error glstring-syntax"),
        ('<glstring uri="urn:x:gl"/>', gl("A*01:01 A*02:01"), "error glstring-syntax"),
        ('<glstring uri="urn:x:gl"/>', gl("A*1:1"), "warning allele-form"),
        ("</hml>", "", "error not-well-formed"),
    ],
)
def test_rules_of_version_1(old, new, expected):
    assert old in FULL
    assert verdicts(FULL.replace(old, new).encode()) == [expected]


def dated(date):
    return f'<interpretation date="{date}"><haploid locus="A" method="DNA" type="0101"/></interpretation>'


SSO = '<sso ref-id="kit" scores="18"/>'


@pytest.mark.parametrize(
    ("version", "typing", "expected"),
    [
        ("0.2", SSO + dated("20040123") + SSO, None),
        ("0.2", SSO, None),
        ("0.2", "", "error not-valid"),
        ("0.2", dated("20040123") * 2, "error not-valid"),
        ("0.2", dated("2004-01-23"), "error hml-date"),
        ("0.3", dated("2004-01-23T10:00:00Z"), None),
        ("0.3", dated("20040230"), "error hml-date"),
        ("0.3", SSO + dated("20040123"), "error not-valid"),
        ("0.3", '<ssp name="p" scores="8"/><ssp probe-name="p" scores="1"/>', None),
        ("0.3", '<sso scores="8"/>', "error hml-test-reference"),
        ("0.3", '<sso ref-id="kit" nmdp-refid="7" scores="18"/>', "error hml-test-reference"),
        ("0.3", '<sso ref-id="other" scores="18"/>', "error hml-reference"),
        ("0.3", '<sso ref-id="kit" scores="1"/>', "error hml-score-count"),
        ("0.3", '<sso probe-name="p" scores="18"/>', "error hml-score-count"),
        ("0.3", '<sbt name="n" score="4"><sequence>AC GT</sequence></sbt>', "warning hml-score-value"),
        ("0.3.3", '<sbt name="n"><sequence>A</sequence></sbt>', "error not-valid"),
        ("0.3.3", "<sbt><sequence>AC-T</sequence></sbt>", "error hml-sequence"),
        ("0.3.3", "<sbt><sequence>ACXT</sequence></sbt>", "warning hml-sequence"),
        ("0.3.3", "<sbt><gssp><sequence>ACR</sequence></gssp><sequence>R</sequence></sbt>", "error hml-gssp"),
    ],
)  # fmt: skip
def test_rules_of_version_0(version, typing, expected):
    found = [each for each in verdicts(old_hml(typing, version)) if "hml-no-result" not in each]
    assert found == ([expected] if expected else [])


@needs_corpus
@pytest.mark.parametrize("path", corpus("hml/examples/*"), ids=name_of)
def test_the_official_examples(path):
    errors = {each for each in verdicts(path.read_bytes()) if each.startswith("error")}
    expected = {
        "0.3-late-xml-declaration-broken.xml": {"error not-well-formed"},
        "0.9.3-unsupported-version.xml": {"error hml-version"},
        # It has 66 scores for 61 test names.
        "0.3-kir-presence-sso.xml": {"error hml-score-count"},
    }
    assert errors == expected.get(path.name, set())


@needs_corpus
def test_miring_agrees_with_the_validator_s_own_tests():
    folder = CORPUS / "hml" / "miring"
    rows = list(csv.DictReader((folder / "expected.tsv").read_text().splitlines(), delimiter="\t"))
    assert len(rows) == 69
    for row in rows:
        findings = check_bytes((folder / row["file"]).read_bytes(), Checks(miring=True))
        fires = any(each.code == f"miring:{row['rule']}" for each in findings)
        assert fires == (row["expect"] == "fires"), row


def test_miring_without_the_corpus():
    found = verdicts(FULL.replace('end="4" strand', 'end="5" strand').encode(), miring=True)
    assert sorted(each for each in found if "miring" in each) == [
        "error miring:4.2.3.e",
        "info miring:1.3.b",
        "warning miring:4.2.4.a",
        "warning miring:4.2.4.b",
    ]
    assert "error miring:1.1.a" in verdicts(hml(sample(gl("A*01:01"))), miring=True)
