import csv
import json

import hl7
import pytest
from lxml import etree

from gateway.payloads.document import Document
from gateway.payloads.hml import glstring
from gateway.payloads.hml.glstring import Expression
from gateway.payloads.hml.summary import summary
from tests.support import CORPUS, EXAMPLES, corpus, hl7gw, name_of, needs_corpus
from tests.support.hml import FULL, HML, carried, gl, hml, old_hml, sample, verdicts
from tests.support.messages import oru


def rows(document):
    return [(row.locus, row.genotype) for row in summary(Document(document))]


def genotype_list(*combinations):
    """Nested lists: combinations, locus blocks, allele lists, and names with an optional mark."""

    def allele(text):
        name, _, mark = text.partition(" ")
        return f'<allele present="{mark or "Y"}">{name}</allele>'

    def wrap(names, value):
        inner = (
            allele(value)
            if isinstance(value, str)
            else "".join(wrap(names[1:], each) for each in value)
        )
        return f"<{names[0]}>{inner}</{names[0]}>" if names else inner

    return wrap(
        ["genotype-list", "diploid-combination", "locus-block", "allele-list"], combinations
    )


def test_gl_string_operators_bind_in_order():
    text = "a/b~c+d|e^f?g"
    tree = "a"
    for operator, name in zip("/~+|^?", "bcdefg", strict=True):
        tree = Expression(operator, (tree, name))
    assert glstring.parse(f"\n {text.replace('+', ' + ')} ") == tree
    assert str(tree) == text


@pytest.mark.parametrize(
    ("assignment", "expected"),
    [
        (gl("A*01:01+A*02:01^B*08:01"), [("HLA-A", "A*01:01+A*02:01"), ("HLA-B", "B*08:01")]),
        (gl("A*01:01^B*08:01?A*02:01^B*07:02"), [("HLA-A~HLA-B", "A*01:01^B*08:01?A*02:01^B*07:02")]),
        (
            "".join(f'<haploid locus="{locus}" method="{method}" type="{kind}"/>' for locus, method, kind in [("A", "DNA", "01:AB"), ("MICA", "DNA", "001"), ("HLA-A", "DNA", "01:AB"), ("DRB1", "SER", "15")]),
            [("HLA-A", "HLA-A*01:AB+HLA-A*01:AB"), ("MICA", "MICA*001"), ("HLA-DRB1", "HLA-DR15")],
        ),
        (
            genotype_list([[["DRB1*03:01", "DRB1*03:03"], ["DRB3*02:03"]], [["DRB1*01:01"]]], [[["DRB1*04:01"]]]),
            [("HLA-DRB1~HLA-DRB3", "HLA-DRB1*03:01/HLA-DRB1*03:03~HLA-DRB3*02:03+HLA-DRB1*01:01|HLA-DRB1*04:01")],
        ),
        (genotype_list([[["A*01:01 N", "A*01:02", "A*01:03 U"]]]), [("HLA-A", "HLA-A*01:02")]),
        (genotype_list([[["2DL3 N"]]]), [("KIR2DL3", "")]),
    ],
)  # fmt: skip
def test_results_become_gl_strings(assignment, expected):
    assert rows(hml(sample(assignment))) == expected


ALLELE_LISTS = '<interpretation date="20040123">{}</interpretation>'.format(
    "".join(
        "<allele-list>{}</allele-list>".format(
            "".join(f'<allele source="HLADB-2.0.0" name="{name}"/>' for name in names)
        )
        for names in (["A*0101", "A*0102"], ["B*0801"], ["A*0205"])
    )
)


