"""Adding each row's value to a DataFrame."""

import errno
from collections.abc import Iterator

import pyarrow as pa
from pyarrow.fs import FileSystem
from pyspark.sql import Column, DataFrame
from pyspark.sql.pandas.functions import arrow_udf

from twopage._index import Reader
from twopage._input import PathLike
from twopage._location import Location
from twopage._manifest import Manifest
from twopage._partset import PartSet
from twopage.spark._columns import checked
from twopage.spark._tasks import scratch_folder


def lookup(
    frame: DataFrame,
    path: PathLike,
    *,
    key: str | Column,
    output: str = "value",
    filesystem: FileSystem | None = None,
) -> DataFrame:
    """Adds the binary column `output`: the first value of each row's key, or null. No shuffle.

    `path` names an index or a folder of parts, as for `build`. A remote file is copied to each
    executor once. Each task reads what is newest when it starts.
    """
    if output.lower() in map(str.lower, frame.columns):
        raise ValueError(f"the frame already has a column {output!r}; name another with output=")
    keys, location = checked(frame, key), Location.of(path, filesystem)
    if is_set := location.is_folder():
        Manifest.read(location)
    elif not location.is_file():
        raise location.error(errno.ENOENT)

    def look_up(arrays: Iterator[pa.Array]) -> Iterator[pa.Array]:
        reader: Reader
        if is_set:
            reader = PartSet(location.path, filesystem=location.remote, cache=scratch_folder())
        else:
            reader = location.open_index(scratch_folder())
        for array in arrays:
            yield reader.get_many(array).cast(pa.binary())

    # PySpark warns unless it infers the kind of function from its hints, but its stubs lack that form.
    function = arrow_udf(look_up, "binary")  # type: ignore[call-overload]
    return frame.withColumn(output, function(keys))
