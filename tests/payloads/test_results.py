"""The right patient, the whole result, and nothing that is not known."""

import gzip
import json
import re
import sqlite3
from contextlib import closing

import pytest
from click.testing import CliRunner

import gateway
from gateway.cli import main
from gateway.payloads.hml import glstring
from gateway.payloads.imgt.catalogue import open_catalogue
from gateway.payloads.imgt.reduction import reduced
from tests.support import CASES
from tests.support.hml import gl, hml, sample, verdicts
from tests.support.peers import msa

TYPING, PATIENTS = CASES / "typing", CASES / "patients"
ALLELES = [
    *(
        "A*01:01:01:01",
        "A*01:01:02",
        "A*01:02",
        "A*01:04:01:01N",
        "A*02:01:01:01",
        "A*24:02:01:02L",
    ),
    *("DRB1*15:01", "DRB1*16:01", "DRB1*04:01", "DPB1*13:01", "DPB1*1301:01", "DPB1*04:01"),
    *("DRB4*01:03:01:01", "DRB4*01:03:01:02N"),
]
LISTS = {
    "alleles": "# version: 3.58.0\n" + "".join(f"HLA{n:05},{name}\n" for n, name in enumerate(ALLELES)),
    "deleted": "HLA90001,C*03:99:01,It was renamed C*01:169:01 (October 2018)\n"
    "HLA90002,C*16:199N,It was renamed C*06:359N (September 2022)\n"
    "HLA90003,DRB1*07:01:01:03,It is identical to DRB1*07:01:01:02 (February 2021)\n",
    "g": "A*;01:01:01:01/01:04:01:01N;01:01:01G\n",
    "p": "A*;01:01:01:01/01:01:02;01:01P\n",
    "old": "DPB1*1301  DPB1*13:01\nDPB1*040101  DPB1*04:01:01\nA*1150  A*11:50Q\n",
    "names": "".join(f"{each};19680101;;;\n" for each in ("A;2", "Cw;7", "DR;4", "DR;15", "DR;52", "DPw;4")),
    "serology": "A*;01:01:01:01;1;;;\nA*;01:01:02;1;;;\nA*;01:04:01:01N;0;;;\nA*;24:02:01:02L;;0/24;;;x\n",
    "splits": "A;2;;203/210\n",
    "codes": "LAST UPDATED: 01/01/26\nCODE\tSUBTYPE\n\nAB\t01/02\nAN\t01/04N\nBY\t01:02/02:01\n",
}  # fmt: skip


def run(*arguments, stdin=None):
    return CliRunner().invoke(main, [*map(str, arguments)], input=stdin, catch_exceptions=False)


def segments(done, name):
    lines = done.stdout_bytes.decode().split("\r")
    return [[*line.split("|"), *[""] * 25] for line in lines if line.startswith(name)]


def results(done):
    return [
        (obx[3].split("^")[0], obx[5], obx[11]) for obx in segments(done, "OBX") if obx[2] == "TX"
    ]


@pytest.fixture(scope="module")
def alleles(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lists")
    for name, text in LISTS.items():
        (folder / name).write_text(text)
    assert run("imgt", "index", folder, "-o", folder / ".db").exit_code == 0
    return folder / ".db"


A = "57290-9"
WRAPPED = {
    "good": [(A, "HLA-A*01:01+HLA-A*02:01", "F")],
    "gl-code": [(A, "HLA-A*01:01+HLA-A*02:01", "F")],
    "b5701-negative": [("HLA-B-PRESENCE", "HLA-B*57:01 absent", "F")],
    "kir-presence": [
        ("84413-4", "KIR2DL1", "F"),
        ("KIR2DL2-PRESENCE", "KIR2DL2 absent", "F"),
        ("KIR2DS1-PRESENCE", "KIR2DS1 not tested", "X"),
    ],
    "failed-locus": [(A, "HLA-A*01:01+HLA-A*02:01", "F"), ("57291-7", "No result", "X")],
    "no-interpretation": [("HLA", "No result", "X")],
    "uri-only": [("HLA", "No result; it is at https://gl.example.org/genotype/abc", "X")],
    "superseded-assignment": [(A, "HLA-A*02:01+HLA-A*68:01", "F")],
    "low-resolution-loinc": [
        ("78014-8", "HLA-A*02+HLA-A*24", "F"),
        ("78015-5", "HLA-B*07:XX+HLA-B*44:XX", "F"),
    ],
}


@pytest.mark.parametrize("version", ["2.3.1", "2.5.1"])
@pytest.mark.parametrize("name", WRAPPED)
def test_every_result_has_its_obx(name, version):
    done = run("hml", "wrap", TYPING / f"{name}.hml", "--hl7-version", version)
    assert (done.exit_code, results(done)) == (0, WRAPPED[name])
    assert all("/hml" in each.location for each in gateway.validate(done.stdout_bytes))
    assert ("hml-no-result" in done.stderr) == ("No result" in done.stdout)


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("haploid-and-gl", "result-conflict"),
        ("not-a-result", "allele-form"),
        ("short-slash", "allele-form"),
        ("cross-locus", "allele-locus"),
    ],
)
def test_what_is_no_result_is_refused(name, code):
    done = run("hml", "wrap", TYPING / f"{name}.hml")
    assert (done.exit_code, done.stdout, code in done.stderr) == (1, "", True)
    assert not re.search(
        '"locus": "[^H"]', run("hml", "show", "--json", TYPING / f"{name}.hml").stdout
    )


