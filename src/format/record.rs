//! A record as it lies in a block: a key and its value, or a stub that names their extent.

use std::ops::Range;

use zerocopy::little_endian::{U16, U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::{Hash, PageSize, Seed, short};

/// As a record's first byte: the key's length follows in two bytes.
const WIDE_KEY: u8 = 254;
/// As a record's first byte: this is a stub.
const STUB: u8 = 255;
/// As a record's second byte: the value's length follows in two bytes.
const WIDE_VALUE: u8 = 255;

/// Until it is written, a new extent has an offset from here on, where no file has bytes.
pub(crate) const UNWRITTEN: u64 = 1 << 63;

/// The most bytes that stand before a key.
pub(crate) const MAX_PREFIX_LEN: usize = 6;

/// Stands in a block for a key and value that lie in an extent.
#[derive(
    Clone, Copy, Debug, PartialEq, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned,
)]
#[repr(C)]
pub(crate) struct Stub {
    marker: u8,
    key_len: U16,
    value_len: U32,
    offset: U64,
    checksum: U32,
    hash: U64,
    check: U64,
}

impl Stub {
    /// The key and the value must be within the limits.
    pub fn new(seed: Seed, key: &[u8], value: &[u8], offset: u64) -> Self {
        let mut checksum = crc32fast::Hasher::new();
        checksum.update(key);
        checksum.update(value);
        Self::with_checksum(seed, key, (value.len() as u32, checksum.finalize()), offset)
    }

    /// For a value that is not in memory. The checksum is that of the key and the value.
    pub fn with_checksum(
        seed: Seed,
        key: &[u8],
        (value_len, checksum): (u32, u32),
        offset: u64,
    ) -> Self {
        Self {
            marker: STUB,
            key_len: U16::new(key.len() as u16),
            value_len: value_len.into(),
            offset: offset.into(),
            checksum: checksum.into(),
            hash: seed.hash(key).0.into(),
            check: seed.check(key).into(),
        }
    }

    pub fn key_len(&self) -> usize {
        self.key_len.get().into()
    }

    pub fn value_len(&self) -> u64 {
        self.value_len.get().into()
    }

    pub fn extent_len(&self) -> u64 {
        self.key_len() as u64 + self.value_len()
    }

    pub fn offset(&self) -> u64 {
        self.offset.get()
    }

    pub fn extent(&self) -> Range<u64> {
        self.offset()..self.offset().saturating_add(self.extent_len())
    }

    pub fn moved_to(self, offset: u64) -> Self {
        Self {
            offset: offset.into(),
            ..self
        }
    }

    pub fn accepts(&self, extent: &[u8]) -> bool {
        crc32fast::hash(extent) == self.checksum.get()
    }

    /// Whether the stub has the length and digest of `key`, whose hash is `hash`.
    pub fn stands_for(&self, key: &[u8], hash: Hash, seed: Seed) -> bool {
        self.hash.get() == hash.0
            && self.key_len() == key.len()
            && self.check.get() == seed.check(key)
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Body<'a> {
    Inline { key: &'a [u8], value: &'a [u8] },
    Extent(&'a Stub),
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Record<'a> {
    /// The whole record, as encoded.
    pub bytes: &'a [u8],
    pub body: Body<'a>,
}

impl<'a> Record<'a> {
    /// The record at the start of `bytes`, or `None` if it runs past their end.
    #[inline(always)]
    pub fn parse(bytes: &'a [u8]) -> Option<Self> {
        let (&[key_byte, value_byte], mut rest) = bytes.split_first_chunk()?;
        let (mut key_len, mut value_len) = (usize::from(key_byte), usize::from(value_byte));
        if key_byte >= WIDE_KEY {
            if key_byte == STUB {
                let (stub, _) = Stub::ref_from_prefix(bytes).ok()?;
                return Some(Self {
                    bytes: stub.as_bytes(),
                    body: Body::Extent(stub),
                });
            }
            (key_len, rest) = wide_len(rest)?;
        }
        if value_byte == WIDE_VALUE {
            (value_len, rest) = wide_len(rest)?;
        }
        let (both, after) = rest.split_at_checked(key_len + value_len)?;
        let (key, value) = both.split_at(key_len);
        Some(Self {
            bytes: &bytes[..bytes.len() - after.len()],
            body: Body::Inline { key, value },
        })
    }

    #[inline(always)]
    pub fn hash(&self, seed: Seed) -> Hash {
        match self.body {
            Body::Inline { key, .. } => seed.hash(key),
            Body::Extent(stub) => Hash(stub.hash.get()),
        }
    }

    pub fn stub(&self) -> Option<&'a Stub> {
        match self.body {
            Body::Inline { .. } => None,
            Body::Extent(stub) => Some(stub),
        }
    }
}

#[inline(always)]
fn wide_len(bytes: &[u8]) -> Option<(usize, &[u8])> {
    let (len, rest) = bytes.split_first_chunk()?;
    Some((u16::from_le_bytes(*len).into(), rest))
}

/// The value of the record at `bytes[at]`, if it is there whole and has this short key.
#[inline(always)]
pub(crate) fn value_if_key<'a>(bytes: &'a [u8], at: usize, key: &[u8]) -> Option<&'a [u8]> {
    let (key_byte, value_byte) = (*bytes.get(at)?, *bytes.get(at + 1)?);
    if usize::from(key_byte) != key.len() || key.len() >= WIDE_KEY.into() {
        return None;
    }
    let (mut start, mut value_len) = (at + 2, usize::from(value_byte));
    if value_byte == WIDE_VALUE {
        (start, value_len) = (start + 2, wide_len(bytes.get(start..)?)?.0);
    }
    let (stored, value) = bytes
        .get(start..start + key.len() + value_len)?
        .split_at(key.len());
    short::same(stored, key).then_some(value)
}

