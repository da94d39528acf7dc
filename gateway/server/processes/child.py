"""A process of the gateway's own, at the other end of a socket.

It is a fresh interpreter, since a fork would hold on to the listeners and the store's lock. It
leaves signals to the gateway, which lets it finish, and it ends the moment the gateway does.
"""

import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module

from gateway.server.log import log_fault


class Child:
    def __init__(self, main: Callable[[socket.socket], None]) -> None:
        """`main` is a module's function, and gets the other end. Raises OSError."""
        self.socket, theirs = socket.socketpair()
        arguments = (main.__module__, main.__name__, str(theirs.fileno()))
        # With -P and our own path, it imports what we did, whatever the working folder holds.
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, *arguments],
                stdin=subprocess.PIPE,
                pass_fds=[theirs.fileno()],
                env=environment,
            )

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def abandon(self) -> None:
        """Without waiting, since one that hangs on a disk cannot even be killed."""
        self._process.kill()
        threading.Thread(target=self.end, daemon=True).start()

    def end(self, patience: float = 0) -> None:
        """It has `patience` seconds to see its socket close, and leave by itself."""
        with suppress(OSError), self.socket:
            self.socket.shutdown(socket.SHUT_RDWR)
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(patience)
        with self._process:
            self._process.kill()


def _leave_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def _run(module: str, function: str, descriptor: str) -> None:
    for each in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(each, signal.SIG_IGN)
    threading.Thread(target=_leave_with_parent, daemon=True).start()
    try:
        with socket.socket(fileno=int(descriptor)) as link:
            getattr(import_module(module), function)(link)
    except (EOFError, ConnectionError, pickle.UnpicklingError):
        pass  # The gateway has closed its end.
    except Exception as error:
        # Python's own report may quote a message.
        log_fault(error)


if __name__ == "__main__":
    _run(*sys.argv[1:])
