//! The directory in memory: which segment holds a hash, and on which page each block lies.

mod slots;

use std::borrow::Borrow;
use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use slots::Slots;

use super::commit::{Changes, Commit, MoveEntry, SegmentEntry};
use super::page_table::PageTable;
use super::{Hash, PageNo, PageSize, Shape};

/// It fills one cache line.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub(crate) struct Segment {
    pub first: Hash,
    pub last: Hash,
    pub shape: Shape,
    /// Where its run of pages starts.
    start: PageNo,
    /// The page of every block, once any has left the run.
    moved: Option<PageTable>,
    /// The highest page that a block was moved to.
    latest: PageNo,
}

impl Segment {
    pub fn new(hashes: RangeInclusive<Hash>, shape: Shape, start: PageNo) -> Self {
        let (first, last) = hashes.into_inner();
        Self {
            first,
            last,
            shape,
            start,
            moved: None,
            latest: start,
        }
    }

    pub fn hashes(&self) -> RangeInclusive<Hash> {
        self.first..=self.last
    }

    #[inline(always)]
    pub fn page(&self, block: u32) -> PageNo {
        match &self.moved {
            None => self.page_in_run(block),
            Some(pages) => pages.get(self.shape.blocks(), block),
        }
    }

    /// The bytes of the file that hold a block.
    pub fn range(&self, block: u32, page_size: PageSize) -> Range<u64> {
        let start = page_size.offset(self.page(block));
        start..start + page_size.bytes() as u64
    }

    #[inline(always)]
    pub fn page_in_run(&self, block: u32) -> PageNo {
        PageNo(self.start.0 + u64::from(block))
    }

    /// How many blocks lie outside its run.
    pub fn moved_blocks(&self) -> u64 {
        let has_moved = |&block: &u32| self.page(block) != self.page_in_run(block);
        let count = |_| (0..self.shape.blocks()).filter(has_moved).count() as u64;
        self.moved.as_ref().map_or(0, count)
    }

    /// Gives blocks their new pages.
    pub fn move_blocks(&mut self, moves: impl IntoIterator<Item = (u32, PageNo)>) {
        let blocks = self.shape.blocks();
        let moves = moves
            .into_iter()
            .inspect(|&(_, page)| self.latest = self.latest.max(page));
        self.moved
            .get_or_insert_with(|| PageTable::new(self.start, blocks))
            .set(blocks, moves);
    }
}

/// What a commit record must hold whose parent lies before page `since`. The file only grows,
/// so all that was written after the parent lies at or past that page.
pub(crate) fn changes_since<'a>(
    segments: impl IntoIterator<Item = &'a Segment>,
    since: PageNo,
) -> Changes {
    let mut changes = Changes::default();
    for (number, segment) in (0u32..)
        .zip(segments)
        .filter(|(_, segment)| segment.latest >= since)
    {
        if segment.start >= since {
            changes.segments.push(SegmentEntry {
                first_hash: segment.first.0.into(),
                last_hash: segment.last.0.into(),
                page: segment.start.0.into(),
                blocks: segment.shape.blocks().into(),
                cells: (segment.shape.cells() as u32).into(),
            });
        }
        if segment.moved.is_none() {
            continue;
        }
        for block in 0..segment.shape.blocks() {
            let page = segment.page(block);
            if page >= since && page != segment.page_in_run(block) {
                let (segment, block, page) = (number.into(), block.into(), page.0.into());
                changes.moves.push(MoveEntry {
                    segment,
                    block,
                    page,
                });
            }
        }
    }
    changes
}

/// The `old` segments, with the `new` ones in place of those that they overlap.
pub(crate) fn overlay<S: Borrow<Segment>>(
    old: impl IntoIterator<Item = S>,
    new: impl IntoIterator<Item = S>,
) -> Vec<S> {
    let (mut old, new) = (old.into_iter().peekable(), new.into_iter());
    let mut all = Vec::with_capacity(old.size_hint().0 + new.size_hint().0);
    for segment in new {
        let &Segment { first, last, .. } = segment.borrow();
        while let Some(earlier) = old.next_if(|earlier| earlier.borrow().first <= last) {
            all.extend((earlier.borrow().last < first).then_some(earlier));
        }
        all.push(segment);
    }
    all.extend(old);
    all
}

/// Applies a commit record to the segments of its parent, or of any commit between the two.
/// Gives `None` unless the result covers each hash once, with pages that precede the record.
pub(crate) fn apply(
    old: Vec<Segment>,
    commit: &Commit<'_>,
    page_size: PageSize,
) -> Option<Vec<Segment>> {
    let pages = page_size.page_at(page_size.data_start())..page_size.page_at(commit.link().at);
    let mut new = Vec::with_capacity(commit.segments.len());
    for entry in commit.segments {
        let (first, last) = (Hash(entry.first_hash.get()), Hash(entry.last_hash.get()));
        let shape = Shape::new(entry.blocks.get(), entry.cells.get(), page_size)?;
        let start = PageNo(entry.page.get());
        let end = PageNo(start.0.checked_add(shape.blocks().into())?);
        if first > last || start < pages.start || end > pages.end {
            return None;
        }
        new.push(Segment::new(first..=last, shape, start));
    }
    let mut segments = overlay(old, new);

    let covers = segments.first()?.first == Hash(0)
        && segments.last()?.last == Hash(u64::MAX)
        && segments
            .windows(2)
            .all(|pair| pair[0].last.0.checked_add(1) == Some(pair[1].first.0));
    // This bounds the tables of moved blocks, and the work of a scan, by the size of the file.
    let blocks: u64 = segments
        .iter()
        .map(|segment| u64::from(segment.shape.blocks()))
        .sum();
    if !covers || blocks > pages.end.0 || u32::try_from(segments.len()).is_err() {
        return None;
    }
    for moves in commit.moves.chunk_by(|a, b| a.segment == b.segment) {
        let segment = segments.get_mut(moves[0].segment.get() as usize)?;
        let moves = moves
            .iter()
            .map(|entry| (entry.block.get(), PageNo(entry.page.get())));
        if !moves
            .clone()
            .all(|(block, to)| block < segment.shape.blocks() && pages.contains(&to))
        {
            return None;
        }
        segment.move_blocks(moves);
    }
    Some(segments)
}

/// Clones share the tables.
#[derive(Clone)]
pub(crate) struct Directory {
    /// In the order of their hashes, which they cover without a gap.
    segments: Arc<[Segment]>,
    slots: Slots,
}

impl Directory {
    /// `segments` is a result of [`apply`].
    pub fn new(segments: Vec<Segment>) -> Self {
        Self {
            slots: Slots::new(&segments),
            segments: segments.into(),
        }
    }

    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// The segment of `hash`, unless that takes a search.
    #[inline(always)]
    pub fn find_at_once(&self, hash: Hash) -> Option<&Segment> {
        self.slots.find(hash)
    }

    #[inline]
    pub fn find(&self, hash: Hash) -> &Segment {
        self.find_at_once(hash)
            .unwrap_or_else(|| &self.segments[self.position(hash)])
    }

    pub fn position(&self, hash: Hash) -> usize {
        self.segments.partition_point(|segment| segment.last < hash)
    }

    /// The segments that hold any of `hashes`.
    pub fn overlapping(&self, hashes: &RangeInclusive<Hash>) -> &[Segment] {
        &self.segments[self.position(*hashes.start())..=self.position(*hashes.end())]
    }

    pub fn blocks(&self) -> u64 {
        self.segments
            .iter()
            .map(|segment| u64::from(segment.shape.blocks()))
            .sum()
    }
}
