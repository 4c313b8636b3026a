//! What the header and the directory say.

use crate::format::Part;
use crate::format::commit::ChainLink;
use crate::format::directory::{Directory, Segment};
use crate::format::header::{Header, VERSION};
use crate::store::threshold::{live_bytes, may_have_dead_blocks};
use crate::{Index, Result};

/// What the header and the directory say about an index: see [`info`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// The format version.
    pub version: u32,
    /// Features that a writer must know. 1 marks a part. This library writes no file that has
    /// any other.
    pub writer_flags: u32,
    /// The size of a page in bytes.
    pub page_size: u32,
    /// The hash seed.
    pub seed: u64,
    /// If the file is one [part](crate::BuildOptions::part) of an index, its number and the number
    /// of parts.
    pub part: Option<(u32, u32)>,
    /// The fill that builds and compactions aim for.
    pub fill: f64,
    /// The number of records, which is the number of keys.
    pub records: u64,
    /// The number of values of all keys together.
    pub values: u64,
    /// Whether a key can have [several values](crate::OnDuplicate::All).
    pub several_values: bool,
    /// Whether the values are [compressed](crate::BuildOptions::compress).
    pub compressed: bool,
    /// The length of the file now.
    pub file_bytes: u64,
    /// The length of the file at this commit.
    pub committed_bytes: u64,
    /// The approximate length that the file would have after compaction.
    pub live_bytes: u64,
    /// The number of segments.
    pub segments: u64,
    /// The number of live blocks.
    pub blocks: u64,
    /// The number of blocks that commits have moved out of their segment's run of pages.
    pub moved_blocks: u64,
    /// The number of commits since the file was built or compacted.
    pub commits: u64,
    /// The number of commit records that are read to open the file.
    pub commit_records: u64,
    /// The total size of those commit records, in bytes.
    pub commit_record_bytes: u64,
}

/// Describes an index from its header and directory.
///
/// # Errors
///
/// [`Error::Io`](crate::Error::Io) if the length of the file cannot be read.
pub fn info(index: &Index) -> Result<Info> {
    let snapshot = &*index.snapshot;
    let file_bytes = snapshot.backing.len()?;
    Ok(describe(
        &snapshot.header,
        &snapshot.directory,
        &snapshot.chain,
        file_bytes,
    ))
}

pub(crate) fn describe(
    header: &Header,
    directory: &Directory,
    chain: &[ChainLink],
    file_bytes: u64,
) -> Info {
    let segments = directory.segments();
    let part = header.params.part;
    Info {
        version: VERSION,
        writer_flags: header.writer_flags(),
        page_size: header.params.page_size.bytes() as u32,
        seed: header.params.seed.0,
        part: (part != Part::WHOLE).then_some((part.number(), part.count())),
        fill: header.params.fill.share(),
        records: header.totals.records,
        values: header.value_count(),
        several_values: header.params.value_format.lists,
        compressed: header.params.value_format.compressed,
        file_bytes,
        committed_bytes: header.length,
        live_bytes: if may_have_dead_blocks(header) {
            live_bytes(header).min(header.length)
        } else {
            header.length
        },
        segments: segments.len() as u64,
        blocks: directory.blocks(),
        moved_blocks: segments.iter().map(Segment::moved_blocks).sum(),
        commits: header.sequence,
        commit_records: chain.len() as u64,
        commit_record_bytes: chain.iter().map(|link| link.len).sum(),
    }
}
