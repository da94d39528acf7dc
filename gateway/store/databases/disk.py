"""The room that is kept free on a disk, since recording a delivery and purging need some too."""

import os
from pathlib import Path
from typing import NamedTuple

_RESERVE = 64 << 20
_PLENTY = 1 << 60


class Room(NamedTuple):
    free: int
    reserve: int


def room_at(folder: Path) -> Room:
    status = os.statvfs(folder) if hasattr(os, "statvfs") else None
    # Some network file systems do not tell.
    if status is None or not status.f_blocks:
        return Room(_PLENTY, _RESERVE)
    return Room(
        status.f_bavail * status.f_frsize, min(_RESERVE, status.f_blocks * status.f_frsize // 4)
    )
