"""Tests the section "Values" of format.md against frozen, forged and freshly written files.

Set TWOPAGE to the built command to test today's writer as well.
"""

from __future__ import annotations

import struct
import unittest
import zlib
from collections.abc import Iterable

from errors import Damaged
from reader import Index, Stub
from samples import (
    ROOT,
    example,
    flipped,
    integer,
    listed,
    sealed_block,
    sealed_commit,
    stated,
    with_bytes,
    with_header,
    with_integer,
)
from soundness import Rule, broken_rules
from stored_bytes import COMPRESSION, LISTS, is_coded
from writer import WriterTest

BOTH = LISTS | COMPRESSION
FROZEN = ROOT / "fixtures" / "values"
FROZEN_FLAGS = {"lists": 1, "compressed": 2, "no-tokens": 2, "both": 3}
DATA_START = 8192
KEY = b"Fe"

Pairs = list[tuple[bytes, bytes]]
Lists = dict[bytes, list[bytes]]


def grouped(pairs: Pairs) -> Lists:
    lists: Lists = {}
    for key, value in pairs:
        lists.setdefault(key, []).append(value)
    return lists


def sealed_dictionary(body: bytes, size: int | None = None) -> bytes:
    """Puts a right checksum and a `len`, by default the right one, before any bytes."""
    rest = struct.pack("<I", 8 + len(body) if size is None else size) + body
    return struct.pack("<I", zlib.crc32(rest)) + rest


def dictionary_of(tokens: Iterable[bytes]) -> bytes:
    return sealed_dictionary(b"".join(bytes([len(token)]) + token for token in tokens))


IRON_ORE = dictionary_of([b"Iron", b" ore"])


def forged(flags: int, stored: bytes, dictionary: bytes = IRON_ORE, values: int = 1) -> bytes:
    """Gives a file whose one key is KEY, with right checksums around any stored bytes.

    It keeps the worked example's seed and geometry, so the key has the stated tag and cell.
    """
    lengths = struct.pack("<2B", len(KEY), min(len(stored), 255))
    lengths += struct.pack("<H", len(stored)) if len(stored) >= 255 else b""
    record = lengths + KEY + stored
    block = bytearray(4096)
    struct.pack_into("<2H", block, 4, 411, len(record))
    block[40 + 192] = 0xF2
    struct.pack_into("<H", block, 40 + 411 + 2 * 192, 2588)
    block[2588 : 2588 + len(record)] = record

    data = example()[:DATA_START]
    if flags & COMPRESSION:
        checksum = integer(dictionary, 0, 4)
        data = with_header(data, dictionary_checksum=checksum, dictionary_len=len(dictionary))
        data += dictionary + bytes(-len(dictionary) % 4096)
    page, at = len(data) // 4096, len(data) + 4096
    data += bytes(block) + example()[12_288:]
    for offset, size, value in [(15, 1, flags), (24, 8, at), (80, 8, page)]:
        data = with_integer(data, at + offset, size, value)
    return with_header(
        sealed_block(sealed_commit(data, at), page),
        reader_flags=flags,
        commit_at=at,
        length=len(data),
        records=1,
        record_bytes=len(record),
        values=values if flags & LISTS else 0,
    )


def has_extents(index: Index) -> bool:
    records = (block.record(cell) for _, block in index.blocks() for cell in block.cells_in_use())
    return any(isinstance(record, Stub) for record in records)


class ValuesTest(unittest.TestCase):
    def assert_holds(self, data: bytes, flags: int, lists: Lists) -> Index:
        """Checks a scan, every lookup, the header's counts and the rules of a sound file."""
        index = Index.from_bytes(data)
        self.assertEqual(index.header.reader_flags, flags)
        scanned = list(index.scan_values())
        self.assertEqual(sorted(key for key, _ in scanned), sorted(lists))
        for key, values in scanned:
            self.assertEqual(values, lists[key], key[:40])
            self.assertEqual(index.get_all(key), lists[key], key[:40])
            self.assertEqual(index.get(key), lists[key][0], key[:40])
        self.assertEqual((index.get(b"absent"), index.get_all(b"absent")), (None, []))
        self.assertEqual(index.header.records, len(lists))
        if flags & LISTS:
            self.assertEqual(index.header.values, sum(map(len, lists.values())))
        self.assertEqual(broken_rules(index), set())
        return index

    def assert_refused(self, data: bytes, complaint: str) -> None:
        self.assertRaisesRegex(Damaged, complaint, Index.from_bytes, data)


