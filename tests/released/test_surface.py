import pytest

from tests.released.record import SUBJECTS, observed, recorded


@pytest.mark.slow
@pytest.mark.parametrize("subject", SUBJECTS)
def test_all_that_a_release_showed_still_holds(subject, tmp_path):
    assert recorded(subject)
    assert sorted(recorded(subject) - observed(subject, tmp_path)) == []
