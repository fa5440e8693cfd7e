"""A file that is written under a hidden name, and gets its own only when it is whole."""

import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from repliscan.errors import DataError

_PARTIAL = ".repliscan-{}.partial"
_LOCK = ".repliscan.lock"


@contextmanager
def writing(path: Path | str) -> Iterator[None]:
    try:
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise DataError(
            f"Cannot write {path}: {cause}. Free some space, or choose a place you can write to."
        ) from error


class StagedFile:
    """Its lock lasts as long as this process, which tells later runs if it was abandoned."""

    def __init__(self, target: Path) -> None:
        self.target = target
        self.path = target.with_name(_PARTIAL.format(secrets.token_hex(8)))
        with writing(target), folder_lock(target.parent):
            _remove_abandoned(target.parent)
            self._descriptor = os.open(self.path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o666)
            _lock(self._descriptor)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with writing(self.target), open(os.dup(self._descriptor), "wb") as sink:
            yield sink
        with writing(self.target):
            os.fsync(self._descriptor)  # a network disk may report that it is full only now

    def commit(self) -> None:
        with writing(self.target):
            self.path.replace(self.target)

    def close(self) -> None:
        with suppress(OSError):
            self.path.unlink(missing_ok=True)
        os.close(self._descriptor)


@contextmanager
def folder_lock(folder: Path) -> Iterator[None]:
    """One run at a time changes a folder. NFS locks only files, and the file is not left behind."""
    path = folder / _LOCK
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        _lock(descriptor)
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), path.stat()):
                break
        os.close(descriptor)  # its last holder removed it while we waited
    try:
        yield
    finally:
        path.unlink(missing_ok=True)
        os.close(descriptor)


def _lock(descriptor: int) -> None:
    with suppress(OSError):  # some cluster file systems are mounted without locks
        fcntl.flock(descriptor, fcntl.LOCK_EX)


def _remove_abandoned(folder: Path) -> None:
    for path in folder.glob(_PARTIAL.format("?" * 16)):
        with suppress(OSError), path.open("r+b") as file:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            path.unlink()