class FrozenFiles(ValuesTest):
    def test_each_is_sound_and_gives_exactly_its_listed_values(self) -> None:
        paths = sorted(FROZEN.glob("*.tp"))
        self.assertLessEqual(set(FROZEN_FLAGS), {path.stem for path in paths})
        for path in paths:
            with self.subTest(path.name):
                data = path.read_bytes()
                flags = FROZEN_FLAGS.get(path.stem, integer(data, 16, 4))
                self.assert_holds(data, flags, grouped(listed(path)))

    def test_they_have_chains_extents_each_kind_of_item_and_an_empty_dictionary(self) -> None:
        with Index.open(FROZEN / "both.tp") as index:
            self.assertEqual((index.header.page_size, len(index.chain)), (512, 3))
        with Index.open(FROZEN / "no-tokens.tp") as index:
            self.assertEqual(index.header.dictionary_len, 8)
        with Index.open(FROZEN / "compressed.tp") as index:
            items = [stored for _, stored in index.scan()]
            self.assertIn(b"", items)
            self.assertEqual({is_coded(item) for item in items if item}, {False, True})
            self.assertTrue(has_extents(index))


class StatedExamples(ValuesTest):
    def test_the_three_items_give_the_three_values(self) -> None:
        one, two, first, second, *items = stated(
            r"the tokens `(.*?)` and `(.*?)`, the values `(.*?)`, `(.*?)` and the empty value are "
            r"stored as `(.*?)`, `(.*?)` and `(.*?)`",
            "Compression",
        )
        dictionary = dictionary_of([one.encode(), two.encode()])
        data = forged(BOTH, bytes.fromhex("".join(items)), dictionary, values=3)
        self.assert_holds(data, BOTH, {KEY: [first.encode(), second.encode(), b""]})

    def test_the_length_of_two_bytes_is_read_as_stated(self) -> None:
        size, digits = stated(r"So (\d+) is `(.*?)`", "Lists")
        value = b"x" * int(size)
        self.assert_holds(forged(LISTS, bytes.fromhex(digits) + value), LISTS, {KEY: [value]})


class Flags(ValuesTest):
    def test_the_flags_decide_what_the_same_stored_bytes_mean(self) -> None:
        for flags, values in [
            (0, [b"\x02\x04\x10\x02\x10\x00"]),
            (LISTS, [b"\x04\x10", b"\x10\x00"]),
            (BOTH, [b"A", b"Iron"]),
        ]:
            with self.subTest(flags=flags):
                data = forged(flags, b"\x02\x04\x10\x02\x10\x00", values=2)
                self.assert_holds(data, flags, {KEY: values})

    def test_the_fields_of_a_flag_that_is_not_set_are_ignored(self) -> None:
        counted = {"values": 2**64 - 1}
        coded = {"dictionary_checksum": 2**32 - 1, "dictionary_len": 2**32 - 1}
        for flags, stored, fields in [
            (0, b"Iron", counted | coded),
            (LISTS, b"\x04Iron", coded),
            (COMPRESSION, b"\x10\x00", counted),
        ]:
            with self.subTest(flags=flags):
                data = with_header(forged(flags, stored), **fields)
                self.assert_holds(data, flags, {KEY: [b"Iron"]})

    def test_a_header_and_a_commit_record_that_differ_refuse_the_file(self) -> None:
        for flags in (0, LISTS, COMPRESSION):
            with self.subTest(flags=flags):
                data = with_header(forged(BOTH, b"\0"), reader_flags=flags)
                self.assert_refused(data, "reader_flags")

    def test_the_oldest_commit_record_must_have_the_flags_too(self) -> None:
        data = (FROZEN / "both.tp").read_bytes()
        at = Index.from_bytes(data).chain[-1].offset
        self.assert_refused(sealed_commit(flipped(data, at + 15), at), "reader_flags")


class ForgedLists(ValuesTest):
    def test_a_bad_list_fails_lookups_and_scans_but_not_the_opening(self) -> None:
        for digits, complaint in [
            ("", "are empty"),
            ("80 80 80 80 80 00", "more than five"),
            ("80", "a length runs past"),
            ("00 80 80 80 80", "a length runs past"),
            ("02 41", "an item runs past"),
            ("00 01", "an item runs past"),
            ("FF FF FF FF 0F 41", "an item runs past"),
            ("81 80 80 80 10 41", "an item runs past"),  # Cut to 32 bits, this length would fit.
        ]:
            for flags in (LISTS, BOTH):
                with self.subTest(digits, flags=flags):
                    index = Index.from_bytes(forged(flags, bytes.fromhex(digits)))
                    self.assertRaisesRegex(Damaged, complaint, index.get, KEY)
                    self.assertRaisesRegex(Damaged, complaint, index.get_all, KEY)
                    self.assertRaisesRegex(Damaged, complaint, list, index.scan_values())
                    self.assertIsNone(index.get(b"Pb"))
                    self.assertIn(Rule.STORED_BYTES_SPLIT, broken_rules(index))

    def test_a_length_may_take_up_to_five_bytes(self) -> None:
        for digits in ("01", "81 00", "81 80 00", "81 80 80 00", "81 80 80 80 00"):
            with self.subTest(digits):
                index = Index.from_bytes(forged(LISTS, bytes.fromhex(digits) + b"A"))
                self.assertEqual(index.get_all(KEY), [b"A"])


