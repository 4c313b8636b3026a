"""Copying one version of a remote file to this machine.

pyarrow reads each range from whatever the path holds at that moment. Two builds with one seed pass
each other's checksums, so a mixed copy can be found only by asking the file system.
"""

from __future__ import annotations

import hashlib
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from twopage._system import locked
from twopage._threads import map_in_threads

if TYPE_CHECKING:
    from pyarrow import NativeFile
    from pyarrow.fs import FileSystem

RANGE_BYTES = 16 << 20
THREADS = 6
ATTEMPTS = 3
# The metadata by which S3, Azure and GCS tell the versions of an object apart.
TAGS = ("ETag", "VersionId", "Last-Modified", "generation")
# Where there are no tags, this much of a file's start is a part of its version.
START_BYTES = 64 << 10
# How long a file counts as new. It allows for a difference between the two machines' clocks.
NEW_SECONDS = 60


@dataclass(frozen=True)
class _Version:
    size: int
    tags: tuple[bytes, ...] = ()
    time_ns: int | None = None
    start: bytes = b""

    @staticmethod
    def of(file: NativeFile, filesystem: FileSystem, path: str) -> _Version:
        metadata = file.metadata()
        if tags := tuple(metadata[name] for name in TAGS if name in metadata):
            return _Version(file.size(), tags)
        time_ns = filesystem.get_file_info(path).mtime_ns
        return _Version(file.size(), (), time_ns, file.read_at(min(START_BYTES, file.size()), 0))

    def may_be_shared(self) -> bool:
        """True if the next version could look the same, as it does within a whole second."""
        if self.tags or self.time_ns is None:
            return not self.tags
        seconds, fraction = divmod(self.time_ns, 10**9)
        return fraction == 0 and seconds > time.time() - NEW_SECONDS


def download(filesystem: FileSystem, path: str, cache: Path, max_bytes: int | None = None) -> Path:
    """The copy in the folder `cache`. Processes that share the folder copy each version once."""
    for _ in range(ATTEMPTS):
        with filesystem.open_input_file(path) as file:
            if max_bytes is not None and file.size() > max_bytes:
                raise OSError(f"{path}: it has {file.size()} bytes, past the limit of {max_bytes}")
            version = _Version.of(file, filesystem, path)
            digest = hashlib.sha256(repr((path, version)).encode()).hexdigest()
            local = cache / f"twopage-{digest[:32]}.tp"
            cache.mkdir(parents=True, exist_ok=True)
            with locked(local.with_suffix(".lock")):
                if local.exists() or _copy_version(file, version, filesystem, path, local):
                    return local
    raise OSError(f"{path}: it was replaced during each of {ATTEMPTS} downloads; try again")


def has_same_bytes(filesystem: FileSystem, path: str, local: Path) -> bool:
    with filesystem.open_input_file(path) as remote, local.open("rb") as own:
        size = remote.size()
        return size == local.stat().st_size and all(
            remote.read(min(RANGE_BYTES, size - start)) == own.read(RANGE_BYTES)
            for start in range(0, size, RANGE_BYTES)
        )


def _copy_version(
    file: NativeFile, version: _Version, filesystem: FileSystem, path: str, local: Path
) -> bool:
    """Makes `local`, or returns False if the file was replaced meanwhile."""

    def is_replaced() -> bool:
        with filesystem.open_input_file(path) as newest:
            return _Version.of(newest, filesystem, path) != version

    partial = local.with_suffix(".partial")
    try:
        may_be_shared = version.may_be_shared()
        try:
            _copy_ranges(file, path, partial)
        except OSError:
            # A shorter version lacks the last ranges.
            if is_replaced():
                return False
            raise
        if is_replaced() or (may_be_shared and not has_same_bytes(filesystem, path, partial)):
            return False
        partial.replace(local)
        return True
    finally:
        partial.unlink(missing_ok=True)


def _copy_ranges(file: NativeFile, path: str, local: Path) -> None:
    size = file.size()

    def copy_range(start: int) -> None:
        wanted = min(RANGE_BYTES, size - start)
        if len(data := file.read_at(wanted, start)) != wanted:
            raise OSError(f"{path}: byte {start}: got {len(data)} of {wanted} bytes")
        with local.open("r+b") as copy:
            copy.seek(start)
            copy.write(data)

    local.write_bytes(b"")
    map_in_threads(copy_range, range(0, size, RANGE_BYTES), THREADS)
