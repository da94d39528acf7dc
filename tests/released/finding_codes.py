"""The codes of the offline commands. Those of the server are in `running_gateway`."""

import re

from tests.support import EXAMPLES, hl7gw
from tests.support.hml import FULL, HML, IPD_FILES, carried, gl, hml, old_hml, sample
from tests.support.messages import OBR, PID, message, obx, oru, xml_message

MAML = (EXAMPLES / "experiment.maml").read_text()
SET_18 = "<MSH.18>8859/1</MSH.18>"

MESSAGES = [
    message("PID|one||K7||||19711332|F~M" + "|" * 16 + "perhaps", obx("12,5", "NM"), "AL1|1||x", "ZQX|1", control_id="M" * 21),
    message(PID + "^^^^^^^^^x", OBR, "NTE|1||||||x", obx("a^b", "QQ"), "and so on\r and so forth"),
    *(oru(value) for value in ("a&b", "a\\b", "a\x01", "\\H\\a")),
    oru(kind="TX").replace("ORU^R01", "ZZZ^Z01"),
    oru().replace("ORU^R01", "ADT^A04^ADT_A04"),
    oru().replace("^~\\&", "^~\\\\"),
    oru(version="2.9"),
    oru(charset="KLINGON"),
    oru("é", charset="ASCII"),
    oru("é").encode("latin-1"),
    f"BHS|^~\\&\r{oru()}BTS|2\r",
    carried(HML).replace("Base64^", "Base64^PGhtbD4!"),
    "junk",
    "<a>",
    xml_message("<PID>text</PID>"),
    xml_message('<NTE><NTE.3 Verbatim="true">a|b</NTE.3></NTE>'),
    xml_message("<NTE><NTE.3>中</NTE.3></NTE>", SET_18),
    xml_message("<NTE><NTE.3>a|b</NTE.3></NTE>").replace("^~\\&amp;", "^"),
    xml_message("<NTE><NTE.999999/></NTE>"),
    '<!DOCTYPE ORU_R01 SYSTEM "hl7_v231.dtd">' + xml_message(),
]  # fmt: skip

_CHANGES = [
    {'project-name="P"': 'software="x"', 'scores="18"': 'scores="101"', ' test-id-source="NMDP"': "", ">ACGT</gssp>": ">ACGN</gssp>"},
    {'version="1.0.1"': 'version="2.0"'},
    {"http://schemas.nmdp.org": "urn:other"},
    {'reference-sequence-id="r"': 'reference-sequence-id="q"', '<glstring uri="urn:x:gl"/>': "<glstring/>"},
    {'start="1" end="2"': 'start="12" end="1"', 'start="0" end="9"': 'start="9" end="1"', 'start="0" end="4" strand': 'start="4" end="0" strand'},
    {'sequence-end="4"': 'sequence-end="0"', 'variant id="0"': 'variant id="x"', 'root="2.999.1"': 'root="x"', 'name="n" description="d" start': 'name="HLA-A*01:01:01:01" start'},
    {'sequence-end="4"': 'sequence-end="7"', "</consensus-sequence-block>": '</consensus-sequence-block><consensus-sequence-block reference-sequence-id="r" start="6" end="7" continuity="true"/>'},
]  # fmt: skip
_BARE = "<reporting-center/><sample><typing><typing-method><sso/><sbt-ngs><raw-reads/></sbt-ngs></typing-method><consensus-sequence><reference-database><reference-sequence/></reference-database><consensus-sequence-block><variant/></consensus-sequence-block></consensus-sequence></typing></sample>"
_NAMES = "A*01:01+ A*1:1 A*77:01 A*01:99 A*9201 A*01:02P A*01:01+B*07:02 A*01:AB A*NEW"


def _documents():
    for changes in _CHANGES:
        text = FULL
        for old, new in changes.items():
            assert old in text
            text = text.replace(old, new)
        yield text
    yield hml(_BARE)
    yield hml(
        sample("", method=""), *(sample(gl(name), release="3.1.0") for name in _NAMES.split())
    )
    sequence = "<sbt><amplification><sequence>AC!</sequence></amplification></sbt>"
    yield old_hml(f'<interpretation date="x"/>{sequence}').replace(b'id="123"', b'id="1-2"')
    yield MAML.replace("812 ", "").replace('array_id="slide"', 'array_id="none"').replace("2026-03-02", "March")  # fmt: skip


def observe(folder):
    inputs = {"ipd": IPD_FILES.values(), "messages": MESSAGES, "documents": _documents()}
    for name, contents in inputs.items():
        (folder / name).mkdir()
        for number, data in enumerate(contents):
            (folder / name / str(number)).write_bytes(
                data.encode() if isinstance(data, str) else data
            )
    (folder / "messages" / "gone").symlink_to("nowhere")
    (folder / "typing.hml").write_bytes(HML)
    (folder / "old.hml").write_bytes(old_hml('<!-- x --><sso ref-id="kit" scores="18"/>'))
    (folder / "patients.csv").write_text("sample,id\nS9,K9\n")
    for line in (
        "imgt index ipd",
        "validate messages",
        "validate documents --miring --alleles alleles.db",
        "translate messages --split --inline-payloads -o out",
        "hml show messages/0",
        "hml wrap typing.hml --patients patients.csv",
        "hml upgrade old.hml",
    ):
        command = line.split()
        yield from codes(
            " ".join(command[: 1 + (command[0] == "hml")]), hl7gw(*command, cwd=folder)
        )


def codes(command, done):
    for code in re.findall(r"(?m) \[([\w:.-]+)\]$", done.stderr.decode()):
        yield f"hl7gw {command} finds {code}"
