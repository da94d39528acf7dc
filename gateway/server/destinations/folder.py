"""A `dir:` destination: each file appears whole, and is on the disk before it counts."""

import os
from contextlib import suppress
from pathlib import Path

from twisted.internet.threads import deferToThread

from gateway.server.destinations.interface import Outbound, Receipt

_FILE_MODE, _FOLDER_MODE = 0o640, 0o750


class FolderDestination:
    is_exposed = False

    def __init__(self, folder: Path) -> None:
        self._folder, self.name = folder, str(folder)

    async def deliver(self, message: Outbound) -> Receipt:
        try:
            await deferToThread(write_file, self._folder, message.file_name, message.data)
        except OSError as error:
            return Receipt("failed", f"{self.name}: {error.strerror}")
        return Receipt("delivered")

    def release(self) -> None:
        """Nothing is held."""


def write_file(folder: Path, name: str, data: bytes) -> None:
    """Writing the same name again, as after a crash, leaves one file."""
    if not folder.is_dir():
        folder.mkdir(_FOLDER_MODE, parents=True, exist_ok=True)
        os.sync()
    directory = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        if not _linked(directory, name, data):
            _renamed(directory, name, data)
        os.fsync(directory)
    finally:
        os.close(directory)


def _linked(directory: int, name: str, data: bytes) -> bool:
    """On Linux a file can be written before it has a name, so no reader ever sees a part."""
    try:
        descriptor = os.open(".", os.O_TMPFILE | os.O_WRONLY, _FILE_MODE, dir_fd=directory)
    except (AttributeError, OSError):
        return False
    try:
        _write(descriptor, data)
        try:
            os.link(f"/proc/self/fd/{descriptor}", name, dst_dir_fd=directory)
        except OSError:
            return False
    finally:
        os.close(descriptor)
    return True


def _renamed(directory: int, name: str, data: bytes) -> None:
    hidden = f".{name}.part"
    with suppress(FileNotFoundError):
        os.unlink(hidden, dir_fd=directory)
    descriptor = os.open(hidden, os.O_CREAT | os.O_EXCL | os.O_WRONLY, _FILE_MODE, dir_fd=directory)
    try:
        _write(descriptor, data)
    finally:
        os.close(descriptor)
    os.replace(hidden, name, src_dir_fd=directory, dst_dir_fd=directory)


def _write(descriptor: int, data: bytes) -> None:
    with open(descriptor, "wb", closefd=False) as file:
        file.write(data)
    os.fsync(descriptor)
