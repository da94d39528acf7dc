import gzip
import io
import itertools
import json
import sqlite3
import warnings
import zipfile

import pytest
from Bio import SeqIO

from gateway.payloads.checking import check_bytes
from gateway.payloads.imgt.files import IpdError, members
from gateway.payloads.imgt.flatfile import Dated, Reference, Span, entries
from gateway.payloads.kinds import Checks
from tests.support import CASES, CORPUS, corpus, hl7gw, name_of, needs_corpus
from tests.support.hml import IPD_FILES, gl, hml, sample, verdicts

ENTRY = """ID   KIR00082   standard; DNA; HUM; 12 BP.
XX
AC   KIR00082; KIR00083;
SV   KIR00082.2
DT   28-JUN-2003 (Rel. 2.7.0, Current Release, Version 1)
DE   KIR3DS1*010, an invented
DE   receptor
KW   One; Two;
OS   Homo Sapiens (human)
OC   Eukaryota; Metazoa;
OC   Homo.
CC   A remark.
RN   [1]
RC   A comment
RP   1-12
RX   PUBMED; 1.
RA   Moss A,
RA   Reed B;
RT   "A title that
RT   goes on";
RL   A Journal 1:2-3(2003).
DR   EMBL; X1; X1.0.
FH   Key             Location/Qualifiers
FH
FT   CDS             join(<1..4,
FT                   7,9..>12)
FT                   /note="two
FT                   /lines ""quoted""\"
FT                   /partial
FT                   /translation="MA
FT                   VM"
FT   exon                1..4
SQ   Sequence 12 BP; 3 A; 3 C; 3 G; 3 T; 0 other;
     acgtacgtac gt                                                            12
//
"""


def read(path):
    return [entry for name, chunks in members(path) for entry in entries(name, chunks)]


def test_every_line_type(tmp_path):
    (tmp_path / "kir.dat").write_text(ENTRY)
    [entry] = read(tmp_path / "kir.dat")
    assert (entry.accession, entry.name, entry.sequence_version, entry.release) == (
        "KIR00082",
        "KIR3DS1*010",
        None,
        "2.7.0",
    )
    assert (entry.accessions, entry.versioned_accession) == (["KIR00082", "KIR00083"], "KIR00082.2")
    assert entry.dates == [Dated("28-JUN-2003", "2.7.0", "Current Release", 1)]
    assert (entry.description, entry.keywords) == (
        "KIR3DS1*010, an invented receptor",
        ["One", "Two"],
    )
    assert (entry.organism, entry.classification) == (
        "Homo Sapiens (human)",
        ["Eukaryota", "Metazoa", "Homo"],
    )
    assert (entry.comments, entry.cross_references) == (["A remark."], [("EMBL", "X1", "X1.0")])
    assert entry.references == [
        Reference(
            1,
            "A comment",
            "1-12",
            ["PUBMED; 1"],
            "Moss A, Reed B",
            "A title that goes on",
            "A Journal 1:2-3(2003).",
        )
    ]
    cds, exon = entry.features
    assert cds.spans == [
        Span(1, 4, True, False),
        Span(7, 7, False, False),
        Span(9, 12, False, True),
    ]
    assert cds.qualifiers == {
        "note": ['two /lines "quoted"'],
        "partial": [""],
        "translation": ["MAVM"],
    }
    assert (exon.key, exon.location, entry.sequence) == ("exon", "1..4", "ACGTACGTACGT")


def zipped(data):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as file:
        file.writestr("hla.dat", data)
    return archive.getvalue()


@pytest.mark.parametrize(
    "save",
    [
        gzip.compress,
        zipped,
        lambda d: d.replace(b"\n", b"\r\n"),
        lambda d: d.decode().encode("utf-16"),
        bytes.rstrip,
    ],
)
def test_however_a_file_was_saved(tmp_path, save):
    (tmp_path / "any").write_bytes(save(ENTRY.encode() * 2000))
    assert [entry.text.decode() + "\n//\n" for entry in read(tmp_path / "any")] == [ENTRY] * 2000


