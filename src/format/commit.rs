//! Commit records: each holds the changes to the directory since its parent.

use zerocopy::little_endian::{U32, U64};
use zerocopy::{FromBytes, Immutable, IntoBytes, KnownLayout, Unaligned};

use super::Params;

const MAGIC: [u8; 8] = *b"\x89commit\n";
/// The checksum covers a commit record from here on.
const COVERED_FROM: usize = 12;
const FLAGS_SHIFT: u32 = 24;

#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct CommitHead {
    magic: [u8; 8],
    checksum: U32,
    /// The page size, and in the top byte the reader flags. They, the seed and the salt repeat the
    /// header, for a file that has lost both of its own.
    page_size_and_flags: U32,
    pub seed: U64,
    pub offset: U64,
    pub sequence: U64,
    pub parent_at: U64,
    segments: U32,
    pub salt: U32,
    moves: U64,
}

/// A segment that replaces all that held its range of hashes.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct SegmentEntry {
    pub first_hash: U64,
    pub last_hash: U64,
    pub page: U64,
    pub blocks: U32,
    pub cells: U32,
}

/// A block that lies outside its segment's run of pages.
#[derive(Clone, Copy, FromBytes, IntoBytes, Immutable, KnownLayout, Unaligned)]
#[repr(C)]
pub(crate) struct MoveEntry {
    pub segment: U32,
    pub block: U32,
    pub page: U64,
}

/// Clearing the lowest set bit merges records as a binary counter carries: the chain from
/// commit `n` has one record for each set bit of `n`, and then the build's.
pub(crate) fn parent_sequence(sequence: u64) -> u64 {
    sequence & sequence.wrapping_sub(1)
}

impl CommitHead {
    /// The head at the start of `bytes`, if they start as one does.
    pub fn parse(bytes: &[u8]) -> Option<&Self> {
        Self::ref_from_prefix(bytes)
            .ok()
            .map(|(head, _)| head)
            .filter(|head| head.magic == MAGIC)
    }

    pub fn page_size(&self) -> u32 {
        self.page_size_and_flags.get() & ((1 << FLAGS_SHIFT) - 1)
    }

    pub fn reader_flags(&self) -> u32 {
        self.page_size_and_flags.get() >> FLAGS_SHIFT
    }

    /// The length of the whole record, by its own word.
    pub fn record_len(&self) -> Option<u64> {
        let segments = u64::from(self.segments.get()) * size_of::<SegmentEntry>() as u64;
        let moves = self
            .moves
            .get()
            .checked_mul(size_of::<MoveEntry>() as u64)?;
        segments
            .checked_add(moves)?
            .checked_add(size_of::<Self>() as u64)
    }

    /// Every field by name, valid or not.
    pub fn fields(&self) -> Vec<(&'static str, u64)> {
        let mut fields = vec![
            ("checksum", self.checksum.get().into()),
            ("page_size", self.page_size().into()),
            ("seed", self.seed.get()),
            ("offset", self.offset.get()),
            ("sequence", self.sequence.get()),
            ("parent_at", self.parent_at.get()),
            ("segments", self.segments.get().into()),
            ("salt", self.salt.get().into()),
            ("moves", self.moves.get()),
        ];
        if self.reader_flags() != 0 {
            fields.insert(2, ("reader_flags", self.reader_flags().into()));
        }
        fields
    }
}

/// A commit record whose checksum holds.
#[derive(Clone, Copy)]
pub(crate) struct Commit<'a> {
    pub head: &'a CommitHead,
    pub len: u64,
    pub segments: &'a [SegmentEntry],
    pub moves: &'a [MoveEntry],
}

impl<'a> Commit<'a> {
    /// The record at file offset `at`. `read` gives the bytes at an offset, if the file has them.
    pub fn read(at: u64, read: impl Fn(u64, u64) -> Option<&'a [u8]>) -> Option<Self> {
        let head = CommitHead::parse(read(at, size_of::<CommitHead>() as u64)?)?;
        if head.offset.get() != at {
            return None;
        }
        let len = head.record_len()?;
        let bytes = read(at, len)?;
        if crc32fast::hash(&bytes[COVERED_FROM..]) != head.checksum.get() {
            return None;
        }
        let count = usize::try_from(head.segments.get()).ok()?;
        let entries = &bytes[size_of::<CommitHead>()..];
        let (segments, rest) = <[SegmentEntry]>::ref_from_prefix_with_elems(entries, count).ok()?;
        Some(Self {
            head,
            len,
            segments,
            moves: <[MoveEntry]>::ref_from_bytes(rest).ok()?,
        })
    }

    pub fn link(&self) -> ChainLink {
        ChainLink {
            sequence: self.head.sequence.get(),
            at: self.head.offset.get(),
            len: self.len,
        }
    }
}

/// One record of a chain of commit records.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ChainLink {
    pub sequence: u64,
    pub at: u64,
    pub len: u64,
}

/// The entries of a commit record that is yet to be written.
#[derive(Default)]
pub(crate) struct Changes {
    pub segments: Vec<SegmentEntry>,
    pub moves: Vec<MoveEntry>,
}

impl Changes {
    pub fn encode(&self, params: Params, at: u64, sequence: u64, parent_at: u64) -> Vec<u8> {
        let head = CommitHead {
            magic: MAGIC,
            checksum: 0.into(),
            page_size_and_flags: U32::new(
                params.page_size.bytes() as u32 | params.value_format.flags() << FLAGS_SHIFT,
            ),
            seed: params.seed.0.into(),
            offset: at.into(),
            sequence: sequence.into(),
            parent_at: parent_at.into(),
            segments: U32::new(self.segments.len() as u32),
            salt: params.salt.into(),
            moves: U64::new(self.moves.len() as u64),
        };
        let mut bytes = [
            head.as_bytes(),
            self.segments.as_bytes(),
            self.moves.as_bytes(),
        ]
        .concat();
        let checksum = crc32fast::hash(&bytes[COVERED_FROM..]);
        bytes[MAGIC.len()..COVERED_FROM].copy_from_slice(&checksum.to_le_bytes());
        bytes
    }
}
