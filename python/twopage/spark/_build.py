"""The driver's side of a build: planning the job, and publishing its parts."""

import dataclasses
import errno
import pickle
import secrets
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Unpack

from pyarrow.fs import FileSystem
from pyspark.sql import Column, DataFrame, functions, types

import twopage
from twopage import _manifest
from twopage._build import BuildOptions, BuildReport
from twopage._input import PathLike
from twopage._location import Location
from twopage._manifest import Manifest
from twopage.spark._columns import checked
from twopage.spark._tasks import OUTCOMES, PIECES, BuiltPart, Job

# A part of this size is sorted in memory, within the default budget of a task.
PART_BYTES = 128 << 20
TASK_MEMORY = 384 << 20
# Past this number the parts grow instead, so that the shuffle's blocks do not get tiny.
MAX_PARTS = 4096
# What a record takes in a file besides its key and value.
RECORD_OVERHEAD = 7


def build(
    frame: DataFrame,
    path: PathLike,
    *,
    key: str | Column,
    value: str | Column,
    order_by: str | Column | None = None,
    join: bool = True,
    parts: int | None = None,
    filesystem: FileSystem | None = None,
    **options: Unpack[BuildOptions],
) -> BuildReport:
    """Builds an index from two columns. Executors build its parts, and the driver joins them.

    `path` is a path that all machines share, a URI, or a path on the pyarrow `filesystem`. With
    `join=False` it becomes a folder of parts for `twopage.PartSet`. If the job fails, what was at
    `path` stays as it was.

    `on_duplicate` "first" and "last" need `order_by`. "all" follows it if it is given, and otherwise
    the order of the frame. `memory` and `threads` are those of each task: 384 MiB and 1 by default.

    Without `parts`, the frame is evaluated once more, to measure it.
    """
    policy = options.get("on_duplicate", "error")
    if policy in ("first", "last") and order_by is None:
        raise ValueError(f"on_duplicate={policy!r} needs order_by=, a column to order the rows by")
    if parts is not None and not 1 <= parts < 2**31:
        raise ValueError(f"parts must be from 1 to {2**31 - 1}, not {parts}")
    columns = [checked(frame, key).alias("key"), checked(frame, value).alias("value")]
    if options.get("seed") is None:
        options["seed"] = secrets.randbits(64)
    target = Location.of(path, filesystem)
    with (_folder_beside if join else _folder_within)(target) as folder:
        job = _start(folder, join, options)
        job = dataclasses.replace(job, parts=parts or _count_parts(frame.select(*columns)))
        if order_by is not None:
            # The value settles ties, so that every run gives the same result.
            frame = frame.orderBy(order_by, checked(frame, value))
        built = _run(job, frame.select(*columns), keeps_order=policy != "error")
        report = _total(built)
        if report.records < (least := options.get("min_records", 0)):
            raise ValueError(
                f"{target.path}: {report.records} records are fewer than min_records={least}"
            )
        if join:
            return dataclasses.replace(report, file_bytes=_join(job, built, target, options))
        _publish_parts(job, built, report, target)
        return report


@contextmanager
def _folder_beside(target: Location) -> Iterator[Location]:
    """A folder for parts that are to be joined. It is removed at the end."""
    if target.is_folder():
        raise target.error(errno.EISDIR)
    folder = target.parent / f".twopage-parts-{uuid.uuid4().hex}"
    folder.make_folder()
    try:
        yield folder
    finally:
        _remove_parts(folder)


@contextmanager
def _folder_within(home: Location) -> Iterator[Location]:
    """A folder for parts that stay apart. It is removed unless the manifest comes to name it."""
    if home.is_file():
        raise home.error(errno.ENOTDIR)
    is_new, folder = not home.is_folder(), home / f"parts-{uuid.uuid4().hex}"
    # A damaged manifest should fail the build now, and not at its end.
    _current_manifest(home)
    home.make_folder()
    folder.make_folder()
    try:
        yield folder
    except BaseException:
        if (current := _current_manifest(home)) is None or current.folder != folder.name:
            _remove_parts(folder)
            if is_new and home.is_folder() and not home.children():
                home.remove()
        raise