@pytest.mark.parametrize(
    ("data", "error"),
    [
        ((ENTRY + ENTRY[:-20]).encode(), "line 36: the last entry has no //"),
        (
            (ENTRY + ENTRY.replace("ac gt", "ac")).encode(),
            "line 36: KIR00082: the ID line says 12 bases, but there are 10",
        ),
        (ENTRY.replace("DE  ", "XX  ").encode(), "line 1: an entry needs"),
        (gzip.compress(ENTRY.encode())[:-30], "damaged or cut short"),
        (zipped(ENTRY)[:-30], "damaged or cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_files(tmp_path, data, error):
    (tmp_path / "any").write_bytes(data)
    with pytest.raises(IpdError, match=error):
        read(tmp_path / "any")
    done = hl7gw("imgt", "index", "any", cwd=tmp_path)
    assert (done.returncode, [path.name for path in tmp_path.iterdir()]) == (1, ["any"])


@needs_corpus
@pytest.mark.parametrize("path", [*corpus("imgt/*.dat*"), *corpus("imgt/*.imgt")], ids=name_of)
@pytest.mark.slow
def test_the_reader_agrees_with_biopython(path):
    text = zipfile.Path(path, "hla.dat").read_text() if path.suffix == ".zip" else path.read_text()
    with warnings.catch_warnings(action="ignore"):
        records = list(SeqIO.parse(io.StringIO(text), "imgt"))
    for entry, record in zip(read(path), records, strict=True):
        assert (entry.accession, entry.description, entry.sequence) == (
            record.name,
            record.description,
            str(record.seq),
        )
        assert [(each.authors, each.title) for each in entry.references] == [
            (each.authors.rstrip(";"), each.title.rstrip(";").strip('"'))
            for each in record.annotations.get("references", [])
        ]
        for ours, theirs in zip(entry.features, record.features, strict=True):
            assert (ours.key, ours.qualifiers) == (theirs.type, theirs.qualifiers)
            assert [(span.first - 1, span.last) for span in ours.spans] == [
                (part.start, part.end) for part in theirs.location.parts
            ]


def findings(document, catalogue):
    return [
        f"{each.severity} {each.code}: {each.message}"
        for each in check_bytes(document, Checks(alleles=catalogue))
    ]


@pytest.mark.parametrize(
    "text",
    ["HLA-A*01:01:01:01", "A*01:01", "A*02", "A*01:04N", "A*01:01:01G", "A*01:01P", "A*01:XX", "MICA*001", "KIR3DS1*013", "KIR2DL1", "DPB1*1266:01", "DRB3*01:01+DRB4*01:01", "A*01:01~B*07:02+A*02:101~B*07:02"],
)  # fmt: skip
def test_names_that_are_in_order(catalogue, text):
    release = "3.58.0.0" if "KIR" not in text else "3.58"
    assert findings(hml(sample(gl(text), release=release)), catalogue) == []


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A*01:02", "error allele-unknown: A*01:02 is not an allele of release 3.58.0"),
        ("A*02:10", "error allele-unknown"),
        ("Q*01:01", "error allele-unknown"),
        ("KIR3DS1*014", "error allele-unknown"),
        ("A*01:04", "error allele-unknown: A*01:04 has the wrong suffix; the allele is A*01:04N"),
        ("A*01:01N", "error allele-unknown: A*01:01N has the wrong suffix; the allele is A*01:01"),
        ("A*01:34N", "error allele-deleted: A*01:34N was deleted; its successor is A*01:35, and then A*01:01:01:01"),
        ("A*0105N", "error allele-deleted: A*0105N was deleted; its successor is A*01:04:01:01N"),
        ("A*01:99", "error allele-deleted: A*01:99 was deleted; no successor"),
        ("A*9201", "warning allele-old-style: A*9201 is a name from before 2010; it is now A*02:101"),
        ("HLA-Cw*0102", "warning allele-old-style: HLA-Cw*0102 is a name from before 2010; it is now C*01:02"),
        ("A*7701", "error allele-unknown"),
        ("A*01:02:01G", "error allele-group"),
        ("A*01:02P", "error allele-group"),
        ("A*01:AB", "info allele-not-expanded"),
        ("A*77:AB", "error allele-unknown"),
        ("A*01:01+B*07:02", "error allele-locus: A*01:01 and B*07:02"),
    ],
)  # fmt: skip
def test_names_that_are_not(catalogue, text, expected):
    [finding] = findings(hml(sample(gl(text))), catalogue)
    assert finding.startswith(expected)


def test_locus_and_release(catalogue):
    method = '<sbt-ngs locus="HLA-A"/>'
    assert verdicts(hml(sample(gl("B*07:02"), method=method)), alleles=catalogue) == [
        "error allele-locus"
    ]
    haploid = '<haploid locus="HLA-A" method="DNA" type="B*07:02"/>'
    assert verdicts(hml(sample(haploid)), alleles=catalogue) == ["error allele-locus"]
    assert verdicts(hml(sample(gl("A*01:01"), release="3.53.0")), alleles=catalogue) == [
        "warning allele-release"
    ]


def test_one_of_ipd_s_files_serves_as_a_catalogue_and_says_what_it_cannot_check(tmp_path):
    (tmp_path / "list").write_text(IPD_FILES["list"])
    document = hml(sample(gl("A*01:01:01G^KIR3DS1*013^B*07:03")))
    assert verdicts(document, alleles=tmp_path / "list") == ["info allele-unchecked"] * 2 + [
        "error allele-unknown"
    ]


def variant(start, old, new):
    return f'<variant start="{start}" end="{start + len(old)}" reference-bases="{old}" alternate-bases="{new}"/>'


@pytest.mark.parametrize(
    ("attributes", "bases", "variants", "cause"),
    [
        ("", "CCGG tt", "", None),
        ("", "CYGGTN", "", None),
        ('strand="-"', "AACCGG", "", None),
        ("", "CTGGGGT", variant(6, "TT", "GGT") + variant(3, "C", "T"), None),
        ("", "CCGATT", "", "1 differ, first at offset 3"),
        ("", "CCGGTT", variant(3, "C", "T"), "1 differ, first at offset 1"),
        ("", "CTGGTT", variant(3, "A", "T"), "other reference-bases"),
    ],
)
def test_a_consensus_block_is_its_reference_with_its_variants(
    catalogue, attributes, bases, variants, cause
):
    consensus = (
        '<consensus-sequence date="2026-03-02"><reference-database availability="public">'
        '<reference-sequence id="r" name="HLA-A*01:01:01:01" start="0" end="10"/></reference-database>'
        f'<consensus-sequence-block reference-sequence-id="r" start="2" end="8" {attributes}>'
        f"<sequence>{bases}</sequence>{variants}</consensus-sequence-block></consensus-sequence>"
    )
    found = findings(hml(sample(gl("A*01:01"), more=consensus)), catalogue)
    assert [each.startswith("error consensus-mismatch") and cause in each for each in found] == [
        True
    ] * bool(cause)


@pytest.mark.parametrize(
    ("name", "key", "value"),
    [
        ("A*01:01:01:01", "sequence", "AACCGGTTAC"),
        ("hla00001", "name", "HLA-A*01:01:01:01"),
        ("HLA-A*01:01", "alleles", ["A*01:01:01:01"]),
        ("A*01:01:01G", "members", ["A*01:01:01:01", "A*01:04:01:01N"]),
        ("HLA00965", "status", "A*0105N was deleted; its successor is A*01:04:01:01N"),
    ],
)
def test_show(catalogue, name, key, value):
    assert (
        json.loads(hl7gw("imgt", "show", name, "--alleles", catalogue, "--json").stdout)[key]
        == value
    )


def test_wrong_names_and_catalogues(catalogue, tmp_path):
    assert hl7gw("imgt", "show", "A*77:01", "--alleles", catalogue).returncode == 1
    newer = tmp_path / "newer.db"
    newer.write_bytes(catalogue.read_bytes())
    sqlite3.connect(newer).execute("PRAGMA user_version = 99")
    done = hl7gw("validate", "--alleles", newer, stdin=hml(sample(gl("A*01:01"))))
    assert (done.returncode, b"newer" in done.stderr) == (2, True)


@needs_corpus
@pytest.mark.slow
def test_ipd_s_real_files(tmp_path):
    files = [path for path in corpus("imgt/*") if not path.name.startswith(("rel_", "hla_nom-"))]
    assert hl7gw("imgt", "index", *files, cwd=tmp_path).returncode == 0
    listed = [
        line.split(",")[1]
        for line in (CORPUS / "imgt" / "Allelelist-3.58.0.txt").read_text().splitlines()[7:]
    ]
    by_locus = itertools.groupby(sorted(listed), lambda name: name.partition("*")[0])
    everything = "^".join("/".join(names) for _, names in by_locus)
    assert findings(hml(sample(gl(everything))), tmp_path / "alleles.db") == []
    found = findings(
        hml(sample(gl("A*9201/A*0105N/A*01:159/A*02:01/A*02:01:01G^DPB1*0102"))),
        tmp_path / "alleles.db",
    )
    assert [each.split()[-1] for each in found] == [
        "A*02:101",
        "A*01:04:01:01N",
        "A*01:159Q",
        "DPB1*100:01",
    ]


def test_a_list_of_deleted_alleles_is_known_by_its_headings(tmp_path):
    listed = CASES / "input" / "deleted-first-row.txt"
    assert hl7gw("imgt", "index", listed, "-o", tmp_path / "a.db").returncode == 0
    for name in ("A*99:01", "A*99:02"):
        assert b"deleted" in hl7gw("imgt", "show", name, "--alleles", tmp_path / "a.db").stdout
