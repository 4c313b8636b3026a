//! Turning the records of one segment into its blocks.

use super::orient::{Edge, Orientation};
use super::path::Search;
use super::{Room, sizing};
use crate::format::encode::{self, Encoder, Entry};
use crate::format::record::{Record, Totals};
use crate::format::{Fill, Hash, Params, Position, Shape, short};
use crate::prefetch::prefetch;

/// A record of a [`RecordSet`].
#[derive(Clone, Copy)]
pub(crate) struct Item {
    pub hash: Hash,
    at: u32,
    len: u32,
}

/// The encoded records of one segment, each key once.
#[derive(Default)]
pub(crate) struct RecordSet {
    bytes: Vec<u8>,
    items: Vec<Item>,
    totals: Totals,
}

impl RecordSet {
    /// A set refuses more than these, so that gathering and placing it take bounded memory.
    pub const MAX_RECORDS: usize = 1 << 17;
    const MAX_BYTES: usize = 16 << 20;

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.items.clear();
        self.totals = Totals::default();
    }

    pub fn items(&self) -> &[Item] {
        &self.items
    }

    pub fn totals(&self) -> Totals {
        self.totals
    }

    /// Adds to the number of values in its lists, which the records do not tell.
    pub fn count_values(&mut self, values: u64) {
        self.totals.values += values;
    }

    #[inline]
    fn bytes(&self, item: Item) -> &[u8] {
        &self.bytes[item.at as usize..][..item.len as usize]
    }

    pub fn record(&self, item: Item) -> Record<'_> {
        Record::parse(self.bytes(item)).expect("a set holds whole records")
    }

    #[inline(always)]
    pub fn push(&mut self, hash: Hash, record: &Record<'_>) -> Result<(), Unplaceable> {
        if self.items.len() == Self::MAX_RECORDS {
            return Err(Unplaceable);
        }
        let item = self.store(hash, record)?;
        self.items.push(item);
        Ok(())
    }

    pub fn replace(&mut self, index: usize, record: &Record<'_>) -> Result<(), Unplaceable> {
        let old = self.items[index];
        let rest = self.totals.without(Totals::of(&self.record(old)));
        self.totals = rest.expect("the totals include every item");
        self.items[index] = self.store(old.hash, record)?;
        // Replaced records must not pile up, however often one key repeats.
        if self.bytes.len() as u64 > 2 * self.totals.record_bytes + (1 << 16) {
            let old = std::mem::take(&mut self.bytes);
            for item in &mut self.items {
                let at = std::mem::replace(&mut item.at, self.bytes.len() as u32);
                self.bytes
                    .extend_from_slice(&old[at as usize..][..item.len as usize]);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn store(&mut self, hash: Hash, record: &Record<'_>) -> Result<Item, Unplaceable> {
        if self.bytes.len() > Self::MAX_BYTES {
            return Err(Unplaceable);
        }
        let item = Item {
            hash,
            at: self.bytes.len() as u32,
            len: record.bytes.len() as u32,
        };
        short::append(&mut self.bytes, record.bytes);
        self.totals.add(Totals::of(record));
        Ok(item)
    }
}

/// The records cannot be one segment: they are too many, or too many of them hash alike.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Unplaceable;

/// Packs record sets into blocks, and holds the last result.
#[derive(Default)]
pub(crate) struct Packer {
    /// The blocks, one after another, without their checksums.
    pub pages: Vec<u8>,
    /// How many keys lie in their second block.
    pub away: u64,
    orientation: Orientation,
    search: Search,
    encoder: Encoder,
}

impl Packer {
    pub fn pack(&mut self, set: &RecordSet, params: Params) -> Result<Shape, Unplaceable> {
        let smallest = set.items.iter().map(|item| item.len).min().unwrap_or(1);
        let mut shape = sizing::shapes(set.totals, smallest.into(), params)
            .find(|&shape| self.solve(set, shape, params))
            .ok_or(Unplaceable)?;
        if params.fill == Fill::DEFAULT {
            shape = self.add_margin(set, shape, params)?;
        }
        self.write(set, shape, params.page_size.bytes());
        Ok(shape)
    }

    /// Solves a segment again with more blocks, if `solved` leaves too little room for new keys.
    fn add_margin(
        &mut self,
        set: &RecordSet,
        solved: Shape,
        params: Params,
    ) -> Result<Shape, Unplaceable> {
        let margin = sizing::margin(
            &self.orientation.edges,
            self.orientation.rooms(),
            params.page_size,
        );
        if margin == 0 {
            return Ok(solved);
        }
        let blocks = u64::from(solved.blocks()) + margin;
        sizing::shapes_from(blocks, solved.cells() as u32, params.page_size)
            .chain([solved])
            .find(|&shape| self.solve(set, shape, params))
            .ok_or(Unplaceable)
    }

    fn solve(&mut self, set: &RecordSet, shape: Shape, params: Params) -> bool {
        let blocks = shape.blocks();
        self.orientation.edges.clear();
        self.orientation
            .edges
            .extend(set.items.iter().map(|item| Edge {
                first: item.hash.first(blocks).block,
                second: item.hash.second(blocks).block,
                size: item.len,
            }));
        let capacity = Room {
            bytes: shape.area(params.page_size) as i64,
            records: shape.max_records() as i64,
        };
        self.orientation.solve(blocks, capacity, &mut self.search)
    }

    fn write(&mut self, set: &RecordSet, shape: Shape, page_len: usize) {
        let blocks = shape.blocks();
        self.pages.resize(blocks as usize * page_len, 0);
        self.away = 0;
        let entry = |item: Item, position: Position| {
            let bytes = set.bytes(item);
            prefetch(bytes, 0);
            prefetch(bytes, bytes.len() - 1);
            Entry {
                bytes,
                position,
                tag: item.hash.tag(),
            }
        };
        let mut entries = Vec::with_capacity(shape.cells());
        for (block, page) in (0..).zip(self.pages.chunks_exact_mut(page_len)) {
            page.fill(0);
            entries.clear();
            // The items are in no order, and outgrow the cache.
            let mut later = self
                .orientation
                .keys_with_first((block + 1) % blocks)
                .iter();
            for &key in self.orientation.keys_with_first(block) {
                prefetch(&set.items, *later.next().unwrap_or(&key) as usize);
                let item = set.items[key as usize];
                if self.orientation.is_away(key) {
                    encode::mark_away(page, shape, item.hash);
                } else {
                    entries.push(entry(item, item.hash.first(blocks)));
                }
            }
            for &key in self.orientation.away_keys(block) {
                let item = set.items[key as usize];
                entries.push(entry(item, item.hash.second(blocks)));
                self.away += 1;
            }
            self.encoder.encode(page, shape, &entries);
        }
    }
}
