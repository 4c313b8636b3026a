"""Tests format.md, through a reader written from it, against files that twopage wrote.

Set TWOPAGE to the built command to test today's writer as well as the frozen files.
"""

from __future__ import annotations

import struct
import unittest
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, pairwise

from errors import Damaged, NoValidHeader, Truncated, Unsupported
from reader import Block, Index, Inline, Placement, Stub
from samples import (
    HEADERS,
    Sample,
    example,
    fixture,
    fixtures,
    flipped,
    integer,
    sealed_block,
    sealed_commit,
    stated,
    with_bytes,
    with_header,
    with_integer,
)
from soundness import Rule, broken_rules
from writer import WriterTest

ELEMENTS = {b"Fe": b"Iron", b"Au": b"Gold", b"Ag": b"Silver"}


@dataclass(frozen=True)
class Spot:
    """Where a record lies. The fields that end in `_at` are offsets in the file."""

    key: bytes
    number: int
    block: Block
    cell: int
    record: Inline | Stub
    tag_at: int
    offset_at: int
    record_at: int


def spots(data: bytes) -> Iterator[Spot]:
    index = Index.from_bytes(data)
    for number, block in index.blocks():
        at = block.page * index.header.page_size
        tags_at = at + block.segment.tags_at
        for cell in block.cells_in_use():
            record = block.record(cell)
            key, _ = index.contents(record)
            offset_at = tags_at + block.segment.cells + 2 * cell
            yield Spot(
                key, number, block, cell, record, tags_at + cell, offset_at, at + record.start
            )


def first_stub(data: bytes) -> tuple[Spot, Stub]:
    return next((spot, spot.record) for spot in spots(data) if isinstance(spot.record, Stub))


def absent_keys(records: dict[bytes, bytes]) -> list[bytes]:
    near = [other for key in list(records)[:200] for other in (key + b"\0", key[:-1])]
    far = [b"absent %d" % number for number in range(1000)]
    return [key for key in near + far if key not in records]


class ReaderTest(unittest.TestCase):
    def assert_scan(self, index: Index, records: dict[bytes, bytes]) -> None:
        scanned = list(index.scan())
        self.assertEqual(len(scanned), len(records))
        wrong = dict(scanned).items() ^ records.items()
        self.assertFalse([key[:40] for key, _ in wrong][:5], "these keys differ")

    def assert_lookups(self, index: Index, answers: dict[bytes, bytes | None]) -> None:
        for key, value in answers.items():
            found = index.lookup(key)
            self.assertEqual(found.value, value, key[:40])
            self.assertIn(len(found.block_pages), (1, 2), key[:40])
            in_extent = value is not None and len(key) + len(value) > index.header.inline_limit
            self.assertEqual(found.pages_touched > len(found.block_pages), in_extent, key[:40])


class FrozenFiles(ReaderTest):
    def test_a_scan_gives_the_listed_records(self) -> None:
        for sample in fixtures():
            with self.subTest(sample.path.name), Index.open(sample.path) as index:
                self.assert_scan(index, sample.records)

    def test_every_key_is_found_within_two_blocks(self) -> None:
        for sample in fixtures():
            with self.subTest(sample.path.name), Index.open(sample.path) as index:
                self.assert_lookups(index, {**sample.records})

    def test_absent_keys_are_absent_within_two_blocks(self) -> None:
        for sample in fixtures():
            with self.subTest(sample.path.name), Index.open(sample.path) as index:
                self.assert_lookups(index, dict.fromkeys(absent_keys(sample.records)))

    def test_the_totals_in_the_header_follow_from_the_listed_records(self) -> None:
        for sample in fixtures():
            with self.subTest(sample.path.name), Index.open(sample.path) as index:
                header = index.header
                record_bytes = extent_bytes = 0
                for key, value in sample.records.items():
                    size = len(key) + len(value)
                    if size > header.inline_limit:
                        record_bytes += 35
                        extent_bytes += size
                    else:
                        record_bytes += 2 + 2 * (len(key) > 253) + 2 * (len(value) > 254) + size
                self.assertEqual(header.records, len(sample.records))
                self.assertEqual(header.record_bytes, record_bytes)
                self.assertEqual(header.extent_bytes, extent_bytes)

    def test_every_rule_of_a_sound_file_holds(self) -> None:
        for sample in fixtures():
            with self.subTest(sample.path.name), Index.open(sample.path) as index:
                self.assertEqual(broken_rules(index), set())

    def test_the_files_have_chains_moves_splits_metadata_and_keys_in_second_blocks(self) -> None:
        indexes = [Index.from_bytes(sample.data) for sample in fixtures()]
        self.assertTrue(any(len(index.chain) > 2 for index in indexes))
        self.assertTrue(any(segment.moves for index in indexes for segment in index.segments))
        self.assertTrue(any(len(index.segments) > 1 for index in indexes))
        self.assertTrue(any(index.header.metadata for index in indexes))
        lookups = (index.lookup(key) for index in indexes for key, _ in index.scan())
        self.assertTrue(any(len(found.block_pages) == 2 for found in lookups))


