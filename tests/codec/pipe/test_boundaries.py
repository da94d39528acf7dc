"""Where messages and lines end, in files as people save them."""

import pytest

import gateway
from gateway.codec import Input, Refusal, Settings
from tests.support import CASES, hl7gw
from tests.support.messages import OBR, PID, message, obx, oru, places

INPUT = CASES / "input"
A, B = oru(control_id="A"), oru(control_id="B").replace("K7", "K8")
STAMP = "2026-03-02 11:30:01,123 INFO Received: "


def as_pipe(data):
    result = gateway.translate(data, "pipe")
    return result.data.decode(), [finding.code for finding in result.findings]


def each_line(text, form):
    return "".join(form.format(line) for line in text.split("\r")[:-1])


def refused(data):
    with pytest.raises(gateway.TranslationError) as raised:
        gateway.translate(data)
    [finding] = raised.value.findings
    return finding


JOINED = [
    *((f"{A}{before}{B}", "pasted-text") for before in (" ", "\t", "> ", ">> ", STAMP, "[IN] ")),
    (A + each_line(B, "> {}\n"), "pasted-text"),
    (A + each_line(B, STAMP + "{}\r\n"), "pasted-text"),
    (f'{A}"{B[:-1]}"\r', "pasted-text"),
    (A[:-1] + B, "header-in-line"),
    (f"{A[:-1]}\ufeff{B}", "header-in-line"),
    (f"\x0b{A[:-1]}\x1c\x0b{B}\x1c", None),
    (f"{A}\x1a{B}\x1a", None),
    (f"\ufeff{A}\ufeff{B}", None),
]


@pytest.mark.parametrize(("text", "code"), JOINED)
def test_a_second_header_starts_a_second_message(text, code):
    assert as_pipe(text.encode()) == (A + B, [code] if code else [])


@pytest.mark.parametrize("size", [1, 2, 7, 250, 251])
def test_cuts_do_not_depend_on_how_the_input_arrives(size):
    data = "\r".join(text for text, _ in JOINED).encode()

    def read(chunks):
        return [(raw.line, raw.piece) for raw in Input(chunks).pipe_messages(Settings())]

    whole = read([data])
    assert len(whole) == 2 * len(JOINED)
    assert read([data[:9], *(data[at : at + size] for at in range(9, len(data), size))]) == whole


@pytest.mark.parametrize(
    "text",
    [
        message(PID, OBR, "OBX|1|TX|N1||see ")[:-1] + B,
        message(PID, OBR, "NTE|1||")[:-1] + B,
        A + "x" + B.replace("MSH", "msh"),
        A[:-1] + B.translate(str.maketrans("|^~\\&", "!$*@%")).replace("MSH", "\r.MSH"),
    ],
)
def test_a_header_that_could_be_text_is_refused(text):
    assert refused(text).code == "header-in-line"


def test_a_header_that_is_escaped_is_text():
    text = oru("MSH\\F\\\\S\\\\R\\\\E\\\\T\\ and MSH-9")
    assert as_pipe(text) == (text, [])


@pytest.mark.parametrize(
    "pasted",
    [
        each_line(A, "    {}\n"),
        each_line(A, "\u00a0\u00a0{}\n").lstrip("\u00a0"),
        each_line(A, "> {}\r\n") + "> \r\n> Kind regards\r\n",
        *(each_line(A, "{}" + mark + "\n") for mark in ("<CR>", "<cr>", " <cr>", "^M", "[CR]")),
        *(A.replace("\r", mark) for mark in ("\\r", "\\r\\n", "<CR>", "#015", "&#13;", "␍")),
        "<VT>" + A.replace("\r", "<CR>") + "<FS><CR>",
        STAMP + A,
    ],
)
def test_a_pasted_message_is_read_as_it_was_meant(pasted):
    text, codes = as_pipe(pasted)
    assert (text.replace(" \r", "\r"), codes) == (A, ["pasted-text"])
    with pytest.raises(gateway.TranslationError):
        gateway.translate(pasted, strict=True)


