"""Grouping the rows of an Arrow array by the part that holds their key."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from twopage import _native


def group_by_part(keys: Any, seed: int, parts: int) -> tuple[Any, list[tuple[int, int, int]]]:
    """The indices that sort the rows by part, and each part's number, first row and count in that
    order. The rows of one part keep their order.
    """
    numbers = pa.array(_native.part_numbers(keys, seed, parts))
    counts = pc.value_counts(numbers)
    found = zip(counts.field("values").to_pylist(), counts.field("counts").to_pylist(), strict=True)
    runs, start = [], 0
    for number, count in sorted(found):
        runs.append((number, start, count))
        start += count
    return pc.sort_indices(numbers), runs
