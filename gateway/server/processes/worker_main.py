"""What a worker process does: call each function that it is sent, and send the result."""

import os
import pickle
import socket
import warnings
from io import BufferedRWPair

from hl7db.tables import TableWarning


def serve(link: socket.socket) -> None:
    os.nice(5)
    # The gateway has logged these.
    warnings.simplefilter("ignore", TableWarning)
    with link.makefile("rwb") as stream:
        while stream.peek(1):
            _answer(stream)


def _answer(stream: BufferedRWPair) -> None:
    function, arguments = pickle.load(stream)
    pickle.dump(function(*arguments), stream)
    stream.flush()
