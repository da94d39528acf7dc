"""A `dir:` destination: each file appears whole, and is on the disk before it counts."""

import errno
import hashlib
import os
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

from twisted.internet.threads import deferToThread

from gateway.server.destinations.interface import Outbound, Receipt
from gateway.store.databases.disk import room_at

_FILE_MODE, _FOLDER_MODE = 0o640, 0o750


class FolderDestination:
    is_exposed = False

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.name = self.place = os.path.normpath(folder)

    async def deliver(self, message: Outbound) -> Receipt:
        try:
            await deferToThread(write_file, self._folder, message.file_name, message.data)
        except OSError as error:
            return Receipt("failed", f"{self.name}: {error.strerror}")
        return Receipt("delivered")

    def release(self) -> None:
        """Nothing is held."""

    async def close(self) -> None:
        """Nothing is awaited."""


def write_file(folder: Path, name: str, data: bytes) -> None:
    """Writing the same again, as after a crash, leaves one file. No other file is replaced."""
    if not folder.is_dir():
        folder.mkdir(_FOLDER_MODE, parents=True, exist_ok=True)
        os.sync()
    free, reserve = room_at(folder)
    # The store may share the disk, and must still be able to record and purge.
    if free - len(data) < reserve // 2:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    directory = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        for own in _names(Path(name), data):
            try:
                if not _linked(directory, own, data):
                    _renamed(directory, own, data)
            except FileExistsError:
                if (folder / own).read_bytes() != data:
                    continue
            break
        os.fsync(directory)
    finally:
        os.close(directory)


def _names(name: Path, data: bytes) -> Iterator[str]:
    """After a restore or a fail-over, ids repeat."""
    yield name.name
    digest = hashlib.sha256(data).hexdigest()[:16]
    yield from (f"{name.stem}_{digest}{'_' * more}{name.suffix}" for more in count())


def _linked(directory: int, name: str, data: bytes) -> bool:
    """On Linux a file can be written before it has a name, so no reader ever sees a part."""
    try:
        descriptor = os.open(".", os.O_TMPFILE | os.O_WRONLY, _FILE_MODE, dir_fd=directory)
    except (AttributeError, OSError):
        return False
    try:
        _write(descriptor, data)
        return _link(f"/proc/self/fd/{descriptor}", name, directory)
    finally:
        os.close(descriptor)


def _renamed(directory: int, name: str, data: bytes) -> None:
    hidden = f".{name}.part"
    with suppress(FileNotFoundError):
        os.unlink(hidden, dir_fd=directory)
    descriptor = os.open(hidden, os.O_CREAT | os.O_EXCL | os.O_WRONLY, _FILE_MODE, dir_fd=directory)
    try:
        _write(descriptor, data)
        # Many network shares have no links, and a rename does not ask whether the name is free.
        if not _link(hidden, name, directory):
            if os.access(name, os.F_OK, dir_fd=directory):
                raise FileExistsError
            os.rename(hidden, name, src_dir_fd=directory, dst_dir_fd=directory)
    finally:
        os.close(descriptor)
        with suppress(FileNotFoundError):
            os.unlink(hidden, dir_fd=directory)


def _link(source: str, name: str, directory: int) -> bool:
    try:
        os.link(source, name, src_dir_fd=directory, dst_dir_fd=directory)
    except FileExistsError:
        raise
    except OSError:
        return False
    return True


def _write(descriptor: int, data: bytes) -> None:
    with open(descriptor, "wb", closefd=False) as file:
        file.write(data)
    os.fsync(descriptor)
