"""A folder into which other programs drop files. It is polled, since a share gives no events.

The commit that stores a file also stores its bookmark, which is cleared once the file has moved.
So after a crash between the two, the file is moved and not stored again.
"""

import hashlib
import os
import time
from contextlib import suppress
from itertools import chain, count, takewhile
from pathlib import Path
from typing import Any, NamedTuple

from twisted.internet.defer import Deferred
from twisted.internet.threads import deferToThread

from gateway.codec import MEGABYTE
from gateway.mllp.framing import HEAD_SIZE, Frame
from gateway.server.config import Blame, RouteConfig
from gateway.server.log import log, log_fault
from gateway.server.sleep import Sleep
from gateway.server.sources.interface import Conversation, Converse

_POLL_SECONDS = 0.5
_PARTIAL = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", ".swp", "~")
_LITTER = ("thumbs.db", "desktop.ini")
_FINDINGS = ".findings.txt"


class _File(NamedTuple):
    changed: int
    name: str
    size: int

    @property
    def bookmark(self) -> bytes:
        return hashlib.sha256(ascii(tuple(self)).encode()).digest()


class FolderSource:
    is_exposed = False
    open_connections = None

    def __init__(self, reactor: Any, folder: Path, route: RouteConfig, blame: Blame) -> None:
        self._folder, self._route, self._blame = folder, route, blame
        self.name = os.path.normpath(folder)
        self._sleep = Sleep(reactor)
        self._unchanged_since: dict[_File, float] = {}
        self._troubles: set[str] = set()
        self._is_stopping = False

    def start(self, converse: Converse) -> None:
        # A share that is away is waited for.
        with suppress(OSError):
            self._folder.mkdir(0o770, parents=True, exist_ok=True)
        self._running = Deferred.fromCoroutine(self._run(converse(self.name, "folder")))

    def can_become(self, other: object) -> bool:
        return isinstance(other, FolderSource) and other.name == self.name

    def become(self, other: Any) -> None:
        self._route = other._route

    def stop(self) -> Deferred[Any]:
        self._is_stopping = True
        self._sleep.interrupt()
        return self._running

    async def _run(self, conversation: Conversation) -> None:
        while not self._is_stopping:
            await self._sleep.wait(_POLL_SECONDS)
            try:
                await self._round(conversation)
            except OSError as error:
                self._complain(f"{self.name}: {error.strerror}")
            except Exception as error:
                log_fault(error, route=self._route.name)

    async def _round(self, conversation: Conversation) -> None:
        if (bookmark := await conversation.bookmark()) is None:
            return
        files, now = await deferToThread(_listing, self._folder), time.monotonic()
        if bookmark:
            for file in (each for each in files if each.bookmark == bookmark):
                await deferToThread(_put_away, self._folder, file, "")
            await conversation.bookmark(clear=True)
            return
        since = self._unchanged_since = {
            each: self._unchanged_since.get(each, now) for each in files
        }
        for file in takewhile(lambda each: now - since[each] >= self._route.settle_time, files):
            if self._is_stopping or not await self._take(file, conversation):
                return

    async def _take(self, file: _File, conversation: Conversation) -> bool:
        """Whether to go on with the next."""
        try:
            frame = await deferToThread(
                _frame, self._folder, file, self._route.max_size_mb * MEGABYTE
            )
        except OSError as error:
            # Its name may be a patient's.
            self._complain(f"{self.name}: a file cannot be read: {error.strerror}")
            return True
        if frame is None:
            return False
        if not await deferToThread(os.access, self._folder, os.W_OK):
            raise PermissionError(0, "files cannot be moved out of it")
        response = await conversation.respond(frame, lambda _: None)
        if response.outcome == "failed":
            return False
        findings = "".join(f"{finding}\n" for finding in response.errors)
        await deferToThread(_put_away, self._folder, file, findings)
        self._troubles.clear()
        return await conversation.bookmark(clear=True) is not None

    def _complain(self, cause: str) -> None:
        if cause not in self._troubles:
            self._troubles.add(cause)
            log("error", "folder-failed", route=self._route.name, cause=cause)


def _listing(folder: Path) -> list[_File]:
    """In order of time and name. An empty file has not been written yet."""
    files = []
    for entry in list(os.scandir(folder)):
        name = entry.name.lower()
        if not (name.startswith((".", "~")) or name.endswith(_PARTIAL) or name in _LITTER):
            with suppress(FileNotFoundError):
                files += [_as_it_is(folder / entry.name)] * entry.is_file(follow_symlinks=False)
    return sorted(file for file in files if file.size)


def _as_it_is(path: Path) -> _File:
    status = path.lstat()
    return _File(status.st_mtime_ns, path.name, status.st_size)


def _frame(folder: Path, file: _File, limit: int) -> Frame | None:
    """None if it has changed."""
    path, is_too_large = folder / file.name, file.size > limit
    with open(os.open(path, os.O_RDONLY | os.O_NOFOLLOW), "rb") as stream:  # noqa: PTH123
        data = stream.read(HEAD_SIZE if is_too_large else file.size + 1)
    if _as_it_is(path) != file:
        return None
    return Frame(data, "too-large" if is_too_large else "", file.bookmark)


def _put_away(folder: Path, file: _File, findings: str) -> None:
    """Into `failed` if there are findings. One that has changed meanwhile is a new file."""
    path, target = folder / file.name, folder / ("failed" if findings else "done")
    if not path.exists() or _as_it_is(path) != file:
        return
    target.mkdir(0o770, exist_ok=True)
    stem, suffix = os.fsdecode(os.fsencode(path.stem)[:200]), path.suffix[:10]
    whole = [file.name] * (len(os.fsencode(file.name)) < 240)
    names = chain(whole, (f"{stem}~{number}{suffix}" for number in count(2)))
    name = next(each for each in names if not os.path.lexists(target / each))
    if findings:
        (target / f"{name}{_FINDINGS}").write_text(findings, "utf-8")
    path.rename(target / name)
    # Some shares cannot sync a folder.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