class WorkedExample(ReaderTest):
    def setUp(self) -> None:
        self.index = Index.from_bytes(example())
        (self.segment,) = self.index.segments

    def test_it_is_sound_and_holds_the_three_elements(self) -> None:
        self.assert_scan(self.index, ELEMENTS)
        self.assert_lookups(self.index, {**ELEMENTS})
        self.assertEqual(broken_rules(self.index), set())

    def test_its_block_has_the_stated_shape(self) -> None:
        shape = stated(r"cells (\d+), so words (\d+), tags_at (\d+), records_at (\d+)")
        segment = self.segment
        actual = [segment.cells, segment.words, segment.tags_at, segment.records_at]
        self.assertEqual(actual, [int(number) for number in shape])

    def test_the_present_key_is_found_as_stated(self) -> None:
        key, h, tag, cell, start, page, value = stated(
            r"The key `(\w+)` has `h = (\w+)`, so its tag is `(\w+)` .*? >> 32 = (\d+)`"
            r".*? at byte (\d+) of page (\d+),.*? The value is `(\w+)`"
        )
        self.assertEqual(self.index.hash(key.encode()), int(h, 16))
        place = Placement.of(int(h, 16), self.segment)
        self.assertEqual((place.tag, place.first_cell), (int(tag, 16), int(cell)))
        self.assertEqual(self.index.block(self.segment, 0).record(int(cell)).start, int(start))
        found = self.index.lookup(key.encode())
        self.assertEqual((found.value, found.block_pages), (value.encode(), [int(page)]))

    def test_the_absent_key_is_settled_as_stated(self) -> None:
        key, h, cell = stated(r"The key `(\w+)` has `h = (\w+)` and first cell (\d+)")
        self.assertEqual(self.index.hash(key.encode()), int(h, 16))
        self.assertEqual(Placement.of(int(h, 16), self.segment).first_cell, int(cell))
        self.assertEqual(self.index.block(self.segment, 0).tags[int(cell)], 0)
        found = self.index.lookup(key.encode())
        self.assertEqual((found.value, found.pages_touched), (None, 1))


