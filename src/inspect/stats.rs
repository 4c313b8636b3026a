//! Statistics from a scan of every block.

use crate::format::block::Block;
use crate::format::directory::Segment;
use crate::format::record::Body;
use crate::format::{Fault, Seed};
use crate::{Index, Result};

/// Where an index's bytes go, and what its lookups cost: see [`stats`].
///
/// The fields that end in `_bytes` add up to the length of the file at this commit.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Stats {
    /// The number of records.
    pub records: u64,
    /// The number of records that lie in their second block.
    pub away: u64,
    /// The number of records that have an extent.
    pub extents: u64,
    /// The keys, in blocks and in extents.
    pub key_bytes: u64,
    /// The values, in blocks and in extents, as they are stored: compressed, or with their lengths
    /// in a list.
    pub value_bytes: u64,
    /// The dictionary of a compressed file.
    pub dictionary_bytes: u64,
    /// The number of tokens in that dictionary.
    pub dictionary_tokens: u64,
    /// The lengths that precede records, and the stubs that name extents.
    pub framing_bytes: u64,
    /// The tags and offsets of all cells, empty ones too.
    pub cell_bytes: u64,
    /// The checksums, counts and away filters of blocks.
    pub block_head_bytes: u64,
    /// The unused space in live blocks.
    pub free_bytes: u64,
    /// The two headers, and the live commit records.
    pub directory_bytes: u64,
    /// The pages and extents that commits have superseded, and padding.
    pub dead_bytes: u64,
    /// The mean number of blocks read to find a key. Reads of extents are not counted.
    pub pages_per_hit: f64,
    /// The expected number of blocks read to prove a key absent.
    pub pages_per_miss: f64,
    /// Entry `n` counts the blocks whose record area is `n` percent full, rounded down.
    pub block_fills: Vec<u64>,
    /// Entry `n` counts the records whose key and value have `2^(n-1)` to `2^n - 1` bytes.
    /// Entry 0 counts those with no bytes.
    pub record_sizes: Vec<u64>,
    /// Entry `n` counts the keys that lie `n` cells past their initial cell.
    pub probe_lengths: Vec<u64>,
}

/// Scans every block of an index. Extents are not read.
///
/// # Errors
///
/// [`Error::Damaged`](crate::Error::Damaged) for the first damaged block.
pub fn stats(index: &Index, mut progress: impl FnMut(u64, u64)) -> Result<Stats> {
    let snapshot = &*index.snapshot;
    let (ahead, segments) = (snapshot.read_ahead(), snapshot.directory.segments());
    let mut stats = Stats {
        block_fills: vec![0; 101],
        pages_per_miss: 1.0,
        ..Stats::default()
    };
    for (done, segment) in (1..).zip(segments) {
        for number in 0..segment.shape.blocks() {
            let counted = snapshot
                .scan_block(segment, number, &ahead)
                .and_then(|block| {
                    let counted = stats.count(snapshot.seed(), segment, number, block);
                    counted.map_err(|fault| snapshot.block_fault(segment, number, fault))
                });
            counted.map_err(|fault_at| snapshot.damaged(fault_at))?;
        }
        progress(done, segments.len() as u64);
    }
    stats.pages_per_hit = 1.0 + stats.away as f64 / stats.records.max(1) as f64;
    let commit_records: u64 = snapshot.chain.iter().map(|link| link.len).sum();
    stats.directory_bytes = snapshot.page_size().data_start() + commit_records;
    if let Some(dictionary) = snapshot.codec.dictionary() {
        stats.dictionary_bytes = dictionary.bytes().len() as u64;
        stats.dictionary_tokens = dictionary.listed() as u64;
    }
    let live = [
        stats.dictionary_bytes,
        stats.key_bytes,
        stats.value_bytes,
        stats.framing_bytes,
        stats.cell_bytes,
        stats.block_head_bytes,
        stats.free_bytes,
        stats.directory_bytes,
    ];
    stats.dead_bytes = live
        .into_iter()
        .fold(snapshot.header.length, u64::saturating_sub);
    Ok(stats)
}

fn tally(histogram: &mut Vec<u64>, entry: usize) {
    if entry >= histogram.len() {
        histogram.resize(entry + 1, 0);
    }
    histogram[entry] += 1;
}

impl Stats {
    fn count(
        &mut self,
        seed: Seed,
        segment: &Segment,
        number: u32,
        block: Block<'_>,
    ) -> Result<(), Fault> {
        let (shape, blocks) = (block.shape, block.shape.blocks());
        for cell in block.occupied() {
            let record = block.record(cell)?;
            let (key, value, framing) = match record.body {
                Body::Inline { key, value } => (
                    key.len(),
                    value.len() as u64,
                    record.bytes.len() - key.len() - value.len(),
                ),
                Body::Extent(stub) => (stub.key_len(), stub.value_len(), record.bytes.len()),
            };
            let hash = record.hash(seed);
            let position = hash.position_in(number, blocks).ok_or(Fault::Misplaced)?;
            self.records += 1;
            self.away += u64::from(hash.first(blocks).block != number);
            self.extents += u64::from(record.stub().is_some());
            self.key_bytes += key as u64;
            self.value_bytes = self.value_bytes.saturating_add(value);
            self.framing_bytes += framing as u64;
            tally(
                &mut self.record_sizes,
                (u64::BITS - (key as u64 + value).leading_zeros()) as usize,
            );
            tally(
                &mut self.probe_lengths,
                shape.distance(position.scale(shape.cells()), cell),
            );
        }
        let area = block.page.len() - shape.records_at();
        self.free_bytes += area.checked_sub(block.load()).ok_or(Fault::BlockLayout)? as u64;
        self.cell_bytes += (shape.records_at() - shape.tags_at()) as u64;
        self.block_head_bytes += shape.tags_at() as u64;
        tally(&mut self.block_fills, 100 * block.load() / area);

        if blocks > 1 {
            let hashes = ((segment.last.0 - segment.first.0) as f64 + 1.0) / 2f64.powi(64);
            self.pages_per_miss += block.filter_pass_rate() * hashes / f64::from(blocks);
        }
        Ok(())
    }
}
