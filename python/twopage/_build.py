"""Building an index, from records or from other indexes."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypedDict, Unpack

from twopage import _native
from twopage._held_locks import check_not_held
from twopage._input import PathLike, Records
from twopage._sources import read_records


class BuildOptions(TypedDict, total=False):
    """The keyword options of a build.

    on_duplicate: What to do when a key comes again with another value. "all" keeps every value.
        The default is "error".
    compress: Whether to compress each value, with a dictionary that is trained on the input.
    min_records: Fail, and leave the old file, if there are fewer keys than this.
    metadata: Up to 1,024 bytes of your own.
    memory: The memory budget in bytes, 1 GiB by default. The rest goes to the index's folder.
    threads: The most threads to use. The default is one for each core.
    seed: The hash seed. The same seed and input give the same bytes. The default is random.
    fill: How full to pack the blocks, from 0.1 to 1. The default is 0.98.
    page_size: A power of two from 512 to 65,536. The default is 4,096.
    """

    on_duplicate: Literal["error", "first", "last", "all"]
    compress: bool
    min_records: int
    metadata: str | bytes
    memory: int
    threads: int
    seed: int
    fill: float
    page_size: int


@dataclass(frozen=True)
class BuildReport:
    """What a build made. `records` is the number of keys.

    `duplicates` were dropped as identical repeats. `on_duplicate` settled the `conflicts`.
    """

    records: int
    values: int
    duplicates: int
    conflicts: int
    file_bytes: int
    seed: int


def build(
    path: PathLike,
    data: Records,
    *,
    key: str | None = None,
    value: str | None = None,
    **options: Unpack[BuildOptions],
) -> BuildReport:
    """Builds an index in bounded memory, and replaces any file at `path` atomically.

    `data` is a mapping, an iterable of pairs, an Arrow stream such as a table of pyarrow, Polars or
    DuckDB, an iterable of such streams, or a dataset of pyarrow. `key` and `value` name columns, and
    can be left out if there are just two.

    After any exception, the old file is as it was.
    """
    return build_with(_native.Options(**options), path, data, key, value)


def build_with(
    options: _native.Options,
    path: PathLike,
    data: Records,
    key: str | None = None,
    value: str | None = None,
) -> BuildReport:
    name = os.fsdecode(path)
    builder = _native.Builder(name, options)
    try:
        read_records(data, key, value, builder.put, builder.put_stream)
        check_not_held(os.path.realpath(name))
        return BuildReport(*builder.finish())
    finally:
        # A traceback that is kept would keep its memory and its temporary files too.
        builder.discard()


def merge(
    inputs: Iterable[PathLike], path: PathLike, **options: Unpack[BuildOptions]
) -> BuildReport:
    """Writes the records of several indexes into a new one at `path`, which may be one of them.

    Repeated keys follow `on_duplicate`, in the order of the inputs. The page size, fill, metadata
    and compression default to those of the first input.
    """
    if isinstance(inputs, str | bytes | os.PathLike):
        raise TypeError("merge takes a list of inputs, not one path")
    check_not_held(os.path.realpath(os.fsdecode(path)))
    names = [os.fsdecode(name) for name in inputs]
    return BuildReport(*_native.merge(names, os.fsdecode(path), _native.Options(**options)))
