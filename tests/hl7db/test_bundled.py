import hl7apy
import pytest

import hl7db
from hl7db import Field, syntax, versions
from hl7db.bundled import BUNDLED
from hl7db.derive.tables import derive
from tests.support import CORPUS, ROOT

DATABASE = hl7db.load()


def test_the_script_gives_the_bundled_files():
    files = derive(CORPUS / "engines" / "hapi-definitions" if CORPUS.is_dir() else None)
    assert files == {name: (BUNDLED / name).read_bytes() for name in files}
    assert {*files, "hapi.txt"} == {path.name for path in BUNDLED.iterdir()}


def test_the_bundled_files_pass_the_checks_that_a_user_s_get():
    assert [*map(dict, hl7db.load(BUNDLED)[1:])] == [*map(dict, DATABASE[1:])]


def test_everything_in_hl7apy_is_there():
    library = hl7apy.load_library("2.3.1")
    assert len(library.MESSAGES) == 116
    assert set(library.MESSAGES) <= set(DATABASE.structures)
    fields = {f"{name}_{f.position}" for name, own in DATABASE.segments.items() for f in own}
    assert fields == set(library.FIELDS)
    assert all(f.item and f.long_name for own in DATABASE.segments.values() for f in own)
    for structure in DATABASE.structures.values():
        assert set(syntax.segments_in(structure)) <= set(DATABASE.segments)


def test_facts_that_the_recommendation_prints():
    assert DATABASE.segments["ACC"][1] == Field(2, 528, "Accident Code", "CE", False, False, 50)
    assert DATABASE.segments["MSH"][8].type == "CM_MSG_TYPE"
    assert DATABASE.segments["OBX"][4].type == "WILDCARD"
    assert DATABASE.types["XPN"].components[0].type == "CM"
    assert not any(DATABASE.types[name].components for name in ("TS", "TQ", "CM"))


@pytest.mark.parametrize(
    ("parts", "structure"),
    [
        (("ADT", "A04"), "ADT_A01"),
        (("ADT", "A08"), "ADT_A01"),
        (("ADT", "A28"), "ADT_A28"),
        (("ADT", "A04", "ADT_A02"), "ADT_A02"),
        (("ADT", "A04", "ADT_A04"), "ADT_A01"),
        (("ADT", "A04", "ZZZ_Z01"), None),
        (("ACK", "A04", "ZZZ_Z01"), None),
        (("ACK", "R01"), "ACK"),
        (("MFN", "M05"), "MFN_M05"),
        (("SRR", "S04"), "SRR_S01"),
        (("ORU", ""), "ORU_R01"),
        (("ADT", ""), None),
        (("ORU", "Z99"), None),
    ],
)
def test_event_to_structure(parts, structure):
    assert DATABASE.structure_of(*parts) == structure


def test_the_docs_list_what_table_0354_has_and_we_lack():
    listed = set(versions.tables("2.3.1")[354])
    absent = listed - set(DATABASE.structures)
    page = (ROOT / "docs" / "dtds.md").read_text()
    assert len(absent) == 13
    assert [name for name in absent if name not in page] == []


def test_the_versions_are_hl7apy_s():
    assert set(versions.VERSIONS) == set(hl7apy.SUPPORTED_LIBRARIES)
    asked = ("2.5", "2.7.1", "2.9", "2.0", "", "three")
    assert [*map(versions.nearest, asked)] == ["2.5", "2.7", "2.8.2", "2.3.1", "2.3.1", "2.3.1"]
