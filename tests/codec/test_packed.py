import bz2
import gzip
import io
import zipfile

import pytest

import gateway
from tests.support import CASES
from tests.support.messages import oru

PIPE = oru().encode()


def zipped(name):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr(name, PIPE)
    return data.getvalue()


@pytest.mark.parametrize(
    "data", [PIPE, PIPE.decode().encode("utf-16"), gateway.translate(PIPE).data]
)
def test_gzip_is_read(data):
    assert gateway.translate(gzip.compress(data)) == gateway.translate(data)


def test_gzip_files_that_were_joined():
    assert gateway.translate(gzip.compress(PIPE) * 2) == gateway.translate(PIPE * 2)


def test_typing_results_as_they_are_saved():
    saved = (CASES / "input" / "leading-newline.hml").read_bytes()
    rows = gateway.typings(saved.lstrip())
    assert len(rows) == 2
    assert gateway.typings(saved) == gateway.typings(gzip.compress(saved)) == rows


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (gzip.compress(PIPE + b"x" * 2_000_000), "unpacks to over 1 MB"),
        (gzip.compress(PIPE)[:-9], "cut short"),
        (gzip.compress(PIPE)[:-8] + b"12345678", "damaged"),
        (zipped("a.hl7"), "a zip archive"),
        (zipped("xl/workbook.xml"), "an Excel workbook"),
        (zipped("word/document.xml"), "a Word file"),
        (b"{\\rtf1 " + PIPE, "a Word file"),
        (bz2.compress(PIPE), "bzip2"),
    ],
    ids=range(8),
)
def test_what_is_not_read_is_named(data, cause):
    with pytest.raises(gateway.TranslationError, match=cause):
        gateway.translate(data, max_size=1 << 20)
    assert cause in gateway.validate(data, max_size=1 << 20)[-1].message
