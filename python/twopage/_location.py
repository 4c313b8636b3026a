"""A path on this machine, on one of pyarrow's file systems, or on a web server.

An index can only be mapped from a local file, so others are copied or read by ranges. Reading a local
path or a URL needs no pyarrow.
"""

from __future__ import annotations

import os
import posixpath
import re
import shutil
import tempfile
import uuid
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import unquote

from twopage import _native, _upload
from twopage._download import download
from twopage._http import HttpFileSystem
from twopage._index import Index, Snapshot
from twopage._input import PathLike, absolute
from twopage._ranges import file_source, is_fsspec
from twopage._secrets import hiding_secrets, is_http
from twopage._system import from_uri_path, remove_open_file, replace, sync_name

if TYPE_CHECKING:
    from pyarrow.fs import FileSystem

# It is enough for a million parts.
MAX_MANIFEST_BYTES = 64 << 20
MAX_RECORD_BYTES = 2**32 + 2**16
# They have no folders to make.
OBJECT_STORES = ("s3", "gcs", "abfs")
# Hadoop writes a URI that has no host with one slash, as in file:/data/x.tp.
SHORT_URI = re.compile(r"([a-z][a-z0-9+.-]+:)/(?!/)")


@dataclass(frozen=True)
class Location:
    path: str
    remote: FileSystem | None = None

    @staticmethod
    def of(path: PathLike, filesystem: FileSystem | None) -> Location:
        """`path` is a URI, a path on `filesystem`, or a local path."""
        name = os.fsdecode(path)
        if (short := SHORT_URI.match(name)) and not os.path.isdir(short[1]):
            name = f"{short[1]}//{name.removeprefix(short[1])}"
        if filesystem is not None:
            name = name.partition("://")[2] or name
        elif name.startswith("file:///"):
            name = from_uri_path(unquote(name.removeprefix("file://"), errors="surrogateescape"))
        elif "://" in name:
            import pyarrow.fs

            with hiding_secrets():
                filesystem, name = pyarrow.fs.FileSystem.from_uri(name)
        # How a file is replaced depends on the file system beneath.
        while filesystem is not None and filesystem.type_name == "subtree":
            filesystem, name = filesystem.base_fs, filesystem.base_path + name.lstrip("/")
        if filesystem is None or filesystem.type_name == "local":
            return Location(absolute(name).as_posix())
        return Location(name.rstrip("/"), filesystem)

    @staticmethod
    def to_read(
        path: PathLike,
        filesystem: Any,
        headers: Mapping[str, str] | None = None,
        timeout: float | None = None,
    ) -> Location:
        """Like `of`, but `path` may also be an http or https URL, and `filesystem` one of fsspec's."""
        name = os.fsdecode(path)
        if is_http(name):
            if filesystem is not None:
                raise TypeError("an http or https URL is read without filesystem=")
            filesystem = HttpFileSystem(name, headers, timeout)
            return Location(filesystem.path, filesystem)
        if headers is not None or timeout is not None:
            raise TypeError(
                "headers= and timeout= are for an http or https URL, without filesystem="
            )
        if is_fsspec(filesystem):
            import pyarrow.fs

            return Location(name, pyarrow.fs.PyFileSystem(pyarrow.fs.FSSpecHandler(filesystem)))
        return Location.of(name, filesystem)

    @property
    def is_http(self) -> bool:
        return isinstance(self.remote, HttpFileSystem)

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

    def children(self) -> dict[str, int | None]:
        """The name and the length of each. A folder has no length."""
        import pyarrow.fs

        found = self.filesystem.get_file_info(pyarrow.fs.FileSelector(self.path))
        return {info.base_name: info.size for info in found}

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
        """For a manifest."""
        with self.reading(max_bytes=MAX_MANIFEST_BYTES) as local:
            return local.read_bytes()

    def write_bytes(self, data: bytes) -> None:
        """Replaces the file atomically and durably."""
        with self.writing(None) as local:
            temporary = local.with_name(f".{local.name}.{uuid.uuid4().hex}")
            try:
                with temporary.open("xb") as file:
                    file.write(data)
                    file.flush()
                    os.fsync(file.fileno())
                replace(temporary, local)
            finally:
                temporary.unlink(missing_ok=True)
            sync_name(local)

    @contextmanager
    def writing(self, scratch: str | None) -> Iterator[Path]:
        """The local path at which to make the file. A remote file appears whole, at the end."""
        if self.remote is None:
            yield Path(self.path)
            return
        with tempfile.TemporaryDirectory(prefix="twopage-", dir=scratch) as folder:
            local = absolute(folder) / self.name
            yield local
            self.check_fits(local.stat().st_size)
            _upload.upload(local, self.remote, self.path)

    @property
    def max_bytes(self) -> int | None:
        return _upload.MAX_BYTES.get(self.filesystem.type_name)

    def check_fits(self, size: int) -> None:
        if self.max_bytes is not None and size > self.max_bytes:
            raise ValueError(
                f"{self.path}: the file needs {size / 2**30:,.1f} GiB or more, and pyarrow can "
                f"upload at most {self.max_bytes / 2**30:,.1f} GiB there; build it with "
                "join=False, in parts that are smaller than that"
            )

    def fetch(self, cache: PathLike, max_bytes: int | None = None) -> Path:
        """A local path that has this file. Processes that share the folder `cache` copy it once."""
        if self.remote is None:
            return Path(self.path)
        return download(self.remote, self.path, absolute(cache), max_bytes)

    @contextmanager
    def reading(
        self, cache: PathLike | None = None, max_bytes: int | None = None
    ) -> Iterator[Path]:
        """A local path that has this file. With no `cache`, a copy loses its name at the end."""
        if self.remote is None or cache is not None:
            yield self.fetch(cache or "", max_bytes)
            return
        with ExitStack() as cleanup:
            folder = tempfile.mkdtemp(prefix="twopage-")
            # On Windows the folder cannot be removed while the copy is open.
            cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
            local = self.fetch(folder, max_bytes)
            cleanup.callback(remove_open_file, local)
            yield local

    def open_index(self, cache: PathLike | None) -> Index:
        with self.reading(cache) as local:
            return Index(local)

    def source(self, *, never_changes: bool = False) -> object:
        """What `_native.Remote` reads this file through."""
        if self.remote is None:
            return self.path
        if isinstance(self.remote, HttpFileSystem):
            return self.remote.source(self.path)
        return file_source(self.remote, self.path, never_changes=never_changes)

    def open_by_ranges(self, *, never_changes: bool = False, **options: int) -> Snapshot:
        """It reads any record that a copy of the file would."""
        source = self.source(never_changes=never_changes)
        return Snapshot(_native.Remote(source, size_limit=MAX_RECORD_BYTES, **options))
