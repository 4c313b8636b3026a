"""The rules that format.md gives for a sound file, beyond those that reading it checks."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from enum import Enum, auto
from itertools import pairwise

from errors import Damaged
from reader import Block, Index, Inline, Placement, Stub
from stored_bytes import is_coded, unpack_codes


class Rule(Enum):
    KEY_STANDS_ONCE = auto()
    KEY_IS_IN_ITS_SEGMENT = auto()
    KEY_IS_IN_ONE_OF_ITS_BLOCKS = auto()
    CELL_HAS_THE_TAG = auto()
    NO_EMPTY_CELL_BEFORE_A_KEY = auto()
    A_CELL_IS_EMPTY = auto()
    FILTER_HAS_AWAY_KEYS = auto()
    LONE_BLOCK_HAS_NO_FILTER = auto()
    RECORDS_ARE_IN_THEIR_AREA = auto()
    RECORDS_DO_NOT_OVERLAP = auto()
    SIZE_DECIDES_THE_FORM = auto()
    LENGTHS_ARE_SHORTEST = auto()
    STUB_HAS_THE_DIGEST = auto()
    STORED_BYTES_SPLIT = auto()
    CODES_STAND_FOR_BYTES = auto()
    AT_MOST_FOUR_SPARE_BITS = auto()
    SPARE_BITS_ARE_ZERO = auto()
    LOAD_IS_THE_SUM = auto()
    TOTALS_MATCH = auto()
    VALUES_ARE_COUNTED = auto()
    LIVE_PARTS_DO_NOT_OVERLAP = auto()
    COMMIT_RECORDS_START_A_PAGE = auto()


Verdicts = Iterator[tuple[Rule, bool]]


def broken_rules(index: Index) -> set[Rule]:
    """Reads the whole index. What a reader must refuse raises its error, except a bad list.

    That has a rule of its own, and counts as no items.
    """
    return {rule for rule, holds in _judge_file(index) if not holds}


def _disjoint(runs: Iterable[tuple[int, int]]) -> bool:
    """Says whether runs, each a start and a size, share no byte."""
    return all(start + size <= later for (start, size), (later, _) in pairwise(sorted(runs)))


def _judge_file(index: Index) -> Verdicts:
    header = index.header
    keys: list[bytes] = []
    record_bytes = values = 0
    extents: list[tuple[int, int]] = []
    others = [(commit.offset, commit.size) for commit in index.chain]
    if header.is_compressed:
        others.append((header.data_start, header.dictionary_len))
    for number, block in index.blocks():
        records = {cell: block.record(cell) for cell in block.cells_in_use()}
        yield from _judge_block(block, list(records.values()))
        others.append((block.page * header.page_size, header.page_size))
        for cell, record in records.items():
            key, value = index.contents(record)
            yield from _judge_form(index, record, key, value)
            yield from _judge_place(index, block, number, cell, key)
            items = _items_if_any(index, value)
            yield from _judge_items(index, items)
            values += len(items)
            keys.append(key)
            record_bytes += record.size
            if isinstance(record, Stub):
                extents.append((record.offset, record.extent_size))
    totals = (len(keys), record_bytes, sum(size for _, size in extents))
    yield Rule.TOTALS_MATCH, totals == (header.records, header.record_bytes, header.extent_bytes)
    if header.has_lists:
        yield Rule.VALUES_ARE_COUNTED, values == header.values
    yield Rule.KEY_STANDS_ONCE, len(set(keys)) == len(keys)
    yield Rule.LIVE_PARTS_DO_NOT_OVERLAP, _disjoint(extents + others)
    for commit in index.chain:
        yield Rule.COMMIT_RECORDS_START_A_PAGE, commit.offset % header.page_size == 0


def _judge_block(block: Block, records: list[Inline | Stub]) -> Verdicts:
    segment = block.segment
    yield Rule.A_CELL_IS_EMPTY, 0 in block.tags
    yield Rule.LOAD_IS_THE_SUM, block.load == sum(record.size for record in records)
    yield Rule.RECORDS_ARE_IN_THEIR_AREA, all(r.start >= segment.records_at for r in records)
    yield Rule.RECORDS_DO_NOT_OVERLAP, _disjoint((r.start, r.size) for r in records)
    if segment.blocks == 1:
        yield Rule.LONE_BLOCK_HAS_NO_FILTER, not any(map(block.filter_word, range(segment.words)))


def _judge_form(index: Index, record: Inline | Stub, key: bytes, value: bytes) -> Verdicts:
    size = len(key) + len(value)
    small = size <= index.header.inline_limit
    yield Rule.SIZE_DECIDES_THE_FORM, isinstance(record, Inline) == small
    if isinstance(record, Inline):
        lengths = 2 + 2 * (len(key) >= 254) + 2 * (len(value) >= 255)
        yield Rule.LENGTHS_ARE_SHORTEST, record.size == lengths + size
    else:
        digest = (index.hash(key), index.check(key))
        yield Rule.STUB_HAS_THE_DIGEST, (record.hash, record.check) == digest


def _items_if_any(index: Index, stored: bytes) -> list[bytes]:
    try:
        return index.items(stored)
    except Damaged:
        return []


def _judge_items(index: Index, items: list[bytes]) -> Verdicts:
    yield Rule.STORED_BYTES_SPLIT, bool(items)  # A split that succeeds gives at least one.
    if index.dictionary is None:
        return
    for item in filter(is_coded, items):
        codes = unpack_codes(item)
        spare = 8 * len(item) - 12 * len(codes)
        yield Rule.CODES_STAND_FOR_BYTES, all(map(index.dictionary.meaning, codes))
        yield Rule.AT_MOST_FOUR_SPARE_BITS, spare <= 4
        yield Rule.SPARE_BITS_ARE_ZERO, int.from_bytes(item[-1:], "big") % 2**spare == 0


def _judge_place(index: Index, block: Block, number: int, cell: int, key: bytes) -> Verdicts:
    segment, h = block.segment, index.hash(key)
    place = Placement.of(h, segment)
    yield Rule.KEY_IS_IN_ITS_SEGMENT, segment.first_hash <= h <= segment.last_hash
    yield Rule.CELL_HAS_THE_TAG, block.tags[cell] == place.tag
    if number == place.first_block:
        yield Rule.NO_EMPTY_CELL_BEFORE_A_KEY, cell in block.walk(place.first_cell)
    elif number == place.second_block:
        yield Rule.NO_EMPTY_CELL_BEFORE_A_KEY, cell in block.walk(place.second_cell)
        first = index.block(segment, place.first_block)
        yield Rule.FILTER_HAS_AWAY_KEYS, first.filter_admits(place)
    else:
        yield Rule.KEY_IS_IN_ONE_OF_ITS_BLOCKS, False
