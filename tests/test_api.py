"""From Python, what the offline commands do."""

import json

import pytest

import gateway
from tests.support import EXAMPLES, ROOT, hl7gw
from tests.support.hml import HML, carried, gl, hml, sample
from tests.support.messages import message, oru, places

INPUTS = {
    "sound": (EXAMPLES / "typing-result.hl7").read_bytes(),
    "batch": (oru("a&b") + carried(hml(sample(gl("A*77:01")))) + message("ZTX|")).encode(),
    "XML": gateway.translate(oru("x", "NM")).data.replace(b"<PID>", b"<PID><PID.99/>"),
    "bare": hml(sample(gl("A*01:01+"))),
    "MAML": (EXAMPLES / "experiment.maml").read_bytes().replace(b"812 ", b""),
    "cut": gateway.translate(oru("a&b") * 3).data[:-50],
    "empty": b"",
}


def printed(*arguments, stdin):
    return [*map(json.loads, hl7gw(*arguments, "--json", stdin=stdin).stdout.splitlines())]


@pytest.mark.parametrize("name", INPUTS)
def test_validate_gives_what_the_command_prints(name, catalogue):
    local = ROOT / "conf" / "local"
    findings = gateway.validate(INPUTS[name], True, catalogue, local=local)
    options = ("--miring", "--alleles", catalogue, "--local", local)
    assert findings
    assert [{"file": "-", **each._asdict()} for each in findings] == printed(
        "validate", *options, stdin=INPUTS[name]
    )


def test_validate_finds_nothing_in_a_sound_message_and_takes_text():
    assert gateway.validate(INPUTS["sound"]) == gateway.validate(HML.decode()) == []
    assert places(gateway.validate(oru("x", "NM"))) == [("bad-format", "OBX[1]-5")]


def test_a_wrong_argument_is_a_value_error(tmp_path):
    for wrong in ({"alleles": tmp_path / "absent"}, {"charset": "x"}, {"db": tmp_path}):
        with pytest.raises(ValueError, match=r"absent|character set|messages\.txt"):
            gateway.validate(oru(), **wrong)


@pytest.mark.parametrize("data", [HML, INPUTS["sound"], gateway.translate(carried(HML) * 2).data])
def test_typings_gives_the_rows_of_hml_show(data):
    rows = gateway.typings(data)
    assert [row._asdict() for row in rows] == printed("hml", "show", stdin=data)
    assert (rows[0].locus, rows[0].genotype) == ("HLA-A", "HLA-A*01:01+HLA-A*02:01")


@pytest.mark.parametrize("declared", ["ISO-8859-1", "UTF-16"])
def test_text_is_decoded_already_whatever_it_declares(declared):
    text = (
        f'<?xml version="1.0" encoding="{declared}"?>' + hml(sample(gl("A*01:01"), "Sé")).decode()
    )
    assert gateway.typings(text)[0].sample == "Sé"


@pytest.mark.parametrize(
    ("data", "code"), [(oru(), "no-payload"), (INPUTS["bare"], "glstring-syntax"), ("x", "not-hl7")]
)
def test_typings_never_passes_a_doubtful_result_for_a_whole_one(data, code):
    with pytest.raises(gateway.TranslationError, match=code):
        gateway.typings(data)


def test_bare_hml_is_pointed_to_wrap():
    with pytest.raises(gateway.TranslationError, match=r"bare HML document.*hl7gw hml wrap"):
        gateway.translate(HML)