@pytest.mark.parametrize(
    ("pasted", "cause"),
    [
        (A.replace("\\", "\\\\").replace("\r", "\\r"), "escaped too"),
        (A.replace("|ORU", "|\nORU"), "broken across lines"),
        (each_line(A, "{}<cr>\n").replace("|Quillon", "|\nQuillon"), "wrapped"),
    ],
)
def test_or_refused_with_the_cause(pasted, cause):
    assert cause in refused(pasted.replace("\r", "\n")).message


def test_a_mark_in_one_value_is_a_value():
    for text in (oru("a<CR>b"), message(PID + "||1980^M", OBR)):
        assert as_pipe(text) == (text, [])


@pytest.mark.parametrize(("kind", "escape"), [("TX", "\\.br\\"), ("ST", "\\X0A\\")])
def test_a_line_feed_in_a_field_of_a_message_that_ends_its_lines_with_cr(kind, escape):
    result = gateway.translate(oru("one\n\nHLA\ntwo", kind), "pipe")
    assert result.data.decode() == oru(f"one{escape}{escape}HLA{escape}two", kind)
    assert places(result.findings) == [("line-feed-in-field", "OBX[1]-5")]


def test_mixed_line_ends():
    mixed = message(f"{PID}\n{OBR}\r\n{obx('fine')}\n\n")
    assert as_pipe(mixed) == (oru(), [])


@pytest.mark.parametrize(
    ("name", "count", "codes"),
    [
        ("second-msh-after-log-stamp.hl7", 2, ["pasted-text"]),
        ("second-msh-glued.hl7", 2, ["header-in-line"]),
        ("second-msh-indented.hl7", 2, ["pasted-text"]),
        ("lf-in-field.hl7", 1, ["line-feed-in-field"]),
        ("batch-cut.hl7", 2, ["missing-trailer"]),
        ("add.hl7", 1, ["continuation"]),
        ("two-documents.xml", 2, []),
    ],
)
def test_cases(name, count, codes):
    xml, findings = gateway.translate((INPUT / name).read_bytes(), "v2xml")
    assert xml.count(b"</MSH>") == xml.count(b"</PID>") == count
    assert sorted({finding.code for finding in findings} - {"missing-field"}) == codes


@pytest.mark.parametrize(
    "name",
    [
        "all-lines-indented.hl7",
        "literal-cr-marks.hl7",
        "literal-backslash-r.hl7",
        "ctrl-z.hl7",
        "nbsp-indent.xml",
        "message.hl7.gz",
    ],
)
def test_cases_that_are_one_clean_message(name):
    clean = (INPUT / "ctrl-z.hl7").read_bytes().rstrip(b"\x1a").replace(b"\n", b"")
    assert gateway.translate((INPUT / name).read_bytes(), "pipe").data == clean


def test_each_way_in_cuts_alike(serve):
    running = serve(to="pipe")
    for name in ("second-msh-glued.hl7", "second-msh-indented.hl7", "literal-cr-marks.hl7"):
        assert b"MSA|AA|" in running.ask(
            (INPUT / name).read_bytes().replace(b"T000", name[-7:-4].encode())
        )
    assert b"MSA|AE|" in running.ask(message(PID, OBR, "NTE|1||")[:-1] + B)
    assert hl7gw("send", f"127.0.0.1:{running.port}", INPUT / "message.hl7.gz").returncode == 0
    files = running.delivered(6)
    assert [(data.count(b"MSH"), data.count(b"\r")) for data in files] == [(1, 5)] * 6


def test_a_message_over_the_limit_does_not_take_the_next_with_it():
    data = (oru("x" * 3000) + " " + B).encode()
    first, second = Input(iter([data[:1500], data[1500:]])).pipe_messages(Settings(max_size=1000))
    with pytest.raises(Refusal, match="limit"):
        first.read()
    assert "\r".join(second.read().lines).strip() == B.strip()
