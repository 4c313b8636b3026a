"""The kinds of argument that the package takes."""

import copy
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Protocol, SupportsIndex, TypeAlias

PathLike: TypeAlias = str | bytes | os.PathLike[str] | os.PathLike[bytes]
BytesLike: TypeAlias = str | bytes | bytearray | memoryview | SupportsIndex | None


class ArrowStream(Protocol):
    def __arrow_c_stream__(self, requested_schema: Any = None) -> object: ...


class ArrowArray(Protocol):
    def __arrow_c_array__(self, requested_schema: Any = None) -> object: ...


class ArrowDataset(Protocol):
    @property
    def scanner(self) -> Any: ...


Records: TypeAlias = (
    Mapping[Any, Any]
    | Iterable[tuple[BytesLike, BytesLike] | ArrowStream]
    | ArrowStream
    | ArrowDataset
)


def absolute(path: PathLike) -> Path:
    return Path(os.fsdecode(path)).absolute()


def is_arrow(data: object) -> bool:
    return hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__")


def readable(
    data: Records, key: str | None, value: str | None
) -> tuple[object, tuple[str, str] | None]:
    """An Arrow stream or an iterable that has the records of `data`, and the columns to read."""
    if (key is None) != (value is None):
        raise TypeError("give both key= and value=, or neither")
    columns = None if key is None or value is None else (key, value)
    if isinstance(data, Mapping):
        return data.items(), columns
    if hasattr(data, "__arrow_c_stream__"):
        return data, columns
    if hasattr(data, "scanner"):
        return _scan(data, columns), columns
    if isinstance(data, str | bytes) or not isinstance(data, Iterable):
        raise TypeError(
            "the data must be a mapping, an iterable of pairs, an Arrow stream or a "
            f"pyarrow.dataset, not {type(data).__name__}"
        )
    return data, columns


def _scan(dataset: Any, columns: tuple[str, str] | None) -> object:
    # With a wrong name every column is kept, so that the error can list them.
    are_there = columns is not None and set(columns) <= set(dataset.schema.names)
    names = list(dict.fromkeys(columns)) if columns and are_there else None
    # By default a scanner reads ahead of its consumer, and buffers the whole of a Parquet file.
    options = None
    if hasattr(dataset, "format") and dataset.format.default_extname == "parquet":
        options = copy.copy(dataset.format.default_fragment_scan_options)
        options.pre_buffer = False
    scanner = dataset.scanner(
        columns=names,
        use_threads=False,
        batch_readahead=0,
        fragment_readahead=0,
        fragment_scan_options=options,
    )
    return scanner.to_reader()


def key_list(keys: Any) -> list[BytesLike]:
    if isinstance(keys, str | bytes | bytearray | memoryview):
        raise TypeError(f"get_many takes many keys, not one {type(keys).__name__}")
    return keys if isinstance(keys, list) else list(keys)
