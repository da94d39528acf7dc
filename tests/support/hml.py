"""Invented HML documents and IPD files."""

import base64

from gateway.payloads.checking import check_bytes
from gateway.payloads.kinds import Checks
from tests.support import EXAMPLES
from tests.support.messages import oru

HML = (EXAMPLES / "typing.hml").read_bytes()
NGS = '<sbt-ngs test-id="kit" test-id-source="local"/>'

FULL = """<hml xmlns="http://schemas.nmdp.org/spec/hml/1.0.1" version="1.0.1" project-name="P">
<property name="a" value="b"><glstring>A*01:01</glstring></property>
<hmlid root="2.999.1" extension="x"/>
<reporting-center reporting-center-id="9" reporting-center-context="NMDP"/>
<sample id="S1" center-code="9"><property name="a"/><collection-method>swab</collection-method>
<typing gene-family="HLA" date="2026-03-01"><property name="a"/>
<allele-assignment date="2026-03-02" allele-db="IMGT/HLA" allele-version="3.58.0">
<property name="a"/><haploid locus="HLA-A" method="DNA" type="01:01"/>
<genotype-list><diploid-combination><locus-block><allele-list><allele present="Y">A*01:01</allele>
</allele-list></locus-block><locus-block><allele-list><allele>A*01:02</allele></allele-list>
</locus-block></diploid-combination></genotype-list>
<glstring uri="urn:x:gl"/></allele-assignment>
<typing-method>
<sso locus="A" test-id="t" test-id-source="NMDP" scores="18"><property name="a"/></sso>
<ssp locus="A" test-id="p" test-id-source="probe-name" scores="8"><property name="a"/></ssp>
<sbt-sanger locus="A" test-id="s" test-id-source="x"><property name="a"/>
<amplification registered-name="a">ACGT</amplification>
<sub-amplification registered-name="b">ACGR</sub-amplification>
<gssp registered-name="c" primer-sequence="AC" primer-target="GT">ACGT</gssp></sbt-sanger>
<sbt-ngs locus="A" test-id="n" test-id-source="x"><property name="a"/>
<raw-reads uri="urn:x:reads" format="FASTQ" paired="true" pooled="0" availability="public"
 adapter-trimmed="1" quality-trimmed="false"/></sbt-ngs></typing-method>
<consensus-sequence date="2026-03-02">
<reference-database name="n" description="d" version="3" availability="public" curated="true" uri="urn:x:d">
<reference-sequence id="r" name="n" description="d" start="0" end="9" accession="a" strand="+" uri="urn:x:r"/>
</reference-database>
<consensus-sequence-block reference-sequence-id="r" start="0" end="4" strand="1" phasing-group="1"
 continuity="true" expected-copy-number="1" description="d"><sequence>ACGT</sequence>
<variant id="0" name="v" start="1" end="2" reference-bases="T" alternate-bases="C" quality-score="9"
 filter="PASS" uri="urn:x:v"><variant-effect term="t" hgvs="h" uri="urn:x:e"/></variant>
<sequence-quality sequence-start="0" sequence-end="4" quality-score="1.0"/>
</consensus-sequence-block></consensus-sequence></typing></sample>
<typing-test-names test-id="t"><typing-test-name name="1"/><typing-test-name name="2"/></typing-test-names>
</hml>"""


def sample(assignment, sample_id="S1", method=NGS, more="", release="3.58.0"):
    return (
        f'<sample id="{sample_id}"><typing gene-family="HLA" date="2026-03-01">'
        f'<allele-assignment date="2026-03-02" allele-version="{release}">{assignment}'
        f"</allele-assignment><typing-method>{method}</typing-method>{more}</typing></sample>"
    )


def hml(*parts):
    root = '<hml xmlns="http://schemas.nmdp.org/spec/hml/1.0.1" version="1.0.1">'
    return f"{root}\n{chr(10).join(parts)}\n</hml>".encode()


def gl(text):
    return f"<glstring>{text}</glstring>"


def old_hml(typing, version="0.3.3"):
    name = "hla-typing" if version == "0.2" else "typing"
    names = '<typing-test-name name="a"/><typing-test-name name="b"/>'
    return (
        f'<hml version="{version}"><project name="P"><reporting-center code="9"/>\n'
        f'<sample id="123" center-code="9"><{name}>{typing}</{name}></sample>\n'
        f'<typing-test-names ref-id="kit">{names}</typing-test-names></project></hml>'
    ).encode()


def carried(document, **header):
    return oru(f"^TEXT^XML^Base64^{base64.b64encode(document).decode()}", "ED", **header)


def verdicts(document, **checks):
    return [f"{each.severity} {each.code}" for each in check_bytes(document, Checks(**checks))]


def flat_entry(accession, name, bases):
    return (
        f"ID   {accession}; SV 1; standard; DNA; HUM; {len(bases)} BP.\nXX\nAC   {accession};\nXX\n"
        f"DE   {name}, invented\nXX\nCC   IPD-IMGT/HLA Release Version 3.58.0\nXX\n"
        f"SQ   Sequence {len(bases)} BP;\n     {bases}   {len(bases)}\n//\n"
    )


IPD_FILES = {
    "hla.dat": flat_entry("HLA00001", "HLA-A*01:01:01:01", "aaccggttac")
    + flat_entry("HLA00009", "HLA-A*01:99", "x"),
    "kir.dat": flat_entry("KIR00001", "KIR3DS1*0130101", "acgt"),
    "list": "# version: IPD-IMGT/HLA 3.58.0\nAlleleID,Allele\n"
    + "".join(
        f"HLA{number:05},{name}\n"
        for number, name in enumerate(
            [
                "A*01:01:01:01",
                "A*01:04:01:01N",
                "A*02:101:01",
                "B*07:02:01",
                "C*01:02:01",
                "MICA*001:01",
                "DRB3*01:01",
                "DRB4*01:01",
                "DPB1*1266:01",
            ],
            1,
        )
    ),
    "deleted": "AlleleID,Allele,Description\nHLA00965,A*0105N,Shown to be identical to A*01:04:01:01N (2001)\n"
    "HLA00966,A*01:34N,Sequence renamed A*01:35 (2010)\nHLA00967,A*01:35,Sequence renamed A*01:01:01:01 (2011)\n",
    "g": "A*;01:01:01:01/01:04:01:01N;01:01:01G\nB*;07:02:01;\n",
    "p": "A*;01:01:01:01;01:01P\n",
    "old": "Current Name   Name as of April 2010\n=====  =====\nA*01010101  A*01:01:01:01\n"
    "A*0105N  None\nA*9201  A*02:101\nCw*010201  C*01:02:01\n",
}