@pytest.mark.parametrize(
    ("one", "other", "conflict"),
    [
        ("A*02:01+A*68:01", "HLA-A*68:01:02+HLA-A*02:01:01/HLA-A*02:09", False),
        ("A*02:XX+A*68:AB", "A*02:01:01G+A*68:01", False),
        ("A*02:01", "A*68:01", False),
        ("A*02:01+A*02:01", "A*02:01+A*68:01", True),
        ("B*15:01+B*07:02", "B*15:01:01:02N+B*07:02", True),
        ("A*01:01+A*02:01|A*01:02+A*02:02", "A*01:01+A*02:02", True),
        ("DRB3*NNNN", "DRB3*01:01+DRB3*02:02", True),
        ("A9+A2", "A24+A2", False),
        ("A23+A2", "A24+A2", True),
    ],
)
def test_two_results_for_one_locus(one, other, conflict):
    assert verdicts(hml(sample(gl(one) + gl(other)))) == ["error result-conflict"] * conflict


@pytest.mark.parametrize(("count", "conflicts"), [(50, 0), (52, 2)])
def test_the_results_of_one_locus_are_compared_up_to_a_limit(count, conflicts):
    results = "".join(gl(f"A*01:01/A*01:{10 + n}+A*02:01") for n in range(count))
    assert verdicts(hml(sample(results))) == ["error result-conflict"] * conflicts


@pytest.mark.parametrize(("count", "conflict"), [(499, False), (500, True)])
def test_long_results_are_compared_up_to_a_limit(count, conflict):
    lists = ("/".join(f"A*01:{start + n}" for n in range(count)) for start in (10, 11))
    one, other = (f"{each}+A*02:01" for each in lists)
    assert verdicts(hml(sample(gl(one) + gl(other)))) == ["error result-conflict"] * conflict


@pytest.mark.parametrize(
    ("text", "found"),
    [
        ("A*01:01+A*02:01+A*03:01", "warning allele-copies"),
        ("B*08:01~B*35:01", "warning allele-copies"),
        ("A*01:01~B*08:01+A*02:01~B*07:02|A*01:01+A*02:01", "error allele-locus"),
        ("B*Failed", "error allele-form"),
    ],
)
def test_genotypes_that_cannot_be(text, found):
    assert verdicts(hml(sample(gl(text)))) == [found]


def test_one_bad_sample_does_not_stop_the_others(tmp_path):
    packed = gzip.compress((TYPING / "one-bad-sample.hml").read_bytes())
    done = run("hml", "wrap", "-o", f"{tmp_path}/out/", stdin=packed)
    assert (done.exit_code, "/hml/sample[2]" in done.stderr) == (1, True)
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "sample-S1.hl7",
        "sample-S3.hl7",
    ]


def test_a_message_that_can_be_filed():
    options = ("--order", "O|7", "--collected", "2026-01-08 09:30", "--status", "C")
    done = run("hml", "wrap", TYPING / "collected.hml", *options)
    [orc], [obr] = segments(done, "ORC"), segments(done, "OBR")
    assert orc[1:4] == ["RE", "O\\F\\7", "S1^901"]
    assert [obr[n] for n in (2, 3, 7, 15, 25)] == [
        *orc[2:4],
        "20260108093000",
        "^^Buccal swab",
        "C",
    ]
    assert re.fullmatch(r"\d{14}[+-]\d{4}", obr[22])
    assert [(obx[11], obx[14], obx[17]) for obx in segments(done, "OBX")[:2]] == [
        ("C", day, "^IPD-IMGT/HLA 3.58.0") for day in ("20260110", "20260504")
    ]
    assert gateway.validate(done.stdout_bytes) == []
    listed = run(
        "hml", "wrap", PATIENTS / "two-samples.hml", "--patients", PATIENTS / "order-columns.csv"
    )
    assert [(obr[2], obr[7], obr[25]) for obr in segments(listed, "OBR")] == [
        ("ORD-77", "20260501", "C"),
        ("ORD-78", "20260501", "F"),
    ]