/// Whether a key and a value of these lengths lie in a block, and not in an extent.
#[inline(always)]
pub(crate) fn is_inline(page_size: PageSize, key_len: usize, value_len: usize) -> bool {
    key_len.saturating_add(value_len) <= page_size.inline_limit()
}

/// Appends the record of `key` and a value of `value_len` bytes. If they fit in a block, `value`
/// appends the value. Otherwise `extent` puts both aside, and returns their stub.
#[inline(always)]
pub(crate) fn push<E>(
    out: &mut Vec<u8>,
    page_size: PageSize,
    (key, value_len): (&[u8], usize),
    value: impl FnOnce(&mut Vec<u8>) -> Result<(), E>,
    extent: impl FnOnce() -> Result<Stub, E>,
) -> Result<(), E> {
    if !is_inline(page_size, key.len(), value_len) {
        return extent().map(|stub| out.extend_from_slice(stub.as_bytes()));
    }
    push_lengths(out, key.len(), value_len);
    short::append(out, key);
    value(out)
}

/// Appends the record of a key and a value that [lie in a block](is_inline).
#[inline(always)]
pub(crate) fn push_inline(out: &mut Vec<u8>, key: &[u8], value: &[u8]) {
    push_lengths(out, key.len(), value.len());
    short::append(out, key);
    short::append(out, value);
}

#[inline(always)]
fn push_lengths(out: &mut Vec<u8>, key_len: usize, value_len: usize) {
    let key_byte = key_len.min(WIDE_KEY.into()) as u8;
    let value_byte = value_len.min(WIDE_VALUE.into()) as u8;
    out.extend_from_slice(&[key_byte, value_byte]);
    if key_byte == WIDE_KEY {
        out.extend_from_slice(&(key_len as u16).to_le_bytes());
    }
    if value_byte == WIDE_VALUE {
        out.extend_from_slice(&(value_len as u16).to_le_bytes());
    }
}

/// Sums over a set of records.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Totals {
    pub records: u64,
    /// Their encoded size in blocks.
    pub record_bytes: u64,
    pub extent_bytes: u64,
    /// The number of values in all their lists; 0 in a file without lists.
    pub values: u64,
}

impl Totals {
    /// Its values are not counted, because its list may lie in an extent.
    #[inline]
    pub fn of(record: &Record<'_>) -> Self {
        Self {
            records: 1,
            record_bytes: record.bytes.len() as u64,
            extent_bytes: record.stub().map_or(0, Stub::extent_len),
            values: 0,
        }
    }

    pub fn with_values(self, values: u64) -> Self {
        Self { values, ..self }
    }

    #[inline]
    pub fn add(&mut self, other: Self) {
        self.records = self.records.saturating_add(other.records);
        self.record_bytes = self.record_bytes.saturating_add(other.record_bytes);
        self.extent_bytes = self.extent_bytes.saturating_add(other.extent_bytes);
        self.values = self.values.saturating_add(other.values);
    }

    /// `None` if `other` cannot be a part of these.
    pub fn without(self, other: Self) -> Option<Self> {
        Some(Self {
            records: self.records.checked_sub(other.records)?,
            record_bytes: self.record_bytes.checked_sub(other.record_bytes)?,
            extent_bytes: self.extent_bytes.checked_sub(other.extent_bytes)?,
            values: self.values.checked_sub(other.values)?,
        })
    }
}
