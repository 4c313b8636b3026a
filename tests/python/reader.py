"""A second reader of the twopage file format: opening, lookups and scans.

It follows format.md and shares nothing with the library, so it tests the document. Keep it that
way: when it needs a fact, put the fact in format.md first.

As in format.md, a record's "value" is its stored bytes. `Index.get`, `Index.get_all` and
`Index.scan_values` give the values that those bytes stand for.
"""

from __future__ import annotations

import os
import struct
import zlib
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Protocol

import xxhash
from errors import Damaged, NoValidHeader, Truncated, Unsupported, require
from stored_bytes import COMPRESSION, DICTIONARY_LENGTHS, LISTS, Dictionary, split_list

HEADER_MAGIC = b"\x89twopage"
HEADER_SIZE = 4096
HEADER_FIELDS = struct.Struct("<8s6I7Q2I8xQ2I")  # It skips `part` and `parts`.
METADATA_AT = 512
COMMIT_MAGIC = b"\x89commit\n"
COMMIT_FIELDS = struct.Struct("<8s2I4Q2IQ")  # `page_size` and `reader_flags` share an integer.
SEGMENT_ENTRY = struct.Struct("<3Q2I")
MOVE_ENTRY = struct.Struct("<2IQ")
STUB = struct.Struct("<BHIQIQQ")
FILTER_AT = 8
MASK32 = 2**32 - 1
MASK64 = 2**64 - 1


class Source(Protocol):
    """The bytes of a file, which may change between calls."""

    def read(self, offset: int, size: int) -> bytes:
        """Gives fewer than `size` bytes only at the end of the file."""

    def size(self) -> int:
        """Gives the present length."""


@dataclass
class MemorySource:
    data: bytes

    def read(self, offset: int, size: int) -> bytes:
        return self.data[offset : offset + size]

    def size(self) -> int:
        return len(self.data)


@dataclass
class FileSource:
    descriptor: int

    def read(self, offset: int, size: int) -> bytes:
        data = b""
        while len(data) < size:
            part = os.pread(self.descriptor, size - len(data), offset + len(data))
            if not part:
                break
            data += part
        return data

    def size(self) -> int:
        return os.fstat(self.descriptor).st_size


@dataclass(frozen=True)
class Header:
    version: int
    reader_flags: int
    writer_flags: int
    page_size: int
    fill: int
    seed: int
    sequence: int
    commit_at: int
    length: int
    records: int
    record_bytes: int
    extent_bytes: int
    metadata_len: int
    salt: int
    values: int
    dictionary_checksum: int
    dictionary_len: int
    metadata: bytes

    @staticmethod
    def if_intact(raw: bytes) -> Header | None:
        magic, checksum, *fields = HEADER_FIELDS.unpack_from(raw)
        if magic != HEADER_MAGIC or checksum != zlib.crc32(raw[12:]):
            return None
        fields.append(raw[METADATA_AT:])
        header = Header(*fields)
        return replace(header, metadata=header.metadata[: header.metadata_len])

    @property
    def has_lists(self) -> bool:
        return bool(self.reader_flags & LISTS)

    @property
    def is_compressed(self) -> bool:
        return bool(self.reader_flags & COMPRESSION)

    @property
    def data_start(self) -> int:
        return max(8192, self.page_size)

    @property
    def alignment(self) -> int:
        return max(4096, self.page_size)

    @property
    def inline_limit(self) -> int:
        return self.page_size // 4 - 24

    def is_valid(self) -> bool:
        return (
            self.version == 1
            and 512 <= self.page_size <= 65_536
            and self.page_size & (self.page_size - 1) == 0
            and 100_000 <= self.fill <= 1_000_000
            and self.length % self.alignment == 0
            and self.metadata_len <= 1024
            and self.data_start <= self.commit_at < self.length
            and self.sequence < self.length
            and 2 * self.records <= self.record_bytes
            and self.record_bytes + self.extent_bytes <= self.length
        )


def read_header(source: Source) -> Header:
    """Chooses between the two headers: steps 1 to 4 of opening a file."""
    previous = None
    while True:
        both = source.read(0, 2 * HEADER_SIZE).ljust(2 * HEADER_SIZE, b"\0")
        if both == previous:
            raise NoValidHeader("neither header is valid: the file is damaged or not an index")
        previous = both
        parsed = (Header.if_intact(both[:HEADER_SIZE]), Header.if_intact(both[HEADER_SIZE:]))
        intact = [header for header in parsed if header is not None]
        for header in intact:
            if header.version > 1:
                raise Unsupported(f"format version {header.version} is unknown")
            if unknown := header.reader_flags & ~(LISTS | COMPRESSION):
                raise Unsupported(f"reader flags {unknown:#x} are unknown")
        valid = [header for header in intact if header.is_valid()]
        if valid:
            return max(valid, key=lambda header: header.sequence)  # The first wins a tie.


