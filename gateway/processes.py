"""For worker processes."""

import multiprocessing
import os
import signal
import threading


def start_worker() -> None:
    """Leave signals to the parent, which lets its workers finish, and end if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_leave_with_parent, daemon=True).start()


def _leave_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
