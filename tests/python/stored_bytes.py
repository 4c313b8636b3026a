"""What stored bytes mean under the two reader flags: the section "Values" of format.md."""

from __future__ import annotations

import struct
import zlib

from errors import require

LISTS = 1
COMPRESSION = 2

DICTIONARY_FIELDS = struct.Struct("<2I")
DICTIONARY_LENGTHS = range(8, 65_016 + 1)
MAX_TOKENS = 3824
FIRST_TOKEN_CODE = 256


def split_list(stored: bytes) -> list[bytes]:
    """Gives the items of a list, of which there is at least one."""
    require(bool(stored), "list", "the stored bytes are empty")
    items = []
    at = 0
    while at < len(stored):
        size, at = _read_length(stored, at)
        require(at + size <= len(stored), "list", "an item runs past the end")
        items.append(stored[at : at + size])
        at += size
    return items


def _read_length(stored: bytes, start: int) -> tuple[int, int]:
    """Gives the length at `start`, and the offset that follows it."""
    length = 0
    at = start
    while True:
        require(at - start < 5, "list", "a length has more than five bytes")
        require(at < len(stored), "list", "a length runs past the end")
        length |= (stored[at] & 0x7F) << 7 * (at - start)
        if stored[at] < 0x80:
            return length, at + 1
        at += 1


def is_coded(item: bytes) -> bool:
    return not item.startswith(b"\xff")


def unpack_codes(item: bytes) -> list[int]:
    # The highest bit comes first, so each code is three hexadecimal digits of the item.
    digits = item.hex()
    return [int(digits[3 * n : 3 * n + 3], 16) for n in range(2 * len(item) // 3)]


class Dictionary:
    """The tokens of a dictionary that has passed every check."""

    def __init__(self, raw: bytes, due_checksum: int) -> None:
        """Takes the header's `dictionary_len` bytes, and its `dictionary_checksum`."""
        where = "dictionary"
        checksum, size = DICTIONARY_FIELDS.unpack_from(raw)
        require(size == len(raw), where, "len is not the header's")
        require(checksum == due_checksum, where, "checksum is not the header's")
        require(checksum == zlib.crc32(raw[4:]), where, "wrong checksum")
        self.tokens: list[bytes] = []
        at = DICTIONARY_FIELDS.size
        while at < size:
            require(1 <= raw[at] <= 16, where, f"a token has {raw[at]} bytes")
            end = at + 1 + raw[at]
            require(end <= size, where, "a token runs past the end")
            self.tokens.append(raw[at + 1 : end])
            at = end
        require(len(self.tokens) <= MAX_TOKENS, where, "too many tokens")

    def meaning(self, code: int) -> bytes:
        """Gives the bytes that a code stands for. A code past the last token stands for none."""
        if code < FIRST_TOKEN_CODE:
            return bytes([code])
        number = code - FIRST_TOKEN_CODE
        return self.tokens[number] if number < len(self.tokens) else b""

    def decode(self, item: bytes) -> bytes:
        return b"".join(map(self.meaning, unpack_codes(item))) if is_coded(item) else item[1:]
