"""The other side of an MLLP connection, on plain sockets."""

import re
import socket
import threading
from collections.abc import Iterator
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support import PATIENCE

HANG_UP = object()


def framed(data):
    return b"\x0b" + (data.encode() if isinstance(data, str) else data) + b"\x1c\r"


def control_id(data):
    found = re.search(rb"<MSH\.10>(.*?)<", data)
    return (found[1] if found else data.split(b"\r")[0].split(b"|")[9]).decode()


def ack(data, code="AA"):
    return f"MSH|^~\\&|||||20260102||ACK|A1|P|2.3.1\rMSA|{code}|{control_id(data)}\r"


def msa(reply):
    """MSA-1 and MSA-2 of a pipe acknowledgement."""
    return tuple(re.search(r"\rMSA\|(\w*)\|?([^|\r]*)", reply.decode("latin-1")).groups())


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Peer:
    def __init__(self, connection):
        self.socket = connection
        self._buffer = bytearray()

    @classmethod
    def connect(cls, port, tls=None, source="127.0.0.1"):
        connection = socket.create_connection(("127.0.0.1", port), PATIENCE, (source, 0))
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return cls(tls.wrap_socket(connection, server_hostname="localhost") if tls else connection)

    def send(self, data):
        self.socket.sendall(framed(data))

    def read(self):
        """The next frame, or None once the connection is closed."""
        searched = 0
        while (end := self._buffer.find(b"\x1c\r", searched)) < 0:
            searched = max(len(self._buffer) - 1, 0)
            try:
                chunk = self.socket.recv(1 << 16)
            except ConnectionError:
                return None
            if not chunk:
                return None
            self._buffer += chunk
        assert self._buffer[:1] == b"\x0b"
        data = bytes(self._buffer[1:end])
        del self._buffer[: end + 2]
        return data

    def ask(self, data):
        self.send(data)
        return self.read()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.socket.close()


class Receiver:
    """`answer` gets each message, and returns a reply, None, HANG_UP, or several of those."""

    def __init__(self, answer=ack, port=0, tls=None):
        self.answer, self._tls = answer, tls
        self.received = []
        self.connections = []
        self._server = socket.create_server(("127.0.0.1", port))
        self.port = self._server.getsockname()[1]
        self.url = f"mllp://127.0.0.1:{self.port}"
        threading.Thread(target=self._accept, daemon=True).start()

    @property
    def ids(self):
        return [control_id(data) for data in self.received]

    def _accept(self):
        with suppress(OSError):
            while True:
                connection, _ = self._server.accept()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                self.connections.append(connection)
                threading.Thread(target=self._talk, args=(connection,), daemon=True).start()

    def _talk(self, connection):
        with suppress(OSError), connection:
            if self._tls:
                connection = self._tls.wrap_socket(connection, server_side=True)
            with Peer(connection) as peer:
                while (data := peer.read()) is not None:
                    self.received.append(data)
                    answers = self.answer(data)
                    for answer in answers if isinstance(answers, list | Iterator) else [answers]:
                        if answer is HANG_UP:
                            return
                        if answer is not None:
                            peer.send(answer)

    def close(self):
        for each in (self._server, *self.connections):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        self._server.close()


class HttpReceiver(ThreadingHTTPServer):
    """Python's own server. `answer` gets each body, and returns a status, headers and a body."""

    def __init__(self, answer=lambda data: (204, {}, ""), tls=None):
        self.answer, self.received, self.headers = answer, [], []
        super().__init__(("127.0.0.1", 0), _Posted)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' * bool(tls)}://127.0.0.1:{self.server_port}/hl7"
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    @property
    def ids(self):
        return [control_id(data) for data in self.received]

    def handle_error(self, *_):
        """A gateway that is killed resets its connections."""

    def close(self):
        self.shutdown()
        self.server_close()


class _Posted(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_POST(self):
        data = self.rfile.read(size := int(self.headers["Content-Length"]))
        assert len(data) == size
        self.server.headers.append(self.headers)
        self.server.received.append(data)
        status, headers, body = self.server.answer(data)
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body.encode())

    def log_message(self, *_):
        pass