@dataclass
class Segment:
    first_hash: int
    last_hash: int
    page: int
    blocks: int
    cells: int
    moves: dict[int, int] = field(default_factory=dict)

    def page_of(self, block: int) -> int:
        return self.moves.get(block, self.page + block)

    @property
    def words(self) -> int:
        return 1 + self.cells // 128

    @property
    def tags_at(self) -> int:
        return FILTER_AT + 8 * self.words

    @property
    def records_at(self) -> int:
        return self.tags_at + 3 * self.cells


@dataclass(frozen=True)
class Commit:
    offset: int
    size: int
    sequence: int
    parent_at: int
    segments: list[tuple[int, int, int, int, int]]
    moves: list[tuple[int, int, int]]


@dataclass(frozen=True)
class Placement:
    """What derives from a key's hash in one segment."""

    tag: int
    first_block: int
    first_cell: int
    second_block: int
    second_cell: int
    filter_word: int
    filter_bits: int

    @staticmethod
    def of(h: int, segment: Segment) -> Placement:
        p = (h & MASK32) * segment.blocks
        m = ((h ^ (h >> 32)) * 0x9E3779B97F4A7C15) & MASK64
        q = (m >> 32) * (segment.blocks - 1)
        return Placement(
            tag=max(1, (h >> 32) & 0xFF),
            first_block=p >> 32,
            first_cell=((p & MASK32) * segment.cells) >> 32,
            second_block=((p >> 32) + 1 + (q >> 32)) % segment.blocks,
            second_cell=((q & MASK32) * segment.cells) >> 32,
            filter_word=((p & MASK32) * segment.words) >> 32,
            filter_bits=1 << (h & 63) | 1 << ((h >> 32) & 63) | 1 << ((h >> 40) & 63),
        )


@dataclass(frozen=True)
class Inline:
    """A record of `size` bytes, from byte `start` of its page, that holds its key and value."""

    start: int
    size: int
    key: bytes
    value: bytes


@dataclass(frozen=True)
class Stub:
    """A record of `size` bytes, from byte `start` of its page, that names an extent."""

    start: int
    size: int
    key_len: int
    value_len: int
    offset: int
    checksum: int
    hash: int
    check: int

    @property
    def extent_size(self) -> int:
        return self.key_len + self.value_len


def block_checksum(data: bytes, seed: int, salt: int, page: int) -> int:
    x = seed ^ page
    return zlib.crc32(data[4:]) ^ (x & MASK32) ^ (x >> 32) ^ salt


class Block:
    """One page of records whose checksum and number of cells are right."""

    def __init__(self, data: bytes, header: Header, page: int, segment: Segment) -> None:
        self.data = data
        self.page = page
        self.segment = segment
        self.where = f"block on page {page}"
        checksum, cells, load = struct.unpack_from("<IHH", data)
        due = block_checksum(data, header.seed, header.salt, page)
        require(checksum == due, self.where, "wrong checksum")
        require(cells == segment.cells, self.where, f"{cells} cells, not {segment.cells}")
        self.load: int = load
        self.tags = data[segment.tags_at : segment.tags_at + cells]

    def _bytes(self, at: int, size: int) -> bytes:
        require(at + size <= len(self.data), self.where, "a record leaves the page")
        return self.data[at : at + size]

    def _integer(self, at: int, size: int) -> int:
        return int.from_bytes(self._bytes(at, size), "little")

    def filter_word(self, word: int) -> int:
        return self._integer(FILTER_AT + 8 * word, 8)

    def filter_admits(self, place: Placement) -> bool:
        return self.filter_word(place.filter_word) & place.filter_bits == place.filter_bits

    def cells_in_use(self) -> list[int]:
        return [cell for cell, tag in enumerate(self.tags) if tag]

    def walk(self, initial: int) -> Iterator[int]:
        """Gives the cells from `initial` up to the first empty one, which is left out."""
        for step in range(len(self.tags)):
            cell = (initial + step) % len(self.tags)
            if self.tags[cell] == 0:
                return
            yield cell
        raise Damaged(f"{self.where}: no cell is empty")

    def record(self, cell: int) -> Inline | Stub:
        start = self._integer(self.segment.tags_at + self.segment.cells + 2 * cell, 2)
        key_len, value_len = self._bytes(start, 2)
        if key_len == 255:
            _marker, *fields = STUB.unpack(self._bytes(start, STUB.size))
            return Stub(start, STUB.size, *fields)
        at = start + 2
        if key_len == 254:
            key_len, at = self._integer(at, 2), at + 2
        if value_len == 255:
            value_len, at = self._integer(at, 2), at + 2
        body = self._bytes(at, key_len + value_len)
        return Inline(start, at + len(body) - start, body[:key_len], body[key_len:])


