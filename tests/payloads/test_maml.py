import pytest
from lxml import etree

from tests.dtdgen.test_files import determinism_errors
from tests.support import EXAMPLES, ROOT, hl7gw
from tests.support.hml import carried, verdicts

MAML = (EXAMPLES / "experiment.maml").read_text()
LAYER = '<matrix image_id="scan"/>'


def test_the_dtd_is_deterministic_and_the_example_valid():
    assert determinism_errors(etree.DTD(str(ROOT / "gateway/payloads/maml/maml.dtd"))) == []
    assert verdicts(MAML.encode()) == []


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"quantitation_ids": "quantitaion_ids"}, None),
        ({LAYER: LAYER * 2, "812": "1 2 3 4 812"}, None),
        ({LAYER: LAYER * 2}, "error maml-matrix"),
        ({"812 ": ""}, "error maml-matrix"),
        ({'array_id="slide"': 'array_id="none"'}, "error maml-reference"),
        ({'array_id="slide"': 'array_id="lab"'}, "error maml-reference"),
        ({' quantitation_ids="red green"': ""}, "error maml-reference"),
        (
            {'contact_id="lab" protocol': 'contact_id="elsewhere" protocol'},
            "warning maml-reference",
        ),
        ({"2026-03-02": "March"}, "error maml-date"),
        ({'type="pcr"': 'type="other"'}, "error not-valid"),
        ({'id="paper"': 'id="data"'}, "error not-valid"),
    ],
)
def test_faults(changes, expected):
    text = MAML
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    assert verdicts(text.encode()) == [expected] * bool(expected)


def test_it_is_checked_in_a_message_and_extracted(tmp_path):
    broken = MAML.replace("812 ", "").encode()
    done = hl7gw("validate", stdin=carried(broken).encode())
    assert b"OBX[1]-5, line 30, /maml/data_set_list[1]" in done.stderr
    hl7gw("hml", "extract", "-o", tmp_path, stdin=carried(broken).encode())
    assert (tmp_path / "stdin-0001-maml.xml").read_bytes() == broken
