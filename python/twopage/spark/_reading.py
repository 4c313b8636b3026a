"""What an executor does in a lookup: it reads one version of an index, by ranges or from a copy."""

from dataclasses import dataclass
from typing import Any, Self

from twopage._errors import ChangedError
from twopage._grouping import look_up_by_part
from twopage._index import Snapshot
from twopage._location import Location
from twopage._manifest import Manifest
from twopage._partset import PARTS_AT_ONCE, open_part_by_ranges
from twopage.spark._tasks import scratch_folder

# Copying so many bytes takes about as long as one more request in a batch.
BYTES_A_REQUEST = 32 << 10
# A shuffle gives each task about this much of a joined file. The task's cache holds it.
SLICE_BYTES = 32 << 20
MAX_SLICES = 4096

# How many more keys this process looks up in each file by ranges. A copy is cheaper after that, and
# the two together never cost more than twice the better choice.
_keys_left: dict[tuple[str, str | None], int] = {}


@dataclass(frozen=True)
class Pinned:
    """The version that the driver found: the manifest of a set, or the version of a joined file."""

    location: Location
    manifest: Manifest | None
    version: str | None
    seed: int
    # The parts of a set, or the slices of a joined file.
    parts: int

    @classmethod
    def newest(cls, location: Location) -> Self:
        if location.is_http:
            return cls._newest_on_a_server(location)
        return cls._of_set(location) if location.is_folder() else cls._of_file(location)

    @classmethod
    def _newest_on_a_server(cls, location: Location) -> Self:
        try:
            return cls._of_file(location)
        except OSError as error:
            try:
                return cls._of_set(location)
            except OSError:
                raise error from None

    @classmethod
    def _of_set(cls, location: Location) -> Self:
        manifest = Manifest.read(location)
        return cls(location, manifest, None, manifest.seed, len(manifest.parts))

    @classmethod
    def _of_file(cls, location: Location) -> Self:
        with location.open_by_ranges() as index:
            slices = min(-(-index._file_bytes() // SLICE_BYTES), MAX_SLICES)
            return cls(location, None, index._version(), index._part()[0], slices)


class TaskReader:
    def __init__(self, pinned: Pinned, *, is_shuffled: bool, all_values: bool) -> None:
        self._pinned, self._is_shuffled, self._all_values = pinned, is_shuffled, all_values
        self._by_ranges: dict[int, Snapshot] = {}
        self._mapped: dict[int, Snapshot] = {}

    def look_up(self, keys: Any) -> Any:
        """An Arrow array of each key's first value, or of the list of all."""
        location, manifest = self._pinned.location, self._pinned.manifest
        try:
            if manifest is None:
                return self._look_up_in(0, keys)
            threads = 1 if location.remote is None else PARTS_AT_ONCE
            return look_up_by_part(
                keys, manifest.seed, len(manifest.parts), self._look_up_in, threads
            )
        except ChangedError:
            raise ChangedError(
                f"{location.path}: the index has changed since twopage.spark.lookup was called, "
                "and a job reads one version; call it again"
            ) from None

    def _look_up_in(self, number: int, keys: Any) -> Any:
        index = self._mapped.get(number)
        if index is None:
            index = self._cheapest(number, len(keys))
        return index.get_many_all(keys) if self._all_values else index.get_many(keys)

    def _cheapest(self, number: int, keys: int) -> Snapshot:
        """The file of this number, for so many more keys."""
        home, manifest = self._pinned.location, self._pinned.manifest
        location = home if manifest is None else manifest.part(home, number)
        name = (location.path, self._pinned.version)
        if location.remote is not None and _keys_left.get(name, 0) >= 0:
            if number not in self._by_ranges:
                self._by_ranges[number] = self._open_by_ranges(number)
            index = self._by_ranges[number]
            # After a shuffle, a task needs only its own slice of a joined file.
            if manifest is None and self._is_shuffled:
                return index
            if name not in _keys_left:
                _keys_left[name] = index._file_bytes() // BYTES_A_REQUEST
            _keys_left[name] -= keys
            if _keys_left[name] >= 0:
                return index
        self._by_ranges.pop(number, None)
        index = location.open_index(scratch_folder())
        if manifest is None:
            # If the file has the job's version now, it had it for the copy too.
            self._open_by_ranges(number).close()
        else:
            manifest.check_part(index, location, number)
        self._mapped[number] = index
        return index

    def _open_by_ranges(self, number: int) -> Snapshot:
        home, manifest = self._pinned.location, self._pinned.manifest
        if manifest is not None:
            in_use = 1 if self._is_shuffled else len(manifest.parts)
            return open_part_by_ranges(home, manifest, number, in_use)
        index = home.open_by_ranges(cache_bytes=3 * SLICE_BYTES)
        if index._version() != self._pinned.version:
            raise ChangedError
        return index