def test_show_in_three_forms_from_a_document_or_a_message():
    document = hml(sample(genotype_list([[["A*01:01", "A*01:02 N"]]]), "=1+1"))
    assert hl7gw("hml", "show", stdin=document).stdout.decode().splitlines() == [
        "SAMPLE  LOCUS  GENOTYPE     ABSENT",
        "=1+1    HLA-A  HLA-A*01:01  HLA-A*01:02",
    ]
    row = json.loads(hl7gw("hml", "show", "--json", stdin=carried(document).encode()).stdout)
    assert (row["sample"], row["genotype"], row["absent"]) == (
        "=1+1",
        "HLA-A*01:01",
        ["HLA-A*01:02"],
    )
    lines = hl7gw("hml", "show", "--csv", stdin=document).stdout.decode().splitlines()
    assert [row["sample"] for row in csv.DictReader(lines)] == ["'=1+1"]
    done = hl7gw("hml", "show", stdin=oru().encode())
    assert (done.returncode, b"no-payload" in done.stderr) == (1, True)


def wrap_and_extract(tmp_path, document, *options):
    done = hl7gw("hml", "wrap", *options, stdin=document)
    assert done.returncode == 0, done.stderr
    checked = hl7gw("validate", stdin=done.stdout)
    assert checked.stderr == b""
    hl7gw("hml", "extract", "-o", tmp_path / "out", stdin=done.stdout)
    messages = [hl7.parse(each) for each in hl7.split_file(done.stdout.decode())]
    return messages, [path.read_bytes() for path in sorted((tmp_path / "out").iterdir())]


def test_wrap_gives_each_locus_and_the_document_byte_for_byte(tmp_path):
    options = ("--patient-id", "K|7", "--family", "Brøvik", "--born", "1971-09-23")
    [message], documents = wrap_and_extract(tmp_path, HML, *options)
    assert documents == [HML]
    assert [message[key] for key in ("PID.3", "PID.5", "PID.7", "OBR.3")] == [
        "K|7",
        "Brøvik",
        "19710923",
        "S-2041",
    ]
    assert [(message[f"OBX{n}.3"], message[f"OBX{n}.5"]) for n in (1, 2)] == [
        ("57290-9", "HLA-A*01:01+HLA-A*02:01"),
        ("57291-7", "HLA-B*08:01+HLA-B*44:02/HLA-B*44:27"),
    ]


def test_linked_loci_keep_their_link_in_each_obx(tmp_path):
    text = "DRB1*03:01~DRB3*01:01+DRB1*01:01|DRB1*04:01+DRB1*01:01"
    [message], _ = wrap_and_extract(tmp_path, hml(sample(gl(text))))
    assert [(message[f"OBX{n}.3"], message[f"OBX{n}.5"]) for n in (1, 2)] == [
        ("57293-3", text),
        ("57294-1", text),
    ]


def test_each_sample_gets_a_message_without_the_others(tmp_path):
    consensus = FULL[FULL.index("<consensus-sequence ") : FULL.index("</typing>")]
    borrowed = consensus.replace('<reference-sequence id="r"', '<reference-sequence id="own"')
    document = hml(
        '<!-- S1 is the donor of S2 --><property name="donor" value="S1"/><hmlid root="2.999.1" extension="x"/>',
        sample(gl("A*01:01"), "S1", more=consensus),
        sample(gl("A*02:01"), "S2", more=borrowed),
        sample(gl("B*08:01"), "S1"),
    )
    (tmp_path / "patients.csv").write_text(
        "Patient ID;Sample;Surname\r\nK7;S1;Moss\r\nK8;S2;\r\n", "utf-16"
    )
    messages, documents = wrap_and_extract(
        tmp_path, document, "--patients", tmp_path / "patients.csv"
    )
    assert [message["PID.3"] for message in messages] == ["K7", "K8"]
    assert [[genotype for _, genotype in rows(each)] for each in documents] == [
        ["A*01:01", "B*08:01"],
        ["A*02:01"],
    ]
    assert (b"S2" in documents[0], b"S1" in documents[1], b'"x-2"' in documents[1]) == (
        False,
        False,
        True,
    )
    assert hl7gw("hml", "wrap", "--patient-id", "K7", stdin=document).returncode == 2


