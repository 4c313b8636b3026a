"""Changing an index."""

import functools
import os
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import Generic, Self, TypeVar, overload

from twopage import _held_locks, _native
from twopage._build import BuildOptions
from twopage._input import BytesLike, PathLike, Records, absolute
from twopage._sources import read_records

T = TypeVar("T")
Native = TypeVar("Native", _native.Transaction, _native.Batch)


@dataclass(frozen=True)
class BatchReport:
    """How many keys a batch added, replaced and removed, and how many removals found no key."""

    added: int
    replaced: int
    removed: int
    absent: int


class _Writer(ABC, Generic[Native]):
    """Changes that become visible and durable together, or not at all."""

    # Without this, Python would iterate by looking up 0, 1, 2 and so on.
    __iter__ = None

    def __init__(self, native: Native, store: _native.Store) -> None:
        self._native: Native = native
        self._store = store
        self._is_open = True

    def __setitem__(self, key: BytesLike, value: BytesLike) -> None:
        self._native.put(False, key, value)

    def append(self, key: BytesLike, value: BytesLike) -> None:
        """Adds a value after those of `key`, in an index built with `on_duplicate="all"`."""
        self._native.put(True, key, value)

    def update(
        self,
        data: Records,
        *,
        key: str | None = None,
        value: str | None = None,
        append: bool = False,
    ) -> None:
        """Puts, or appends, each record of anything that `twopage.build` takes.

        If it fails half-way, the earlier records stay among the changes.
        """
        put = functools.partial(self._native.put, append)
        read_records(data, key, value, put, functools.partial(self._native.put_stream, append))

    def set_metadata(self, metadata: str | bytes) -> None:
        self._native.set_metadata(metadata)

    @abstractmethod
    def commit(self) -> object: ...

    def _end(self, commit: Callable[[], T]) -> T:
        self._is_open = False
        result = commit()
        if (cause := self._store.take_compaction_error()) is not None:
            warnings.warn(f"an automatic compaction failed: {cause}", RuntimeWarning, stacklevel=3)
        return result

    def rollback(self) -> None:
        """Drops the changes, and releases the writer's lock."""
        self._is_open = False
        self._native.rollback()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        try:
            if kind is None and self._is_open:
                self.commit()
        finally:
            self.rollback()


class Transaction(_Writer[_native.Transaction]):
    """Changes that are held in memory, and can be read, until they are committed.

    A `with` block commits at its end, and rolls back on an exception.
    """

    @overload
    def get(self, key: BytesLike) -> bytes | None: ...
    @overload
    def get(self, key: BytesLike, default: T) -> bytes | T: ...
    def get(self, key: BytesLike, default: object = None) -> object:
        value = self._native.get(key)
        return default if value is None else value

    def get_all(self, key: BytesLike) -> list[bytes]:
        return self._native.get_all(key)

    def __getitem__(self, key: BytesLike) -> bytes:
        if (value := self._native.get(key)) is None:
            raise KeyError(key)
        return value

    def __contains__(self, key: BytesLike) -> bool:
        return self._native.get(key) is not None

    def __len__(self) -> int:
        return self._native.count()

    def __delitem__(self, key: BytesLike) -> None:
        if not self._native.remove(key):
            raise KeyError(key)

    def discard(self, key: BytesLike) -> None:
        """Removes `key` with all its values, if it is there."""
        self._native.remove(key)

    def clear(self) -> None:
        self._native.clear()

    def commit(self) -> None:
        """Makes the changes visible and durable."""
        self._end(self._native.commit)


class Batch(_Writer[_native.Batch]):
    """Any number of changes in one commit, in bounded memory. It cannot read them.

    A `with` block commits at its end, and rolls back on an exception.
    """

    def discard(self, key: BytesLike) -> None:
        """Removes `key` with all its values, if it is there."""
        self._native.remove(key)

    __delitem__ = discard

    def commit(self) -> BatchReport:
        """Makes the changes visible and durable."""
        return BatchReport(*self._end(self._native.commit))


Writer = TypeVar("Writer", Transaction, Batch)


class Store:
    """An index opened for writing. Any number of threads and processes can take turns.

    With `create`, an empty index is made first if there is none; it can be a dict of the new file's
    options. `batch_memory` is the budget of each batch in bytes, 1 GiB by default. With
    `auto_compact`, a commit starts a compaction when over half of the file is dead.

    A forked child opens the file again by itself, and a store pickles as its absolute path.
    """

    def __init__(
        self,
        path: PathLike,
        *,
        create: bool | BuildOptions = False,
        auto_compact: bool = True,
        batch_memory: int | None = None,
    ) -> None:
        self._path, self._auto_compact = absolute(path), auto_compact
        self._batch_memory = batch_memory
        if isinstance(create, dict):
            self._open(_native.Options(**create))
        else:
            self._open(_native.Options() if create else None)

    def _open(self, create: _native.Options | None) -> None:
        self._native = _native.Store(self._path, create, self._auto_compact, self._batch_memory)
        self._process = os.getpid()
        self._real_path = os.path.realpath(self._path)

    def _ready(self) -> _native.Store:
        if self._process != os.getpid():
            self._open(None)
        _held_locks.check_not_held(self._real_path)
        return self._native

    def _started(self, writer: Writer) -> Writer:
        _held_locks.note(self._real_path, writer)
        return writer

    @property
    def path(self) -> Path:
        return self._path

    def write(self) -> Transaction:
        """Waits for the writer's lock, and starts a transaction on the newest commit."""
        store = self._ready()
        return self._started(Transaction(store.write(), store))

    def batch(self) -> Batch:
        """Waits for the writer's lock, and starts a batch on the newest commit."""
        store = self._ready()
        return self._started(Batch(store.batch(), store))

    def compact(self, *, compress: bool = False) -> None:
        """Rewrites the file without its dead pages. `compress` trains a new dictionary too."""
        self._ready().compact(compress)

    def __reduce__(self) -> tuple[Callable[[Path], Self], tuple[Path]]:
        reopen = functools.partial(
            type(self), auto_compact=self._auto_compact, batch_memory=self._batch_memory
        )
        return reopen, (self._path,)

    def __repr__(self) -> str:
        return f"<twopage.Store {str(self._path)!r}>"
