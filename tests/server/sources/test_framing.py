import contextlib
import socket
import time

from tests.support import PATIENCE, wait_for
from tests.support.messages import oru
from tests.support.peers import framed, msa


def test_every_split_offset_and_junk_between_frames(serve):
    running = serve()
    with running.connect() as peer:
        size = len(framed(oru(control_id="M000")))
        for offset in range(size):
            data = framed(oru(control_id=f"M{offset:03}"))
            peer.socket.sendall(b"\xef\xbb\xbf\r\n" + data[:offset])
            time.sleep(0.002)
            peer.socket.sendall(data[offset:])
            assert msa(peer.read()) == ("AA", f"M{offset:03}")
    assert len(running.delivered(size)) == size


def test_either_or_both_last_crs_may_be_missing(serve):
    with serve().connect() as peer:
        for number, end in enumerate((b"\r\x1c", b"\x1c\r", b"\x1c")):
            peer.socket.sendall(b"\x0b" + oru(control_id=number).encode()[:-1] + end)
            assert msa(peer.read()) == ("AA", str(number))


def test_replies_and_the_queue_keep_the_order_of_one_write(serve):
    running = serve()
    sent = [oru("x" * (300_000 if n == 3 else 1), control_id=n) for n in range(40)]
    sent[7] = sent[7].replace("MSH|", "junk\rMSH|")
    with running.connect() as peer:
        peer.socket.sendall(b"".join(map(framed, sent)))
        peer.socket.shutdown(socket.SHUT_WR)
        assert [msa(peer.read()) for _ in sent] == [
            ("AR" if n == 7 else "AA", str(n)) for n in range(40)
        ]
        assert peer.read() is None
    files = running.delivered(39)
    assert all(
        f"<MSH.10>{n}<".encode() in file
        for n, file in zip([*range(7), *range(8, 40)], files, strict=True)
    )


def test_a_reply_comes_in_one_piece(serve):
    with serve().connect() as peer:
        for number in range(20):
            peer.send(oru(control_id=number))
            assert peer.socket.recv(65536).endswith(f"|{number}\r\x1c\r".encode())


def test_a_frame_of_64_mb_is_taken(serve):
    running = serve()
    sent = oru("x" * (64 * 2**20 - len(oru(""))))
    assert msa(running.ask(sent)) == ("AA", "M1")
    assert len(running.delivered(1)[0]) > len(sent)


def test_an_oversized_frame_gets_a_nak_and_is_not_buffered(serve):
    running = serve(max_size_mb=1)
    with running.connect() as peer:
        peer.ask(oru(control_id="first"))
        before = running.memory("VmHWM")
        reply = peer.ask(oru("x" * 150_000_000))
        assert (msa(reply), b"limit of 1 MB" in reply) == (("AR", "M1"), True)
        assert msa(peer.ask(oru())) == ("AA", "M1")
    assert running.memory("VmHWM") < before + 30


def test_an_abandoned_frame_is_kept_and_does_not_shift_the_answers(serve):
    running = serve()
    with running.connect() as peer:
        peer.socket.sendall(b"\x0b" + oru(control_id="cut").encode()[:100])
        assert msa(peer.ask(oru())) == ("AA", "M1")
    assert [row["state"] for row in running.query("list", "--control-id", "cut")] == ["refused"]


def test_a_sender_that_never_reads_is_slowed(serve):
    running = serve(mode="reply")
    frames = framed(oru("x" * 50_000)) * 20
    with running.connect() as peer:
        before, sent = running.memory(), 0
        peer.socket.settimeout(2)
        with contextlib.suppress(TimeoutError):
            while sent < 300:
                peer.socket.sendall(frames)
                sent += 1
        assert sent < 100
        assert running.memory() < before + 30
        assert b"<ORU_R01>" in running.ask(oru())
        answered = len(running.events("translated"))
        peer.socket.settimeout(PATIENCE)
        for _ in range(sent * 20):
            peer.read()
        wait_for(lambda: len(running.events("translated")) > answered)
