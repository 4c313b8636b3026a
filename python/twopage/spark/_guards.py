"""What a build refuses or warns of before it replaces anything."""

import warnings
from urllib.parse import unquote, urlsplit

from pyspark.sql import DataFrame

from twopage._build import BuildOptions, BuildReport
from twopage._guards import count_keys, empty_index_warning, refuse_data, refuse_data_file
from twopage._location import Location
from twopage._manifest import Manifest
from twopage._sources import null_piece_warning
from twopage._system import from_uri_path
from twopage.spark._rows import Measures, least_bytes

# From `check_records` to the caller of `twopage.spark.build`.
CALLER = 5


def refuse_data_target(target: Location, frame: DataFrame) -> None:
    if not target.is_file():
        return
    sources = [urlsplit(name) for name in frame.inputFiles()]
    if target.remote is None:
        refuse_data_file(target.path, [from_uri_path(unquote(source.path)) for source in sources])
        return
    # A path of pyarrow's starts with the bucket, or with Azure's container, but not with a host.
    names = {
        unquote(start + source.path)
        for source in sources
        for start in ("", source.netloc.partition("@")[0])
    }
    with target.remote.open_input_file(target.path) as file:
        refuse_data(target.path, file.read(16), is_source=target.path in names)


def refuse_large_join(
    target: Location, rows: DataFrame, measures: Measures, options: BuildOptions
) -> None:
    """Dropping repeats may make the rows fit. What compression saves is known only after the join."""
    limit = target.max_bytes
    if limit is not None and measures.size > limit and not options.get("compress"):
        target.check_fits(least_bytes(rows, keeps_repeats=options.get("on_duplicate") == "all"))


def check_records(
    target: Location, report: BuildReport, measures: Measures | None, options: BuildOptions
) -> None:
    if report.records < (least := options.get("min_records", 0)):
        raise ValueError(
            f"{target.path}: {report.records} records are fewer than min_records={least}"
        )
    if report.records == 0 and "min_records" not in options and (count := _count_keys(target)):
        warnings.warn(empty_index_warning(target.path, count), stacklevel=CALLER)
    if report.nulls == report.values + report.duplicates + report.conflicts > 0:
        warnings.warn(null_piece_warning("the frame", 1), stacklevel=CALLER)
    elif measures is not None and measures.first_null_file is not None:
        warning = null_piece_warning(measures.first_null_file, measures.null_files)
        warnings.warn(warning, stacklevel=CALLER)


def _count_keys(target: Location) -> int | None:
    """None unless there is an index or a set of parts at `target`."""
    if target.is_file():
        with target.reading() as local:
            return count_keys(str(local))
    manifest = Manifest.find(target)
    return None if manifest is None else manifest.records
