"""A path on this machine or on one of pyarrow's file systems.

An index can only be mapped from a local file, so others are copied. Reading a local path needs no
pyarrow.
"""

from __future__ import annotations

import errno
import fcntl
import hashlib
import os
import posixpath
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from twopage._index import Index
from twopage._input import PathLike, absolute

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem

# Their objects appear whole, and renaming one would copy it.
OBJECT_STORES = ("s3", "gcs", "abfs")


@dataclass(frozen=True)
class Location:
    path: str
    remote: FileSystem | None = None

    @staticmethod
    def of(path: PathLike, filesystem: FileSystem | None) -> Location:
        """`path` is a URI, a path on `filesystem`, or a local path."""
        name = os.fsdecode(path)
        if filesystem is not None:
            name = name.partition("://")[2] or name
        elif "://" in name:
            import pyarrow.fs

            filesystem, name = pyarrow.fs.FileSystem.from_uri(name)
        if filesystem is None or filesystem.type_name == "local":
            return Location(str(absolute(name)))
        return Location(name.rstrip("/"), filesystem)

    @property
    def filesystem(self) -> FileSystem:
        import pyarrow.fs

        return self.remote or pyarrow.fs.LocalFileSystem()

    @property
    def name(self) -> str:
        return posixpath.basename(self.path)

    @property
    def parent(self) -> Location:
        return Location(posixpath.dirname(self.path), self.remote)

    def __truediv__(self, name: str) -> Location:
        return Location(posixpath.join(self.path, name), self.remote)

    def error(self, number: int) -> OSError:
        return OSError(number, os.strerror(number), self.path)

    def is_file(self) -> bool:
        return self._kind() == "File"

    def is_folder(self) -> bool:
        return self._kind() == "Directory"

    def _kind(self) -> str:
        return str(self.filesystem.get_file_info(self.path).type.name)

    def children(self) -> list[Location]:
        import pyarrow.fs

        found = self.filesystem.get_file_info(pyarrow.fs.FileSelector(self.path))
        return [self / info.base_name for info in found]

    def make_folder(self) -> None:
        if self.remote is None:
            Path(self.path).mkdir(exist_ok=True)
        elif self.remote.type_name not in OBJECT_STORES:
            self.remote.create_dir(self.path, recursive=False)

    def remove(self) -> None:
        """Removes a file, or a folder with all that it holds, if it is there."""
        with suppress(FileNotFoundError):
            if self.is_folder():
                self.filesystem.delete_dir(self.path)
            elif self.is_file():
                self.filesystem.delete_file(self.path)

    def read_bytes(self) -> bytes:
        if self.remote is None:
            return Path(self.path).read_bytes()
        with self.remote.open_input_file(self.path) as file:
            return bytes(file.read())

    def write_bytes(self, data: bytes) -> None:
        """Replaces the file atomically and durably."""
        with self.writing(None) as local:
            temporary = local.with_name(f".{local.name}.{uuid.uuid4().hex}")
            try:
                with temporary.open("xb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                temporary.replace(local)
            finally:
                temporary.unlink(missing_ok=True)
            folder = os.open(local.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)

    @contextmanager
    def writing(self, scratch: str | None) -> Iterator[Path]:
        """The local path at which to make the file. A remote file appears whole, at the end."""
        if self.remote is None:
            yield Path(self.path)
            return
        with tempfile.TemporaryDirectory(prefix="twopage-", dir=scratch) as folder:
            local = Location(folder) / self.name
            yield Path(local.path)
            if self.remote.type_name in OBJECT_STORES:
                local._copy_to(self)
                return
            temporary = self.parent / f".{self.name}.{uuid.uuid4().hex}"
            try:
                local._copy_to(temporary)
                self.remote.move(temporary.path, self.path)
            finally:
                temporary.remove()

    def _copy_to(self, other: Location) -> None:
        import pyarrow.fs

        if not self.is_file():
            raise self.error(errno.ENOENT)
        pyarrow.fs.copy_files(
            self.path,
            other.path,
            source_filesystem=self.filesystem,
            destination_filesystem=other.filesystem,
            use_threads=False,
        )

    def fetch(self, cache: PathLike) -> Path:
        """A local path that has this file. Processes that share the folder `cache` copy it once."""
        if self.remote is None:
            return Path(self.path)
        # The time alone may count only whole seconds.
        info = self.remote.get_file_info(self.path)
        with self.remote.open_input_file(self.path) as file:
            version = repr((self.path, info.size, info.mtime_ns)).encode() + file.read(1 << 16)
        local = absolute(cache) / f"twopage-{hashlib.sha256(version).hexdigest()[:32]}.tp"
        local.parent.mkdir(parents=True, exist_ok=True)
        with local.with_suffix(".lock").open("a") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            try:
                if not local.exists():
                    partial = local.with_suffix(".partial")
                    self._copy_to(Location(str(partial)))
                    partial.replace(local)
            finally:
                # Closing would not release it if another thread has forked meanwhile.
                fcntl.flock(lock, fcntl.LOCK_UN)
        return local

    def open_index(self, cache: PathLike | None) -> Index:
        """With no `cache`, a copy has no name, and its space is freed with the index."""
        if self.remote is None or cache is not None:
            return Index(self.fetch(cache or ""))
        with tempfile.TemporaryDirectory(prefix="twopage-") as folder:
            return Index(self.fetch(folder))
