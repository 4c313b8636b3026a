"""Turning a source of records into what the native module reads: an Arrow stream, or an iterable."""

import copy
from collections.abc import Iterable, Mapping
from typing import Any

from twopage._input import Records

Columns = tuple[str, str] | None


def readable(data: Records, key: str | None, value: str | None) -> tuple[object, Columns]:
    """The records of `data`, and the columns to read."""
    if (key is None) != (value is None):
        raise TypeError("give both key= and value=, or neither")
    columns = None if key is None or value is None else (key, value)
    if isinstance(data, Mapping):
        return data.items(), columns
    found = _table(data, columns)
    is_iterable = isinstance(found, Iterable) and not isinstance(found, str | bytes)
    if not (is_iterable or hasattr(found, "__arrow_c_stream__")):
        raise TypeError(
            "the data must be a mapping, an iterable of pairs, an Arrow stream or a "
            f"pyarrow.dataset, not {type(data).__name__}"
        )
    return found, columns


def _wanted(names: Iterable[str], columns: Columns) -> list[str]:
    """With a wrong name every column is kept, so that the error can list them."""
    names = list(names)
    return list(dict.fromkeys(columns)) if columns and set(columns) <= set(names) else names


def _table(data: Any, columns: Columns) -> object:
    """Drops the other columns where the source can. They cost time, and may have no Arrow type."""
    match type(data).__module__.partition(".")[0], type(data).__name__:
        case "pandas", "DataFrame":
            return data[_wanted(data.columns, columns)].reset_index(drop=True)
        case "polars", ("DataFrame" | "LazyFrame") as kind:
            import polars

            names = _wanted(data.collect_schema(), columns)
            # Polars exports a column of nothing but nulls in a form that Arrow's crates refuse.
            data = data.select(polars.selectors.by_name(names)).cast({polars.Null: polars.Binary})
            return data if kind == "DataFrame" else data.collect_batches()
        case "pyarrow", "ParquetFile":
            # Its `iter_batches` would buffer the whole file.
            names = _wanted(data.schema_arrow.names, columns)
            return (data.read_row_group(group, names) for group in range(data.num_row_groups))
        case "pyarrow", "ParquetDataset":
            # It has no public way to stream with its filters.
            return _scan(data._dataset, columns, data._filter_expression)
        case _ if hasattr(type(data), "scanner"):
            return _scan(data, columns, None)
    return data


def _scan(dataset: Any, columns: Columns, condition: Any) -> object:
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
    return scanner.to_reader()