@pytest.mark.parametrize("version", ["2.3.1", "2.5.1"])
def test_hapi_parses_it_with_validation(hapi, version):
    for name in (*WRAPPED, "serology", "collected"):
        options = ("--hl7-version", version, "--order", "O7", "--collected", "2026-01-08T09:30")
        message = run("hml", "wrap", TYPING / f"{name}.hml", *options).stdout_bytes
        assert hapi("validate", message) == "ORU_R01"


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("patients-name-taken-as-id.csv", "1007||^^^^^^U||19800304"),
        ("patients-columns-dropped.csv", "1007||Quillon^Bree||19800304|F"),
        ("patients-unambiguous-date-sex.csv", "1007||^^^^^^U||19800304|F"),
        ("patients-unknown-header.csv", "the headings are Sample ID, Patient Name"),
        ("patients-na-id.csv", "line 2: the patient id is a spreadsheet's error"),
        ("patients-open-quote.csv", "line 2: a quotation mark"),
        ("sample,MRN,patient id\nS-2041,1,2", "exactly one"),
        ("sample,patient\nS-2041,Quillon Bree", "looks like a name"),
        ("S-2041,Quillon", "looks like a name"),
        ("S-2041,1007.0", "rounded"),
        ("sample,mrn,dob\nS-2041,7,03/04/1980", "its day or its month first"),
        ("sample,mrn,dob\nS-2041,7,03/24/1980", "7||^^^^^^U||19800324"),
        ("sample,mrn,dob\nS-2041,7,4-Mar-1980", "7||^^^^^^U||19800304"),
        ("sample,centre,mrn\nS-2041,111,7", "no-patient"),
    ],
)
def test_the_list_of_patients(tmp_path, table, expected):
    (tmp_path / "list").write_text(table)
    path = PATIENTS / table if table.endswith(".csv") else tmp_path / "list"
    done = run("hml", "wrap", PATIENTS / "one-sample.hml", "--patients", path)
    if "|" in expected:
        assert f"\rPID|1||{expected}\r".encode() in done.stdout_bytes
    else:
        assert (done.exit_code > 0, done.stdout, expected in done.stderr) == (True, "", True)


def test_a_sample_is_its_centre_and_its_id(tmp_path):
    document = PATIENTS / "same-id-two-centres.hml"
    done = run("hml", "wrap", document, "--patients", document.with_suffix(".csv"))
    assert (done.exit_code, done.stdout) == (1, "")
    assert [pid[3] for pid in segments(run("hml", "wrap", document), "PID")] == [
        "1001^^^111",
        "1001^^^222",
    ]
    (tmp_path / "list").write_text("center code,sample,MRN\n222,1001,K8\n111,1001,K7\n")
    done = run("hml", "wrap", document, "--patients", tmp_path / "list")
    assert [pid[3] for pid in segments(done, "PID")] == ["K7", "K8"]


def test_the_obx_are_checked_and_shown(alleles):
    only = (TYPING / "discrete-only.hl7").read_bytes()
    assert [each.code for each in gateway.validate(only, alleles=alleles)] == ["allele-unknown"] * 2
    assert [row[:3] for row in gateway.typings(only)] == [
        ("S1", "HLA-A", "HLA-A*03:999+HLA-A*68:01")
    ]
    assert [each.code for each in gateway.validate(only.replace(A.encode(), b"57291-7"))] == [
        "allele-locus"
    ]
    negative = run("hml", "wrap", TYPING / "b5701-negative.hml").stdout_bytes
    positive = re.sub(rb"HLA-B-PRESENCE.*absent", b"57291-7^HLA-B^LN|1|HLA-B*57:01", negative)
    assert [each.code for each in gateway.validate(positive)] == ["result-contradicted"]