class Headers(ReaderTest):
    def test_either_header_alone_opens_the_newest_commit(self) -> None:
        sample = fixture("online")
        for at in HEADERS:
            for byte in (0, 8, 12, 16, 40, 4095):
                with self.subTest(header=at, byte=byte):
                    index = Index.from_bytes(flipped(sample.data, at + byte))
                    self.assert_scan(index, sample.records)

    def test_a_file_with_no_intact_header_is_refused(self) -> None:
        for data in (flipped(example(), 100, 4196), flipped(example(), 0, 4096), b"", b"Fe\tIron"):
            with self.subTest(data[:8]), self.assertRaises(NoValidHeader):
                Index.from_bytes(data)

    def test_headers_that_change_under_the_read_are_read_again(self) -> None:
        versions = [flipped(example(), 100, 4196), flipped(example(), 200, 4296)]

        class Changing:
            def read(self, offset: int, size: int) -> bytes:
                return (versions.pop() if versions else example())[offset : offset + size]

            def size(self) -> int:
                return len(example())

        self.assert_scan(Index(Changing()), ELEMENTS)

    def test_a_later_version_or_an_unknown_reader_flag_in_either_header_refuses_it(self) -> None:
        unknown = [{"reader_flags": flags} for flags in (4, 7, 256, 1 << 31)]
        for at in HEADERS:
            for fields in ({"version": 2}, {"reader_flags": 4, "page_size": 0}, *unknown):
                with self.subTest(fields, header=at), self.assertRaises(Unsupported):
                    Index.from_bytes(with_header(example(), (at,), **fields))

    def test_writer_flags_and_reserved_bytes_do_not_stop_a_reader(self) -> None:
        data = with_header(example(), part=2**32 - 1, parts=2**32 - 1, reserved=2**3136 - 1)
        index = Index.from_bytes(with_header(data, writer_flags=4))
        self.assertEqual(index.header.writer_flags, 4)
        self.assert_scan(index, ELEMENTS)

    def test_an_intact_header_with_a_field_out_of_range_is_passed_over(self) -> None:
        for name, value in [
            ("version", 0),
            ("page_size", 256),
            ("page_size", 1536),
            ("fill", 99_999),
            ("fill", 1_000_001),
            ("metadata_len", 1025),
            ("length", 16_383),
            ("commit_at", 4096),
            ("commit_at", 16_384),
            ("sequence", 16_384),
            ("records", 14),
            ("extent_bytes", 16_384),
        ]:
            with self.subTest(name, value=value):
                index = Index.from_bytes(with_header(example(), (0,), **{name: value}))
                self.assertEqual(index.header, Index.from_bytes(example()).header)
                with self.assertRaises(NoValidHeader):
                    Index.from_bytes(with_header(example(), **{name: value}))

    def test_the_higher_sequence_wins_in_either_place(self) -> None:
        sample = fixture("online")
        parent = Index.from_bytes(sample.data).chain[1]
        for at in HEADERS:
            with self.subTest(older=at):
                older = {"sequence": parent.sequence, "commit_at": parent.offset}
                index = Index.from_bytes(with_header(sample.data, (at,), **older))
                self.assert_scan(index, sample.records)

    def test_the_first_header_wins_a_tie(self) -> None:
        data = with_header(with_header(example(), (0,), fill=500_000), (4096,), fill=600_000)
        self.assertEqual(Index.from_bytes(data).header.fill, 500_000)

    def test_a_file_cut_below_its_length_is_truncated(self) -> None:
        for sample in fixtures():
            length = Index.from_bytes(sample.data).header.length
            for size in (length - 1, 8192, 4096, 2048):
                with self.subTest(sample.path.name, size=size), self.assertRaises(Truncated):
                    Index.from_bytes(sample.data[:size])

    def test_bytes_past_the_length_are_ignored(self) -> None:
        self.assert_scan(Index.from_bytes(example() + b"\xff" * 5000), ELEMENTS)


