//! The ways in which a file's bytes can be wrong.

use std::fmt;

/// What is wrong with a damaged part of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Fault {
    /// Neither header is valid.
    Headers,
    /// One header is not valid. The other is, so no record is lost.
    OneHeader,
    /// The file ends before its last commit does.
    Truncated,
    /// A commit record fails its checksum or is not the one expected.
    Commit,
    /// The commit records describe an impossible directory.
    Directory,
    /// A block fails its checksum.
    BlockChecksum,
    /// A block's cells or records do not fit together.
    BlockLayout,
    /// An extent fails its checksum.
    ExtentChecksum,
    /// An extent lies outside the file, or holds another key than its block says.
    Extent,
    /// A key lies in neither of its two blocks.
    Misplaced,
    /// A key lies in one of its blocks, but the walk from its initial cell misses it.
    Unreachable,
    /// A key lies in its second block, and the first block's away filter does not say so.
    Filter,
    /// A key stands twice.
    Duplicate,
    /// The header's totals differ from what the blocks hold.
    Counts,
    /// The dictionary of a compressed file fails its checksum, or is not that file's.
    Dictionary,
    /// A key's values are not in the form that the file declares.
    Value,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Headers => "neither header is valid",
            Self::OneHeader => {
                "one header is not valid (the other is, so no record is lost; \
                 a power cut can leave this, and the next commit mends it)"
            }
            Self::Truncated => "the file ends before its last commit does",
            Self::Commit => "a commit record is not valid",
            Self::Directory => "the directory is not valid",
            Self::BlockChecksum => "a block fails its checksum",
            Self::BlockLayout => "a block's cells and records do not fit together",
            Self::ExtentChecksum => "an extent fails its checksum",
            Self::Extent => "an extent does not match the block that names it",
            Self::Misplaced => "a key lies in neither of its two blocks",
            Self::Unreachable => "a key cannot be reached from its initial cell",
            Self::Filter => "a key in its second block is missing from the away filter",
            Self::Duplicate => "a key stands twice",
            Self::Counts => "the header's totals differ from what the blocks hold",
            Self::Dictionary => {
                "the dictionary is not valid, and no value that was compressed with it can be read"
            }
            Self::Value => "a key's values cannot be decoded",
        })
    }
}

impl Fault {
    pub(crate) fn at(self, offset: u64) -> FaultAt {
        FaultAt {
            offset,
            fault: self,
        }
    }
}

/// A fault and the file offset of the part that has it. Small, so that lookups return it cheaply.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct FaultAt {
    pub offset: u64,
    pub fault: Fault,
}