@dataclass
class Lookup:
    """The stored bytes, or None for an absent key, and the pages that were read to find out."""

    value: bytes | None = None
    block_pages: list[int] = field(default_factory=list)
    extent_pages: list[int] = field(default_factory=list)

    @property
    def pages_touched(self) -> int:
        return len({*self.block_pages, *self.extent_pages})


class Index:
    """The newest commit of a file, as of the moment it was opened. No block is cached."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self.header = read_header(source)
        size = source.size()
        if size < self.header.length:
            raise Truncated(f"the file has {size} of its {self.header.length} committed bytes")
        self.chain = self._read_chain()
        self.segments: list[Segment] = []
        for commit in reversed(self.chain):
            self._apply(commit)
        self._first_hashes = [segment.first_hash for segment in self.segments]
        self.dictionary = self._read_dictionary() if self.header.is_compressed else None

    @staticmethod
    def from_bytes(data: bytes) -> Index:
        return Index(MemorySource(data))

    @staticmethod
    @contextmanager
    def open(path: str | os.PathLike[str]) -> Iterator[Index]:
        with open(path, "rb", buffering=0) as file:
            yield Index(FileSource(file.fileno()))

    def _read(self, offset: int, size: int) -> bytes:
        data = self._source.read(offset, size)
        if len(data) < size:
            raise Truncated(f"the file was cut below {offset + size} bytes while it was open")
        return data

    def _read_chain(self) -> list[Commit]:
        """Gives the commit records from the newest to the build's."""
        header = self.header
        chain = [self._read_commit(header.commit_at, header.sequence, header.length)]
        while (child := chain[-1]).sequence:
            sequence = child.sequence & (child.sequence - 1)
            chain.append(self._read_commit(child.parent_at, sequence, child.offset))
        return chain

    def _read_commit(self, at: int, due: int, limit: int) -> Commit:
        """Reads the record at `at`, which must be that of commit `due` and end by `limit`."""
        header, where = self.header, f"commit record at {at}"
        require(header.data_start <= at <= limit - COMMIT_FIELDS.size, where, "out of bounds")
        magic, checksum, packed, seed, offset, sequence, parent_at, segments, salt, moves = (
            COMMIT_FIELDS.unpack(self._read(at, COMMIT_FIELDS.size))
        )
        require(magic == COMMIT_MAGIC, where, "wrong magic")
        moves_at = COMMIT_FIELDS.size + segments * SEGMENT_ENTRY.size
        size = moves_at + moves * MOVE_ENTRY.size
        require(at + size <= limit, where, f"its entries run past {limit}")
        raw = self._read(at, size)
        require(checksum == zlib.crc32(raw[12:]), where, "wrong checksum")
        require(packed & 0xFFFFFF == header.page_size, where, "page_size is not the header's")
        require(packed >> 24 == header.reader_flags, where, "reader_flags are not the header's")
        require(seed == header.seed, where, "seed is not the header's")
        require(salt == header.salt, where, "salt is not the header's")
        require(offset == at, where, f"offset is {offset}")
        require(sequence == due, where, f"sequence is {sequence}, not {due}")
        segment_entries = list(SEGMENT_ENTRY.iter_unpack(raw[COMMIT_FIELDS.size : moves_at]))
        move_entries = list(MOVE_ENTRY.iter_unpack(raw[moves_at:]))
        return Commit(at, size, sequence, parent_at, segment_entries, move_entries)

    def _apply(self, commit: Commit) -> None:
        page_size, where = self.header.page_size, f"commit record at {commit.offset}"
        pages = range(self.header.data_start // page_size, commit.offset // page_size)

        previous_hash = -1
        for entry in commit.segments:
            new = Segment(*entry)
            require(previous_hash < new.first_hash <= new.last_hash, where, "hashes out of order")
            previous_hash = new.last_hash
            require(1 <= new.blocks <= 65_536, where, f"a segment has {new.blocks} blocks")
            fits = new.cells >= 2 and new.records_at + 16 <= page_size
            require(fits, where, f"a segment has {new.cells} cells a block")
            inside = new.page in pages and new.page + new.blocks - 1 in pages
            require(inside, where, "a segment's pages are out of bounds")
            below = [old for old in self.segments if old.last_hash < new.first_hash]
            above = [old for old in self.segments if old.first_hash > new.last_hash]
            self.segments = [*below, new, *above]

        starts = [segment.first_hash for segment in self.segments]
        ends = [segment.last_hash + 1 for segment in self.segments]
        require([*starts, 2**64] == [0, *ends], where, "the segments do not cover every hash")
        blocks = sum(segment.blocks for segment in self.segments)
        require(blocks <= pages.stop, where, "more blocks than pages")

        for position, block, page in commit.moves:
            exists = position < len(self.segments) and block < self.segments[position].blocks
            require(exists, where, f"a move names block {block} of segment {position}")
            require(page in pages, where, "a move's page is out of bounds")
            self.segments[position].moves[block] = page

    def _read_dictionary(self) -> Dictionary:
        header, size = self.header, self.header.dictionary_len
        require(size in DICTIONARY_LENGTHS, "dictionary", f"a length of {size} is out of range")
        inside = header.data_start + size <= header.length
        require(inside, "dictionary", "leaves the committed file")
        return Dictionary(self._read(header.data_start, size), header.dictionary_checksum)

    def hash(self, key: bytes) -> int:
        return xxhash.xxh3_64_intdigest(key, self.header.seed)

    def check(self, key: bytes) -> int:
        return xxhash.xxh3_128_intdigest(key, self.header.seed) >> 64

    def segment_of(self, h: int) -> Segment:
        return self.segments[bisect_right(self._first_hashes, h) - 1]

    def block(self, segment: Segment, number: int) -> Block:
        page, page_size = segment.page_of(number), self.header.page_size
        return Block(self._read(page * page_size, page_size), self.header, page, segment)

    def blocks(self) -> Iterator[tuple[int, Block]]:
        """Gives each live block, with its number in its segment."""
        for segment in self.segments:
            for number in range(segment.blocks):
                yield number, self.block(segment, number)

    def contents(self, record: Inline | Stub) -> tuple[bytes, bytes]:
        """Gives a record's key and value, from its extent if it has one."""
        if isinstance(record, Inline):
            return record.key, record.value
        where = f"extent at {record.offset}"
        inside = self.header.data_start <= record.offset <= self.header.length - record.extent_size
        require(inside, where, "leaves the committed file")
        raw = self._read(record.offset, record.extent_size)
        require(zlib.crc32(raw) == record.checksum, where, "wrong checksum")
        return raw[: record.key_len], raw[record.key_len :]

    def lookup(self, key: bytes) -> Lookup:
        h = self.hash(key)
        segment = self.segment_of(h)
        place = Placement.of(h, segment)
        result = Lookup()

        def search(number: int, initial: int) -> Block:
            block = self.block(segment, number)
            result.block_pages.append(block.page)
            for cell in block.walk(initial):
                if block.tags[cell] != place.tag:
                    continue
                record = block.record(cell)
                if isinstance(record, Stub):
                    digest = (record.key_len, record.hash, record.check)
                    if digest != (len(key), h, self.check(key)):
                        continue
                stored_key, value = self.contents(record)
                if isinstance(record, Stub):
                    result.extent_pages += self._pages_of(record)
                if stored_key == key:
                    result.value = value
                    break
            return block

        first = search(place.first_block, place.first_cell)
        if result.value is None and first.filter_admits(place):
            search(place.second_block, place.second_cell)
        return result

    def _pages_of(self, stub: Stub) -> range:
        last = stub.offset + stub.extent_size - 1
        return range(stub.offset // self.header.page_size, last // self.header.page_size + 1)

    def scan(self) -> Iterator[tuple[bytes, bytes]]:
        """Gives every key with its stored bytes, in the order of segments, blocks and cells."""
        for _, block in self.blocks():
            for cell in block.cells_in_use():
                yield self.contents(block.record(cell))

    def items(self, stored: bytes) -> list[bytes]:
        return split_list(stored) if self.header.has_lists else [stored]

    def values(self, stored: bytes) -> list[bytes]:
        items = self.items(stored)
        return items if self.dictionary is None else list(map(self.dictionary.decode, items))

    def get_all(self, key: bytes) -> list[bytes]:
        """Gives a key's values in order. Only an absent key has none."""
        stored = self.lookup(key).value
        return [] if stored is None else self.values(stored)

    def get(self, key: bytes) -> bytes | None:
        """Gives a key's first value. An error anywhere in its list fails the lookup."""
        return next(iter(self.get_all(key)), None)

    def scan_values(self) -> Iterator[tuple[bytes, list[bytes]]]:
        """Gives every key once, with its values in order."""
        for key, stored in self.scan():
            yield key, self.values(stored)
