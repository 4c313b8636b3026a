"""Reading records from any source: pairs one at a time, and tables as Arrow streams.

The loop is here and not in the native module, so a source's own code runs with no writer borrowed,
and its exceptions pass through unchanged.
"""

import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from twopage._index import Reader
from twopage._input import BytesLike, Records

Columns = tuple[str, str] | None


def read_records(
    data: Records,
    key: str | None,
    value: str | None,
    put: Callable[[BytesLike, BytesLike, int], None],
    put_stream: Callable[[object, Columns, int], int],
) -> None:
    """`put` also gets the record's number. `put_stream` gets and returns the count so far."""
    if (key is None) != (value is None):
        raise TypeError("give both key= and value=, or neither")
    columns = None if key is None or value is None else (key, value)
    count = 0
    for item in _items(data, columns):
        if not isinstance(item, (tuple, list)):
            streams = _streams(item, columns)
            if streams is None:
                raise _not_a_pair(count + 1, type(item).__name__)
            for stream in streams:
                count = put_stream(stream, columns, count)
        elif columns is not None:
            raise TypeError("key= and value= name columns, and the data is not an Arrow table")
        elif len(item) != 2:
            raise _not_a_pair(count + 1, f"{len(item)} items")
        else:
            count += 1
            put(item[0], item[1], count)


def _not_a_pair(number: int, found: str) -> TypeError:
    return TypeError(f"record {number}: expected a pair of a key and a value, not {found}")


def _kind(data: object) -> tuple[str, str]:
    """The library and the name of a type, known without importing any."""
    return type(data).__module__.partition(".")[0], type(data).__name__


def _items(data: Any, columns: Columns) -> Iterable[object]:
    """Pairs and tables."""
    if isinstance(data, Reader):
        return ((key, value) for key in data for value in data.get_all(key))
    if isinstance(data, Mapping) or _kind(data) == ("pandas", "Series"):
        pairs: Iterable[object] = data.items()
        return pairs
    if (streams := _streams(data, columns)) is not None:
        return streams
    if isinstance(data, Iterable) and not isinstance(data, str | bytes):
        return data
    raise TypeError(
        "the data must be a mapping, an iterable of pairs, an Arrow stream or a "
        f"pyarrow.dataset, not {type(data).__name__}"
    )


def _wanted(names: Iterable[str], columns: Columns) -> list[str]:
    """With a wrong name every column is kept, so that the error can list them."""
    names = list(names)
    return list(dict.fromkeys(columns)) if columns and set(columns) <= set(names) else names


def _streams(data: Any, columns: Columns) -> Iterable[object] | None:
    """None unless `data` is a table. The other columns are dropped where its library can do that:
    they cost time, and may have no Arrow type.
    """
    match _kind(data):
        case "pandas", "DataFrame":
            if columns and set(columns) & (set(data.index.names) - set(data.columns)):
                data = data.reset_index()
            return [data[_wanted(data.columns, columns)].reset_index(drop=True)]
        case "polars", ("DataFrame" | "LazyFrame") as name:
            import polars as pl

            data = data.select(pl.selectors.by_name(_wanted(data.collect_schema(), columns)))
            # Polars exports these types in forms of its own.
            data = data.cast({pl.Null: pl.Binary, pl.Int128: pl.String})
            return [data] if name == "DataFrame" else iter(data.collect_batches())
        case "pyarrow", "ParquetFile":
            # Its `iter_batches` would buffer the whole file.
            names = _wanted(data.schema_arrow.names, columns)
            return (data.read_row_group(group, names) for group in range(data.num_row_groups))
        case "pyarrow", "ParquetDataset":
            # It has no public way to stream with its filters.
            return _scan(data._dataset, columns, data._filter_expression)
        case "pyarrow", _ if hasattr(data, "read_next_batch"):
            return _batches(data)
        case "pyarrow", _ if hasattr(data, "scanner"):
            return _scan(data, columns, None)
    return [data] if hasattr(type(data), "__arrow_c_stream__") else None


def _batches(reader: Any) -> Iterator[object]:
    # The columns are checked even if there are no rows.
    yield reader.schema.empty_table()
    yield from reader


def _scan(dataset: Any, columns: Columns, condition: Any) -> Iterator[object]:
    # By default a scanner reads ahead of its consumer, and buffers the whole of a Parquet file.
    options = None
    if hasattr(dataset, "format") and dataset.format.default_extname == "parquet":
        options = copy.copy(dataset.format.default_fragment_scan_options)
        options.pre_buffer = False
    scanner = dataset.scanner(
        columns=_wanted(dataset.schema.names, columns),
        filter=condition,
        use_threads=False,
        batch_readahead=0,
        fragment_readahead=0,
        fragment_scan_options=options,
    )
    return _batches(scanner.to_reader())