def _current_manifest(home: Location) -> Manifest | None:
    return Manifest.read(home) if (home / _manifest.NAME).is_file() else None


def _remove_parts(folder: Location) -> None:
    """A failure is only a warning: it must not pass for that of the build, or hide that one."""
    # Without the marker, a task that is still running removes its own part. It may be in the middle
    # of that, so there is a second try.
    for is_last in (False, True):
        try:
            Job(folder, 0, {}).marker.remove()
            folder.remove()
        except OSError as error:
            if is_last:
                warnings.warn(f"cannot remove {folder.path}: {error}", RuntimeWarning, stacklevel=2)


def _start(folder: Location, join: bool, options: BuildOptions) -> Job:
    own: BuildOptions = {"memory": TASK_MEMORY, "threads": 1, **options, "min_records": 0}
    # A joined file needs one dictionary, so its values are compressed in the join.
    own["compress"] = bool(options.get("compress")) and not join
    job = Job(folder, 0, own)
    # The marker is an empty index, so making it checks the options.
    with job.marker.writing(None) as local:
        twopage.build(local, (), **own)
    return job


def _count_parts(rows: DataFrame) -> int:
    size = functions.lit(RECORD_OVERHEAD).cast("long")
    for field in rows.schema:
        is_binary = isinstance(field.dataType, types.BinaryType)
        column = rows[field.name] if is_binary else rows[field.name].cast("string")
        size += functions.coalesce(functions.octet_length(column), functions.lit(0))
    ((total,),) = rows.select(functions.sum(size)).collect()
    # One part alone would be an ordinary index, which a merge sorts again.
    return min(max(2, -(-(total or 0) // PART_BYTES)), MAX_PARTS)


def _run(job: Job, rows: DataFrame, *, keeps_order: bool) -> list[BuiltPart]:
    """Every part, in order."""
    pieces = rows.mapInArrow(job.split, PIECES)
    pieces = pieces.withColumn("position", functions.monotonically_increasing_id())
    pieces = pieces.repartitionById(job.parts, "part")
    if keeps_order:
        pieces = pieces.sortWithinPartitions("position")
    outcomes = pieces.select("part", "piece").mapInArrow(job.build_from_pieces, OUTCOMES).collect()
    built: dict[int, BuiltPart] = {}
    for outcome in (pickle.loads(row.outcome) for row in outcomes):
        if isinstance(outcome, Exception):
            raise outcome
        built[outcome.number] = outcome
    # Spark may run no function for a partition that has no rows.
    return [built.get(number) or job.build_part(number, ()) for number in range(job.parts)]


def _total(built: list[BuiltPart]) -> BuildReport:
    columns = zip(*(dataclasses.astuple(part.report) for part in built), strict=True)
    return dataclasses.replace(BuildReport(*map(sum, columns)), seed=built[0].report.seed)


def _join(job: Job, built: list[BuiltPart], target: Location, options: BuildOptions) -> int:
    """Returns the length of the file."""
    with (
        target.writing(None) as local,
        tempfile.TemporaryDirectory(prefix="twopage-") as scratch,
    ):
        copies = [(job.folder / part.name).fetch(scratch) for part in built]
        return twopage.merge(copies, local, **options).file_bytes


def _publish_parts(job: Job, built: list[BuiltPart], report: BuildReport, home: Location) -> None:
    """The last build's parts are kept for those who still read them, and the one before is removed."""
    names = [part.name for part in built]
    job.marker.remove()
    for unused in {child.name for child in job.folder.children()} - set(names):
        (job.folder / unused).remove()
    last = _current_manifest(home)
    previous = None if last is None else last.folder
    Manifest(report.seed, report.records, job.folder.name, names, previous).write(home)
    if last is not None and last.previous_folder is not None:
        _remove_parts(home / last.previous_folder)
