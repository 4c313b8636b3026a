"""The calls that differ between Unix and Windows."""

import errno
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

if sys.platform == "win32":
    import msvcrt
    import time

    def _lock(descriptor: int) -> None:
        while True:
            try:
                return msvcrt.locking(descriptor, msvcrt.LK_LOCK, 1)
            except OSError as error:
                # It gives up after ten seconds.
                if error.errno != errno.EDEADLOCK:
                    raise

    def _unlock(descriptor: int) -> None:
        msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)

    def sync_name(path: Path) -> None:
        """Python cannot open a folder here. Flushing a file flushes its name too."""
        with path.open("r+b") as file:
            os.fsync(file.fileno())

    def replace(new: Path, old: Path) -> None:
        """The system refuses while `old` is open, so this tries again for a second."""
        deadline = time.monotonic() + 1
        while True:
            try:
                return os.replace(new, old)
            except PermissionError as error:
                if time.monotonic() > deadline:
                    error.add_note("Another program may have it open; close that and try again.")
                    raise
            time.sleep(0.01)

    def remove_open_file(path: Path) -> None:
        """It goes when it is last closed. `unlink` would fail while it is mapped."""
        os.close(os.open(path, os.O_RDONLY | os.O_TEMPORARY))

    def after_fork(action: Callable[[], object]) -> None:
        """There is no fork."""

    def address_space_limit() -> int | None:
        return None

    def from_uri_path(path: str) -> str:
        """A URI has a slash before the drive, as in file:///C:/data."""
        return path[1:] if re.match("/[A-Za-z]:", path) else path

else:
    import fcntl
    import resource

    def _lock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_EX)

    def _unlock(descriptor: int) -> None:
        fcntl.flock(descriptor, fcntl.LOCK_UN)

    def sync_name(path: Path) -> None:
        folder = os.open(path.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)

    def replace(new: Path, old: Path) -> None:
        new.replace(old)

    def remove_open_file(path: Path) -> None:
        path.unlink()

    def after_fork(action: Callable[[], object]) -> None:
        os.register_at_fork(after_in_child=action)

    def address_space_limit() -> int | None:
        limit, _ = resource.getrlimit(resource.RLIMIT_AS)
        return None if limit == resource.RLIM_INFINITY else limit

    def from_uri_path(path: str) -> str:
        return path


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Waits for the lock of an empty file, which it creates if need be."""
    with path.open("a") as file:
        _lock(file.fileno())
        try:
            yield
        finally:
            # Closing would not release it if another thread has forked meanwhile.
            _unlock(file.fileno())