class ForgedDictionaries(ValuesTest):
    def test_a_flip_in_any_byte_refuses_the_file(self) -> None:
        data = forged(COMPRESSION, b"")
        for byte in range(len(IRON_ORE)):
            with self.subTest(byte=byte):
                self.assert_refused(flipped(data, DATA_START + byte), "dictionary")

    def test_the_dictionary_of_another_file_refuses_the_file(self) -> None:
        data = with_bytes(forged(COMPRESSION, b""), DATA_START, dictionary_of([b"Gold", b" ore"]))
        self.assert_refused(data, "checksum is not the header's")

    def test_a_wrong_length_in_the_header_refuses_the_file(self) -> None:
        data = forged(COMPRESSION, b"")
        for size, complaint in [
            (0, "out of range"),
            (7, "out of range"),
            (65_017, "out of range"),
            (len(IRON_ORE) - 5, "len is not the header's"),
            (len(IRON_ORE) + 1, "len is not the header's"),
            (len(data) - DATA_START + 1, "leaves the committed file"),
        ]:
            with self.subTest(size=size):
                self.assert_refused(with_header(data, dictionary_len=size) + bytes(4096), complaint)

    def test_a_malformed_dictionary_under_a_right_checksum_refuses_the_file(self) -> None:
        for dictionary, complaint in [
            (sealed_dictionary(b"\x04Iron", size=8), "len is not the header's"),
            (dictionary_of([b"Iron", b""]), "has 0 bytes"),
            (dictionary_of([b"x" * 17]), "has 17 bytes"),
            (sealed_dictionary(b"\x05Iron"), "runs past the end"),
            (sealed_dictionary(b"\x04Iron\x01"), "runs past the end"),
            (dictionary_of([b"x"] * 3825), "too many tokens"),
        ]:
            with self.subTest(complaint):
                self.assert_refused(forged(COMPRESSION, b"", dictionary), complaint)

    def test_the_largest_dictionary_is_read_to_its_last_token(self) -> None:
        tokens = [b"%16d" % number for number in range(3824)]
        dictionary = dictionary_of(tokens)
        self.assertEqual(len(dictionary), 65_016)
        data = forged(COMPRESSION, bytes.fromhex("FEF100"), dictionary)
        self.assert_holds(data, COMPRESSION, {KEY: [tokens[-1] + tokens[0]]})


class ForgedItems(ValuesTest):
    def test_every_item_decodes_and_breaks_only_the_rules_that_it_should(self) -> None:
        for digits, value, broken in [
            ("", b"", set()),
            ("FF", b"", set()),
            ("FF FF 10 2F", b"\xff\x10\x2f", set()),
            ("0F F0 00", b"\xff\x00", set()),
            ("10 10", b" ore", set()),
            ("10 20 41", b"A", {Rule.CODES_STAND_FOR_BYTES}),
            ("04 1F FF", b"A", {Rule.CODES_STAND_FOR_BYTES}),
            ("04 11", b"A", {Rule.SPARE_BITS_ARE_ZERO}),
            ("04 18", b"A", {Rule.SPARE_BITS_ARE_ZERO}),
            ("00", b"", {Rule.AT_MOST_FOUR_SPARE_BITS}),
            ("10 01 01 00", b"Iron ore", {Rule.AT_MOST_FOUR_SPARE_BITS}),
            ("10 01 01 80", b"Iron ore", {Rule.AT_MOST_FOUR_SPARE_BITS, Rule.SPARE_BITS_ARE_ZERO}),
        ]:
            item = bytes.fromhex(digits)
            for data, values in [
                (forged(COMPRESSION, item), [value]),
                (forged(BOTH, bytes([0, len(item)]) + item, values=2), [b"", value]),
            ]:
                with self.subTest(digits, items=len(values)):
                    index = Index.from_bytes(data)
                    self.assertEqual(index.get_all(KEY), values)
                    self.assertEqual(broken_rules(index), broken)


