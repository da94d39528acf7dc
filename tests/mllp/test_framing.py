import tracemalloc

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.mllp.framing import Frame, FrameReader, fits_in_frame, frame, frame_in_pieces

STREAM = (
    b"\xef\xbb\xbfjunk\x1c\r\x0bone\r\x1c\r\n"
    b"\x0btwo\x1c\r\x0bthree\r\x1c\x0bfo\x1cu\x0br\x1c"
    b"\x0b" + b"x" * 41 + b"\x1c\r\x0bMSH|^~\\&|cut\x0bMSH|^~\\&|whole\x1c"
)
FRAMES = [
    Frame(b"one\r"),
    Frame(b"two"),
    Frame(b"three\r"),
    Frame(b"fo\x1cu\x0br"),
    Frame(b"x" * 40, "too-large"),
    Frame(b"MSH|^~\\&|cut", "abandoned"),
    Frame(b"MSH|^~\\&|whole"),
]


def read(chunks):
    reader = FrameReader(40)
    return [each for chunk in chunks for each in reader.feed(chunk)] + reader.settle()


def test_every_split_offset():
    for offset in range(len(STREAM) + 1):
        assert read([STREAM[:offset], STREAM[offset:]]) == FRAMES
    assert read(bytes([byte]) for byte in STREAM) == FRAMES


@given(
    st.lists(st.lists(st.sampled_from([b"\x0b", b"\x1c", b"\r", b"a", b"b" * 30])).map(b"".join))
)
def test_any_stream_reads_the_same_however_it_is_cut(chunks):
    assert read(chunks) == read([b"".join(chunks)])


def test_an_oversized_frame_is_not_kept():
    reader, chunk = FrameReader(1 << 20), b"x" * 65536
    tracemalloc.start()
    reader.feed(b"\x0b")
    for _ in range(1000):
        reader.feed(bytes(bytearray(chunk)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 << 20
    assert reader.feed(b"\x1c\r") == [Frame(chunk, "too-large")]


@pytest.mark.parametrize(
    ("data", "fits"), [(b"a\x1cb", True), (b"a\x1c\rb", False), (b"a\x0bMSH|^~\\", False)]
)
def test_what_fits_in_a_frame(data, fits):
    assert fits_in_frame(data) == fits


@given(st.binary(max_size=20), st.integers(1, 8))
def test_the_pieces_make_the_frame(data, size):
    assert b"".join(frame_in_pieces(data, size)) == frame(data)