@pytest.mark.parametrize(
    ("table", "status", "cause"),
    [
        ("S9,K7\n", 1, "no-patient"),
        ("S-2041,K7\nS-2041,K8\n", 2, "line 2: this sample has another patient"),
        ("S-2041,\n", 2, "line 1: the patient id is empty"),
        ("S-2041,4.41E+11\n", 2, "rounded"),
        ("sample,patient,born\nS-2041,K7,01/02/1971\n", 2, "line 2: the date of birth"),
    ],
)
def test_a_doubtful_patient_is_never_guessed(tmp_path, table, status, cause):
    (tmp_path / "patients.csv").write_text(table)
    done = hl7gw("hml", "wrap", "--patients", tmp_path / "patients.csv", stdin=HML)
    assert (done.returncode, done.stdout, cause in done.stderr.decode()) == (status, b"", True)


def test_a_split_payload_keeps_obx_5_under_64_kb(tmp_path):
    document = hml(sample(gl("|".join(["HLA-A*01:01+HLA-A*02:01"] * 6000))))
    [message], documents = wrap_and_extract(tmp_path, document, "--split-payload")
    assert documents == [document]
    assert max(len(str(obx[5])) for obx in message.segments("OBX")) < 64_000


def test_wrap_refuses_a_broken_result_unless_forced():
    document = hml(sample(gl("A*01:01+")))
    assert (
        hl7gw("hml", "wrap", stdin=document).stdout,
        hl7gw("hml", "wrap", "--force", stdin=document).returncode,
    ) == (b"", 0)


OLD = {
    "lists": old_hml(ALLELE_LISTS + '<sso ref-id="kit" scores="18"/>', "0.2"),
    "bare": old_hml('<ssp name="p" scores="8"/><sbt name="n" score="1"><sequence/></sbt>', "0.3"),
    "odd": old_hml(
        '<interpretation date="2004-01-23T10:00"><haploid locus="A" method="SEROLOGY" type="2"/>'
        '<haploid locus="B" method="PCR" type="08:01/08:02"/></interpretation>'
        "<sbt><gssp><sequence>ACG</sequence></gssp><sequence>ACGR</sequence></sbt>"
    ),
}


@pytest.mark.parametrize("name", OLD)
def test_upgrade_reports_what_it_supplies_and_moves(name):
    done = hl7gw("hml", "upgrade", stdin=OLD[name])
    assert (done.returncode, b"upgrade-supplied" in done.stderr) == (0, True)
    assert [each for each in verdicts(done.stdout) if "error" in each or "later" in each] == []
    if name == "lists":
        assert rows(done.stdout) == [
            ("HLA-A", "HLA-A*0101/HLA-A*0102+HLA-A*0205"),
            ("HLA-B", "HLA-B*0801"),
        ]
        assert b'allele-db="HLADB" allele-version="2.0.0"' in done.stdout
    if name == "odd":
        assert done.stderr.count(b"upgrade-not-carried") == 3
        assert b'<property name="haploid" value="HLA-B PCR 08:01/08:02"/>' in done.stdout
    assert hl7gw("hml", "upgrade", EXAMPLES / "typing.hml").returncode == 1


@needs_corpus
@pytest.mark.parametrize(
    "source",
    [*OLD, *(p for p in corpus("hml/examples/0.[23]*") if "broken" not in p.name)],
    ids=name_of,
)
def test_upgrades_are_valid_against_the_official_schema(source):
    old = OLD.get(source) or source.read_bytes()
    new = hl7gw("hml", "upgrade", stdin=old).stdout
    etree.XMLSchema(etree.parse(CORPUS / "hml" / "xsd" / "hml-1.0.1.xsd")).assertValid(
        etree.fromstring(new)
    )
    assert source == "odd" or rows(new) == rows(old)


@needs_corpus
def test_every_official_example_can_be_wrapped_and_shown():
    paths = [
        p for p in corpus("hml/examples/*") if not p.name.endswith(("broken.xml", "version.xml"))
    ]
    wrapped = hl7gw("hml", "wrap", *paths)
    assert wrapped.returncode == 0
    assert (
        hl7gw("hml", "show", "--json", stdin=wrapped.stdout).stdout
        == hl7gw("hml", "show", "--json", *paths).stdout
    )
    found = map(json.loads, hl7gw("validate", "--json", stdin=wrapped.stdout).stdout.splitlines())
    assert all("/hml" in each["location"] for each in found)