def test_a_route_can_reject_an_obx_that_contradicts_its_document(serve):
    sent = (TYPING / "obx-contradicts-payload.hl7").read_bytes()
    assert msa(serve(payloads="reject").ask(sent))[0] == "AE"


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("serology", "error allele-unknown HLA-A99 is not an antigen"),
        ("old-dpb1", "warning allele-old-style HLA-DPB1*1301 is a name from before 2010; it is now DPB1*13:01"),
        ("valid-in-its-release", "warning allele-deleted"),
        ("deleted-short", "error allele-deleted HLA-C*16:199 was deleted; its successor is C*06:359N"),
        ("broad-xx", "is DRB1*15 or DRB1*16"),
    ],
)  # fmt: skip
def test_with_a_catalogue(alleles, name, words):
    findings = gateway.validate((TYPING / f"{name}.hml").read_bytes(), alleles=alleles)
    text = "\n".join(f"{each.severity} {each.code} {each.message}" for each in findings)
    assert words in text
    assert not re.search("Cw7|DR52|DPw4", text)


def test_serology_has_the_who_s_names():
    rows = gateway.typings((TYPING / "serology.hml").read_bytes())
    assert [rows[n].genotype for n in (1, 3, 4)] == ["HLA-Cw7+HLA-Cw16", "HLA-DR52", "HLA-DPw4"]


@pytest.mark.parametrize(
    ("text", "forms"),
    [
        ("A*01:01:01:01/A*01:01:02", ("A*01:01", "A*01:01:01G/A*01:01:02", "A*01:01P", "A1")),
        ("HLA-A*01:04:01:01N", ("HLA-A*01:04N",) * 4),
        ("A*01:01", ("A*01:01", "A*01:01:01G/A*01:01", "A*01:01P", "A1")),
        ("A*24:02:01:02L", ("A*24:02L", "A*24:02:01:02L", "A*24:02L", "A24/A*24:02L")),
        ("A*01:01:01G", ("A*01:01:01G", "A*01:01:01G", "A*01:01P/A*01:04N", "A1/A*01:04N")),
        ("A*01:AN", ("A*01:01/A*01:04N", "A*01:01:01G/A*01:01/A*01:04N", "A*01:01P/A*01:04N", "A1/A*01:04N")),
        ("A*01:XX", ("A*01:XX", "A*01:XX", "A*01:XX", "A1")),
    ],
)  # fmt: skip
def test_a_short_form_claims_no_more_than_is_known(alleles, text, forms):
    catalogue = open_catalogue(alleles)
    assert forms == tuple(
        str(
            glstring.renamed(glstring.parse(text), lambda name, to=to: reduced(name, to, catalogue))
        )
        for to in ("two-field", "G", "P", "serology")
    )


def test_the_short_form_stands_beside_the_full_one(alleles):
    full = "A*01:01:01:01+A*01:02|A*01:02+A*01:01:02"
    options = ("--alleles", alleles, "--reduce", "two-field")
    done = run("hml", "wrap", *options, stdin=hml(sample(gl(full))))
    assert [text for _, text, _ in results(done)] == [full.replace("|", "\\F\\"), "A*01:02+A*01:01"]
    assert gateway.validate(done.stdout_bytes, alleles=alleles) == []
    row = json.loads(run("hml", "show", "--json", *options, stdin=done.stdout_bytes).stdout)
    assert (row["genotype"], row["reduced"]) == (full, "A*01:02+A*01:01")
    assert run("hml", "show", "--reduce", "G", TYPING / "good.hml").exit_code == 2


def test_codes_are_expanded_and_checked(alleles):
    for name, found in {"A*01:AB": [], "A*01:BY": [], "A*24:BY": [1], "A*01:ZZ": [1]}.items():
        assert verdicts(hml(sample(gl(name))), alleles=alleles) == ["error allele-unknown"] * len(
            found
        )


def test_looking_names_up(alleles):
    def facts(name):
        return json.loads(run("imgt", "show", name, "--alleles", alleles, "--json").stdout)

    assert facts("DRB4*01:03N")["alleles"] == ["DRB4*01:03:01:02N"]
    assert facts("A*1150")["status"].endswith("A*11:50Q")
    assert facts("A2")["splits"] == ["A203", "A210"]


def test_a_catalogue_of_format_1_still_serves(alleles, tmp_path):
    (tmp_path / "old.db").write_bytes(alleles.read_bytes())
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        tables = ("deletions", "antigens", "splits", "serology", "codes")
        old.executescript(
            "".join(f"DROP TABLE {each};" for each in tables) + "PRAGMA user_version = 1"
        )
    document = hml(sample(gl("A*01:AB^C*16:199")))
    assert verdicts(document, alleles=tmp_path / "old.db") == [
        "info allele-not-expanded",
        "error allele-deleted",
    ]
