//! What a decoded page holds.

use std::ops::Range;

use crate::format::Fault;

/// One page of a file: see [`page`](super::page()).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Page {
    /// Its offset in the file.
    pub offset: u64,
    /// Its bytes: fewer than a page if the file ends inside it.
    pub bytes: Vec<u8>,
    /// What it holds. There is one entry, or two for a page that is large enough for both headers.
    pub kinds: Vec<PageKind>,
    /// Whether the newest commit uses it; `None` if the directory cannot be read.
    pub live: Option<bool>,
}

/// What a page holds.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PageKind {
    /// One of the two headers, or a part of one.
    #[non_exhaustive]
    Header {
        /// Whether its checksum and its fields are valid.
        valid: bool,
        /// Its fields, by their names in `format.md`.
        fields: Vec<(&'static str, u64)>,
    },
    /// A block.
    Block(BlockPage),
    /// A commit record, or a part of one.
    #[non_exhaustive]
    Commit {
        /// Whether the whole record passes its checksum.
        valid: bool,
        /// The fields of its head, by their names in `format.md`; none if that is unreadable.
        fields: Vec<(&'static str, u64)>,
    },
    /// Parts of extents, padding, or unrecognised bytes.
    Data,
    /// A part of the dictionary of a compressed file. Extents may follow its end.
    #[non_exhaustive]
    Dictionary {
        /// Whether the whole dictionary passes its checksum.
        valid: bool,
    },
}

/// A decoded block.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlockPage {
    /// If the block is live: the number of its segment, and its own number in that segment.
    pub place: Option<(u64, u32)>,
    /// What is wrong with it, if anything. The other fields may then be wrong too.
    pub fault: Option<Fault>,
    /// The checksum stored in the block.
    pub stored_checksum: u32,
    /// The checksum computed from its bytes.
    pub computed_checksum: u32,
    /// How many cells it has.
    pub cell_count: u32,
    /// The total size of its records in bytes, as the block states it.
    pub load: u32,
    /// The space that it has for records, in bytes.
    pub capacity: u32,
    /// Its away filter.
    pub filter: Vec<u8>,
    /// The cells in use.
    pub cells: Vec<Cell>,
}

/// A cell in use.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cell {
    /// Its number in the block.
    pub number: u32,
    /// Its tag.
    pub tag: u8,
    /// The offset of its record in the page.
    pub offset: u32,
    /// The initial cell of its key. It is `None` if the block is dead, or is neither of that key's
    /// two blocks.
    pub initial_cell: Option<u32>,
    /// Whether this is the key's second block. It is false in a dead block.
    pub away: bool,
    /// Its record.
    pub content: Content,
}

/// The record that a cell points to.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Content {
    /// A key and its value.
    #[non_exhaustive]
    Inline {
        /// The key.
        key: Vec<u8>,
        /// The value, or the first of several. It is decoded if it was compressed.
        value: Vec<u8>,
        /// The key's other values.
        more_values: Vec<Vec<u8>>,
    },
    /// A stub, which points to an extent.
    #[non_exhaustive]
    Extent {
        /// The length of the key.
        key_len: u32,
        /// The bytes of the file that hold the key and then the value.
        extent: Range<u64>,
    },
    /// A record that runs past the end of the page, or whose values cannot be decoded.
    Unreadable,
}