class UnsoundFiles(ValuesTest):
    def test_a_wrong_number_of_values_is_caught(self) -> None:
        for values in (0, 1, 3):
            with self.subTest(values=values):
                index = Index.from_bytes(forged(LISTS, b"\x01A\x01B", values=values))
                self.assertEqual(index.get_all(KEY), [b"A", b"B"])
                self.assertEqual(broken_rules(index), {Rule.VALUES_ARE_COUNTED})

    def test_a_dictionary_that_runs_into_a_block_is_caught(self) -> None:
        # The tokens fill page 2, and the last one takes its byte from the block on page 3.
        data = forged(COMPRESSION, b"\xffIron")
        dictionary = dictionary_of([b"x" * 16] * 240 + [b"x" * 6, data[12_288:12_289]])
        self.assertEqual(len(dictionary), 4097)
        data = with_bytes(data, DATA_START, dictionary)
        data = with_header(data, dictionary_checksum=integer(dictionary, 0, 4), dictionary_len=4097)
        self.assertEqual(broken_rules(Index.from_bytes(data)), {Rule.LIVE_PARTS_DO_NOT_OVERLAP})


class TodaysWriter(ValuesTest, WriterTest):
    def text(self, words: int) -> bytes:
        return b" ".join(self.random.choices([b"iron", b"ore", b"\xff\xfe", b"smelter"], k=words))

    def new_pairs(self, flags: int, page_size: int) -> Pairs:
        """Gives values that compress and values that do not, for blocks and for extents."""
        values = [b"", b"\xff", b"\0", self.text(page_size // 2)]
        values += [self.random.randbytes(size) for size in (1, 127, 128, 16_383, 16_384)]
        # With little text beside the random bytes, the command may choose no tokens.
        values += [self.text(self.random.randint(1, 60)) for _ in range(120)]
        if not flags & LISTS:
            return [(b"key %d" % number, value) for number, value in enumerate(values)]
        pairs = [(b"key %d" % self.random.randrange(100), value) for value in values]
        # Under one key, small items add up to an extent.
        pairs += [(b"long", self.random.randbytes(100)) for _ in range(page_size // 400 + 1)]
        # The empty key gets no empty value, because the command skips an empty row of tsv.
        return [*pairs, (b"", b"twice"), (b"", b"once"), (b"", b"twice")]

    def check_life_of_a_file(self, flags: int, page_size: int) -> None:
        options = ["--page-size", str(page_size), "--seed", "7"]
        options += ["--on-duplicate", "all"] if flags & LISTS else []
        options += ["--compress"] if flags & COMPRESSION else []
        pairs = self.new_pairs(flags, page_size)
        lists = grouped(pairs)
        data = self.feed(pairs, "build", "-o", self.path, *options)
        built = self.assert_holds(data, flags, lists)
        self.assertTrue(has_extents(built))
        if flags & COMPRESSION:
            self.assert_shrinks(built, lists)

        if flags & LISTS:
            more = self.new_pairs(flags, page_size)
            lists = grouped(pairs + more)
            data = self.feed(more, "put", self.path, "--append", "--from", "-")
            self.assert_holds(data, flags, lists)

        changes = [(pairs[0][0], self.text(9)), (b"new", self.text(page_size // 2))]
        lists |= grouped(changes)
        self.assert_holds(self.feed(changes, "put", self.path, "--from", "-"), flags, lists)

        gone = next(key for key, _ in pairs if key != pairs[0][0])
        del lists[gone]
        self.assert_holds(self.twopage("delete", self.path, "--hex", gone.hex()), flags, lists)

        compacted = self.assert_holds(self.twopage("compact", self.path), flags, lists)
        self.assertEqual(compacted.header.sequence, 0)
        self.assertEqual(compacted.header.dictionary_checksum, built.header.dictionary_checksum)

        data = self.twopage("compact", self.path, "--compress")
        self.assert_shrinks(self.assert_holds(data, flags | COMPRESSION, lists), lists)

    def assert_shrinks(self, index: Index, lists: Lists) -> None:
        """Shows that tokens are in use: nothing else makes stored bytes shorter than values."""
        shrunk = [key for key, stored in index.scan() if len(stored) < sum(map(len, lists[key]))]
        self.assertTrue(shrunk)

    def test_builds_appends_puts_deletions_and_compactions_read_as_what_was_written(self) -> None:
        # With the largest pages, the dictionary does not start at 8192.
        cases = [(flags, size) for flags in (LISTS, COMPRESSION, BOTH) for size in (512, 4096)]
        for flags, page_size in [*cases, (0, 4096), (BOTH, 65_536)]:
            with self.subTest(flags=flags, page_size=page_size):
                self.check_life_of_a_file(flags, page_size)

    def test_a_file_built_with_no_records_takes_appends(self) -> None:
        data = self.feed([], "build", "-o", self.path, "--on-duplicate", "all", "--compress")
        self.assert_holds(data, BOTH, {})
        pairs = [(KEY, b"Iron"), (KEY, b""), (KEY, b"\xff")]
        data = self.feed(pairs, "put", self.path, "--append", "--from", "-")
        self.assert_holds(data, BOTH, grouped(pairs))
