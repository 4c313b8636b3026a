"""The files that the tests read: the frozen ones, the worked example, and altered copies."""

from __future__ import annotations

import re
import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from reader import block_checksum

ROOT = Path(__file__).resolve().parents[2]
HEADERS = (0, 4096)

# The offset and size of each field, as in the tables of format.md.
HEADER_FIELDS = {
    "version": (12, 4),
    "reader_flags": (16, 4),
    "writer_flags": (20, 4),
    "page_size": (24, 4),
    "fill": (28, 4),
    "sequence": (40, 8),
    "commit_at": (48, 8),
    "length": (56, 8),
    "records": (64, 8),
    "record_bytes": (72, 8),
    "extent_bytes": (80, 8),
    "metadata_len": (88, 4),
    "part": (96, 4),
    "parts": (100, 4),
    "values": (104, 8),
    "dictionary_checksum": (112, 4),
    "dictionary_len": (116, 4),
    "reserved": (120, 392),
}


@dataclass(frozen=True)
class Sample:
    path: Path
    data: bytes
    records: dict[bytes, bytes]


def listed(path: Path) -> list[tuple[bytes, bytes]]:
    """Gives the key and value on each line of a frozen file's .hex file."""
    lines = path.with_suffix(".hex").read_text("ascii").splitlines()
    pairs = (line.split("\t") for line in lines)
    return [(bytes.fromhex(key), bytes.fromhex(value)) for key, value in pairs]


@cache
def fixtures() -> list[Sample]:
    """Gives every frozen file without reader flags, with the records that its .hex file lists."""
    samples = []
    for path in sorted(ROOT.glob("fixtures/v[0-9]*/*.tp")):
        samples.append(Sample(path, path.read_bytes(), dict(listed(path))))
    if not samples:
        raise FileNotFoundError(f"no fixtures/v[0-9]*/*.tp under {ROOT}")
    return samples


def fixture(name: str) -> Sample:
    (sample,) = (s for s in fixtures() if s.path == ROOT / "fixtures" / "v1" / f"{name}.tp")
    return sample


def text_after(heading: str) -> str:
    return (ROOT / "docs/format.md").read_text("utf-8").split(f"## {heading}\n")[1]


def stated(pattern: str, heading: str = "Worked example") -> tuple[str, ...]:
    """Gives the groups of `pattern` in the text after a heading, however its lines are wrapped."""
    match = re.search(pattern, " ".join(text_after(heading).split()))
    if match is None:
        raise LookupError(f"{heading!r} in format.md no longer says {pattern!r}")
    return match.groups()


def example() -> bytes:
    """Assembles the worked example from its hexdump."""
    (size,) = stated(r"a file of ([\d,]+) bytes")
    data = bytearray(int(size.replace(",", "")))
    dump = text_after("Worked example").split("```hexdump\n")[1].split("```")[0]
    for line in filter(None, dump.splitlines()):
        offset, digits = re.split(" {2,}", line.strip())[:2]
        run = bytes.fromhex(digits)
        data[int(offset) : int(offset) + len(run)] = run
    data[4096:8192] = data[:4096]
    return bytes(data)


def flipped(data: bytes, *offsets: int) -> bytes:
    copy = bytearray(data)
    for offset in offsets:
        copy[offset] ^= 1
    return bytes(copy)


def with_bytes(data: bytes, at: int, run: bytes) -> bytes:
    return data[:at] + run + data[at + len(run) :]


def with_integer(data: bytes, at: int, size: int, value: int) -> bytes:
    return with_bytes(data, at, value.to_bytes(size, "little"))


def integer(data: bytes, at: int, size: int) -> int:
    return int.from_bytes(data[at : at + size], "little")


def with_header(data: bytes, headers: tuple[int, ...] = HEADERS, /, **fields: int) -> bytes:
    """Sets fields in the given headers, and leaves them intact."""
    for at in headers:
        for name, value in fields.items():
            offset, size = HEADER_FIELDS[name]
            data = with_integer(data, at + offset, size, value)
        data = with_integer(data, at + 8, 4, zlib.crc32(data[at + 12 : at + 4096]))
    return data


def sealed_commit(data: bytes, at: int) -> bytes:
    """Makes the checksum of the commit record at `at` right."""
    size = 64 + 32 * integer(data, at + 48, 4) + 16 * integer(data, at + 56, 8)
    return with_integer(data, at + 8, 4, zlib.crc32(data[at + 12 : at + size]))


def sealed_block(data: bytes, page: int) -> bytes:
    """Makes the checksum of the block on `page` right."""
    page_size, seed = integer(data, 24, 4), integer(data, 32, 8)
    at = page * page_size
    checksum = block_checksum(data[at : at + page_size], seed, integer(data, 92, 4), page)
    return with_integer(data, at, 4, checksum)