class CommitRecords(ReaderTest):
    def test_a_flip_in_any_record_of_the_chain_refuses_the_file(self) -> None:
        data = fixture("online").data
        for commit in Index.from_bytes(data).chain:
            for byte in (0, 8, 12, 40, 55, commit.size - 1):
                with self.subTest(commit=commit.sequence, byte=byte), self.assertRaises(Damaged):
                    Index.from_bytes(flipped(data, commit.offset + byte))

    def test_a_damaged_newest_commit_is_not_replaced_by_the_older_header(self) -> None:
        data = fixture("online").data
        newest, parent, *_ = Index.from_bytes(data).chain
        data = with_header(data, (4096,), sequence=parent.sequence, commit_at=parent.offset)
        with self.assertRaises(Damaged):
            Index.from_bytes(flipped(data, newest.offset + 8))

    def test_a_wrong_field_under_a_right_checksum_refuses_the_file(self) -> None:
        at = Index.from_bytes(example()).header.commit_at
        for offset, size, value, complaint in [
            (12, 3, 512, "page_size"),
            (15, 1, 1, "reader_flags"),
            (16, 8, 2, "seed"),
            (52, 4, 2, "salt"),
            (24, 8, 8192, "offset"),
            (32, 8, 1, "sequence"),
            (48, 8, 0, "cover"),
            (48, 8, 2, "out of order"),
            (48, 8, 127, "run past"),
            (64, 8, 1, "cover"),
            (72, 8, 2**64 - 2, "cover"),
            (80, 8, 1, "pages are out of bounds"),
            (80, 8, 3, "pages are out of bounds"),
            (88, 4, 0, "0 blocks"),
            (88, 4, 2, "pages are out of bounds"),
            (92, 4, 1, "1 cells"),
            (92, 4, 1329, "1329 cells"),
        ]:
            data = sealed_commit(with_integer(example(), at + offset, size, value), at)
            with self.subTest(offset=offset, value=value):
                self.assertRaisesRegex(Damaged, complaint, Index.from_bytes, data)

    def test_more_blocks_than_pages_refuse_the_file(self) -> None:
        at = Index.from_bytes(example()).header.commit_at
        quarters = (struct.pack("<3Q2I", n << 62, ((n + 1) << 62) - 1, 2, 1, 411) for n in range(4))
        data = with_bytes(with_integer(example(), at + 48, 4, 4), at + 64, b"".join(quarters))
        self.assertRaisesRegex(Damaged, "more blocks", Index.from_bytes, sealed_commit(data, at))

    def test_a_wrong_parent_or_move_refuses_the_file(self) -> None:
        data = fixture("online").data
        index = Index.from_bytes(data)
        newest, build = index.chain[0], index.chain[-1]
        last_move = newest.size - 16
        for offset, size, value, complaint in [
            (40, 8, build.offset, "sequence"),
            (40, 8, newest.offset, "out of bounds"),
            (40, 8, build.offset + 8, "magic"),
            (last_move, 4, len(index.segments), "a move names"),
            (last_move + 4, 4, index.segments[-1].blocks, "a move names"),
            (last_move + 8, 8, newest.offset // index.header.page_size, "a move's page"),
        ]:
            wrong = with_integer(data, newest.offset + offset, size, value)
            with self.subTest(offset=offset, value=value):
                wrong = sealed_commit(wrong, newest.offset)
                self.assertRaisesRegex(Damaged, complaint, Index.from_bytes, wrong)

    def test_dead_bytes_may_hold_anything(self) -> None:
        sample = fixture("online")
        index = Index.from_bytes(sample.data)
        page_size = index.header.page_size
        stubs = (spot.record for spot in spots(sample.data) if isinstance(spot.record, Stub))
        live = [(0, 8192), *((commit.offset, commit.size) for commit in index.chain)]
        live += [(block.page * page_size, page_size) for _, block in index.blocks()]
        live += [(stub.offset, stub.extent_size) for stub in stubs]
        data = b"\xa5" * len(sample.data)
        for at, size in live:
            data = with_bytes(data, at, sample.data[at : at + size])
        self.assertNotEqual(data, sample.data)
        self.assert_scan(Index.from_bytes(data), sample.records)


class BlocksAndExtents(ReaderTest):
    def assert_only_these_fail(self, sample: Sample, data: bytes, keys: set[bytes]) -> None:
        index = Index.from_bytes(data)
        self.assertTrue(0 < len(keys) < len(sample.records))
        for key, value in sample.records.items():
            if key in keys:
                self.assertRaisesRegex(Damaged, "checksum", index.lookup, key)
            else:
                self.assertEqual(index.lookup(key).value, value)
        self.assertRaisesRegex(Damaged, "checksum", list, index.scan())

    def test_a_flipped_block_fails_the_lookups_that_read_it_and_no_others(self) -> None:
        sample = fixture("mixed-sizes")
        index = Index.from_bytes(sample.data)
        page, page_size = index.segments[0].page_of(1), index.header.page_size
        keys = {key for key in sample.records if page in index.lookup(key).block_pages}
        for byte in (0, 4, page_size - 1):
            with self.subTest(byte=byte):
                data = flipped(sample.data, page * page_size + byte)
                self.assert_only_these_fail(sample, data, keys)

    def test_a_flipped_block_is_an_error_for_an_absent_key_too(self) -> None:
        self.assertRaises(Damaged, Index.from_bytes(flipped(example(), 12_000)).lookup, b"Pb")

    def test_a_block_copied_to_another_page_fails_its_checksum(self) -> None:
        data = fixture("keys-only").data
        index = Index.from_bytes(data)
        first, second = (index.block(index.segments[0], number) for number in (0, 1))
        data = with_bytes(data, second.page * index.header.page_size, first.data)
        self.assertRaisesRegex(Damaged, "checksum", list, Index.from_bytes(data).scan())

    def test_a_flipped_extent_fails_its_own_key_and_no_other(self) -> None:
        sample = fixture("extents")
        spot, stub = first_stub(sample.data)
        for at in (stub.offset, stub.offset + stub.extent_size - 1):
            with self.subTest(at=at):
                self.assert_only_these_fail(sample, flipped(sample.data, at), {spot.key})

    def test_an_extent_outside_the_committed_data_is_an_error(self) -> None:
        data = fixture("extents").data
        spot, stub = first_stub(data)
        length = Index.from_bytes(data).header.length
        for offset in (0, length - stub.extent_size + 1):
            wrong = sealed_block(with_integer(data, spot.record_at + 7, 8, offset), spot.block.page)
            index = Index.from_bytes(wrong + bytes(4096))
            with self.subTest(offset=offset):
                self.assertRaisesRegex(Damaged, "leaves the committed", index.lookup, spot.key)

    def test_a_malformed_block_under_a_right_checksum_is_an_error(self) -> None:
        spot = next(spots(example()))
        cells = spot.block.segment.cells
        for data, key, complaint in [
            (with_integer(example(), 8196, 2, cells - 1), spot.key, "cells"),
            (with_integer(example(), spot.offset_at, 2, 4095), spot.key, "leaves the page"),
            (with_bytes(example(), spot.record_at, b"\x02\xff\xff\xff"), spot.key, "leaves the"),
            (with_bytes(example(), spot.tag_at - spot.cell, b"\1" * cells), b"Pb", "no cell is"),
        ]:
            with self.subTest(complaint):
                index = Index.from_bytes(sealed_block(data, spot.block.page))
                self.assertRaisesRegex(Damaged, complaint, index.lookup, key)


class UnsoundFiles(ReaderTest):
    """Breaks each rule under right checksums, to show that its check can fail."""

    def assert_breaks(self, rule: Rule, data: bytes, page: int) -> None:
        self.assertIn(rule, broken_rules(Index.from_bytes(sealed_block(data, page))))

    def test_each_rule_about_one_block_is_caught(self) -> None:
        data = example()
        ag, fe, _ = spots(data)
        at = ag.record_at - ag.record.start
        ag_record = data[ag.record_at : ag.record_at + ag.record.size]

        def with_cell_after_fe(source: bytes) -> bytes:
            source = with_integer(source, fe.tag_at + 1, 1, integer(data, fe.tag_at, 1))
            return with_integer(source, fe.offset_at + 2, 2, fe.record.start)

        def with_ag_at(start: int, record: bytes) -> bytes:
            return with_integer(with_bytes(data, at + start, record), ag.offset_at, 2, start)

        too_long = b"\x02\xff" + struct.pack("<H", 999) + b"Ag"
        for rule, wrong in [
            (Rule.KEY_STANDS_ONCE, with_cell_after_fe(data)),
            (Rule.CELL_HAS_THE_TAG, flipped(data, fe.tag_at)),
            (
                Rule.NO_EMPTY_CELL_BEFORE_A_KEY,
                with_cell_after_fe(with_bytes(data, fe.tag_at, b"\0")),
            ),
            (Rule.A_CELL_IS_EMPTY, self.with_every_cell_like(data, fe)),
            (Rule.LONE_BLOCK_HAS_NO_FILTER, flipped(data, at + 8)),
            (
                Rule.RECORDS_ARE_IN_THEIR_AREA,
                with_ag_at(ag.block.segment.records_at - 1, ag_record),
            ),
            (Rule.RECORDS_DO_NOT_OVERLAP, with_integer(data, ag.record_at + 1, 1, 9)),
            (Rule.SIZE_DECIDES_THE_FORM, with_ag_at(1400, too_long)),
            (Rule.LENGTHS_ARE_SHORTEST, with_ag_at(1400, b"\x02\xff\x06\x00AgSilver")),
            (Rule.LOAD_IS_THE_SUM, flipped(data, at + 6)),
            (Rule.TOTALS_MATCH, with_header(data, records=2)),
            (Rule.TOTALS_MATCH, with_header(data, record_bytes=27)),
            (Rule.TOTALS_MATCH, with_header(data, extent_bytes=1)),
        ]:
            with self.subTest(rule.name):
                self.assert_breaks(rule, wrong, ag.block.page)

    @staticmethod
    def with_every_cell_like(data: bytes, spot: Spot) -> bytes:
        cells = spot.block.segment.cells
        tag, offset = data[spot.tag_at :][:1], data[spot.offset_at :][:2]
        return with_bytes(data, spot.tag_at - spot.cell, tag * cells + offset * cells)

    def test_a_key_in_a_foreign_segment_or_block_is_caught(self) -> None:
        data = fixture("split-512").data
        index = Index.from_bytes(data)
        spot = next(s for s in spots(data) if isinstance(s.record, Inline) and len(s.key) >= 2)
        segment = spot.block.segment

        def is_foreign(key: bytes) -> bool:
            place = Placement.of(index.hash(key), segment)
            elsewhere = index.segment_of(index.hash(key)) != segment
            return elsewhere and spot.number not in (place.first_block, place.second_block)

        key = next(filter(is_foreign, (n.to_bytes(len(spot.key), "little") for n in count())))
        wrong = with_bytes(data, spot.record_at + 2, key)
        self.assert_breaks(Rule.KEY_IS_IN_ITS_SEGMENT, wrong, spot.block.page)
        self.assert_breaks(Rule.KEY_IS_IN_ONE_OF_ITS_BLOCKS, wrong, spot.block.page)

    def test_an_away_key_that_the_filter_lacks_is_caught_and_looks_absent(self) -> None:
        sample = fixture("keys-only")
        index = Index.from_bytes(sample.data)
        key = next(key for key in sample.records if len(index.lookup(key).block_pages) == 2)
        page = index.lookup(key).block_pages[0]
        place = Placement.of(index.hash(key), index.segment_of(index.hash(key)))
        word_at = page * index.header.page_size + 8 + 8 * place.filter_word
        all_but_one_bit = place.filter_bits & (place.filter_bits - 1)
        wrong = sealed_block(with_integer(sample.data, word_at, 8, all_but_one_bit), page)
        self.assert_breaks(Rule.FILTER_HAS_AWAY_KEYS, wrong, page)
        self.assertIsNone(Index.from_bytes(wrong).lookup(key).value)

    def test_a_stub_with_a_wrong_digest_is_caught_and_looks_absent(self) -> None:
        data = fixture("extents").data
        spot, _ = first_stub(data)
        for byte in (19, 27):
            with self.subTest(byte=byte):
                wrong = sealed_block(flipped(data, spot.record_at + byte), spot.block.page)
                self.assert_breaks(Rule.STUB_HAS_THE_DIGEST, wrong, spot.block.page)
                self.assertIsNone(Index.from_bytes(wrong).lookup(spot.key).value)

    def test_a_commit_record_inside_a_page_is_caught(self) -> None:
        (commit,) = Index.from_bytes(example()).chain
        at = commit.offset + 512
        data = with_bytes(example(), at, example()[commit.offset :][: commit.size])
        data = with_header(sealed_commit(with_integer(data, at + 24, 8, at), at), commit_at=at)
        self.assertEqual(broken_rules(Index.from_bytes(data)), {Rule.COMMIT_RECORDS_START_A_PAGE})

    def test_two_stubs_that_share_an_extent_are_caught(self) -> None:
        data = fixture("extents").data
        one, other, *_ = (spot for spot in spots(data) if isinstance(spot.record, Stub))
        wrong = with_bytes(data, one.record_at, data[other.record_at : other.record_at + 35])
        self.assert_breaks(Rule.LIVE_PARTS_DO_NOT_OVERLAP, wrong, one.block.page)


class TodaysWriter(ReaderTest, WriterTest):
    def new_records(self, number: int, page_size: int) -> dict[bytes, bytes]:
        """Gives small records, and some on each side of every size at which the form changes."""
        limit = page_size // 4 - 24
        sizes = [(253, 254), (254, 255), (8, limit - 8), (8, limit - 7), (8, 2 * page_size)]
        sizes += [(self.random.randint(4, 20), self.random.randint(0, 60)) for _ in range(number)]
        return {self.random.randbytes(key): self.random.randbytes(value) for key, value in sizes}

    def assert_holds(self, records: dict[bytes, bytes], gone: list[bytes]) -> int:
        """Checks the whole file, and gives its sequence."""
        headers = self.path.read_bytes()[:8192]
        self.assertEqual(headers[:4096], headers[4096:])
        with Index.open(self.path) as index:
            self.assert_scan(index, records)
            self.assert_lookups(index, {**dict.fromkeys(gone + absent_keys(records)), **records})
            self.assertEqual(broken_rules(index), set())
            return index.header.sequence

    def test_the_command_of_the_worked_example_gives_its_bytes(self) -> None:
        rows, options = stated(r"printf '(.*?)' \| twopage build -o example.tp (.*?) ```")
        rows = rows.replace(r"\t", "\t").replace(r"\n", "\n")
        self.twopage("build", "-o", self.path, *options.split(), stdin=rows)
        self.assertEqual(self.path.read_bytes(), example())

    def test_metadata_and_fill_are_where_the_header_table_says(self) -> None:
        self.feed(ELEMENTS.items(), "build", "-o", self.path, "--metadata", "m" * 1024, "--fill", "0.5")
        with Index.open(self.path) as index:
            self.assertEqual((index.header.metadata, index.header.fill), (b"m" * 1024, 500_000))

    def test_a_build_each_commit_and_a_compaction_read_as_what_was_written(self) -> None:
        for page_size in (512, 4096, 65_536):
            with self.subTest(page_size=page_size):
                records = self.new_records(600, page_size)
                options = ("--page-size", str(page_size), "--seed", str(0xFEDCBA9876543210))
                self.feed(records.items(), "build", "-o", self.path, *options)
                sequences = [self.assert_holds(records, [])]

                for number in (1, 0, 1000):
                    changes = self.new_records(number, page_size)
                    for key in self.random.sample(list(records), 10):
                        changes[key] = self.random.randbytes(self.random.randint(0, 300))
                    self.feed(changes.items(), "put", self.path, "--from", "-")
                    records |= changes
                    sequences.append(self.assert_holds(records, []))

                    gone = self.random.sample(list(records), 40)
                    self.twopage("delete", self.path, "--hex", *(key.hex() for key in gone))
                    for key in gone:
                        del records[key]
                    sequences.append(self.assert_holds(records, gone))

                self.assertEqual(sequences[0], 0)
                for before, after in pairwise(sequences):
                    self.assertIn(after, (before + 1, 0))  # A change may end in a compaction.
                self.assertGreaterEqual(max(sequences), 3, "no chain of three records was read")

                self.twopage("compact", self.path)
                self.assertEqual(self.assert_holds(records, gone), 0)
