"""The file that makes a folder of parts an index. Replacing it publishes a build."""

import dataclasses
import json
import re
from typing import Self

from twopage._errors import DamagedError
from twopage._location import Location

NAME = "manifest.json"
VERSION = 1
# A build removes an older one's folder, so no other name may pass for that.
FOLDER = re.compile(r"parts-[0-9a-f]{32}")
PART = re.compile(r"[0-9]+-[0-9a-f]{32}\.tp")


@dataclasses.dataclass(frozen=True)
class Manifest:
    seed: int
    records: int
    folder: str
    parts: list[str]
    previous_folder: str | None

    @classmethod
    def read(cls, home: Location) -> Self:
        location = home / NAME
        try:
            fields = json.loads(location.read_bytes())
            if (version := fields.pop("version")) != VERSION:
                raise ValueError(f"its version is {version!r}; use a newer twopage")
            manifest = cls(**fields)
            if not manifest._is_valid():
                raise ValueError("a field is out of its range")
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
            raise DamagedError(f"{location.path}: cannot read the manifest: {error}") from None
        return manifest

    def _is_valid(self) -> bool:
        folders = [self.folder] + ([] if self.previous_folder is None else [self.previous_folder])
        return (
            all(type(number) is int and 0 <= number < 2**64 for number in (self.seed, self.records))
            and all(map(FOLDER.fullmatch, folders))
            and all(map(PART.fullmatch, self.parts))
            and [int(name.partition("-")[0]) for name in self.parts] == [*range(len(self.parts))]
            and len(self.parts) > 0
        )

    def write(self, home: Location) -> None:
        fields = {"version": VERSION, **dataclasses.asdict(self)}
        (home / NAME).write_bytes(json.dumps(fields, indent=1).encode() + b"\n")
