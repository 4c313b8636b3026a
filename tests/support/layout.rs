//! Where everything lies in a sound file, worked out from `format.md` without the library.

use std::ops::{Range, RangeInclusive};

pub const HEADER_LEN: usize = 4096;

pub fn int(bytes: &[u8], at: usize, len: usize) -> u64 {
    let bytes = bytes[at..at + len].iter().rev();
    bytes.fold(0, |sum, &byte| sum << 8 | u64::from(byte))
}

pub fn size(bytes: &[u8], at: usize, len: usize) -> usize {
    int(bytes, at, len) as usize
}

pub struct Segment {
    pub hashes: RangeInclusive<u64>,
    /// The first page of its run.
    pub run: usize,
    pub blocks: Vec<Block>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Block {
    pub page: usize,
    /// This and all other offsets count from the start of the file.
    pub at: usize,
    pub cells: usize,
}

impl Block {
    pub fn filter(self) -> Range<usize> {
        self.at + 8..self.at + 8 + 8 * (1 + self.cells / 128)
    }

    pub fn tag_at(self, cell: usize) -> usize {
        self.filter().end + cell
    }

    pub fn offset_at(self, cell: usize) -> usize {
        self.tag_at(self.cells) + 2 * cell
    }

    pub fn records_at(self) -> usize {
        self.offset_at(self.cells)
    }
}

#[derive(Clone, Debug)]
pub struct Record {
    pub block: Block,
    pub cell: usize,
    /// What lies in the block: the whole record, or its stub.
    pub stored: Range<usize>,
    pub key: Range<usize>,
    pub value: Range<usize>,
    pub extent: Option<Range<usize>>,
}

/// What derives from a key.
pub struct Route {
    pub hash: u64,
    pub tag: u8,
    pub segment: usize,
    pub numbers: [usize; 2],
    pub blocks: [Block; 2],
    pub initial_cells: [usize; 2],
    /// Whether the first block's away filter has the key's bits.
    pub may_be_away: bool,
}

pub struct Lookup {
    /// Each block that is read, and the cells that are passed in it, the last one too.
    pub walks: Vec<(Block, Vec<usize>)>,
    pub record: Option<Record>,
}

pub struct Layout {
    pub bytes: Vec<u8>,
    pub page_size: usize,
    pub seed: u64,
    /// The chain of commit records, oldest first.
    pub commits: Vec<Range<usize>>,
    pub segments: Vec<Segment>,
}

impl Layout {
    pub fn of(bytes: Vec<u8>) -> Self {
        let mut layout = Self {
            page_size: size(&bytes, 24, 4),
            seed: int(&bytes, 32, 8),
            commits: Vec::new(),
            segments: Vec::new(),
            bytes,
        };
        layout.apply_chain(size(&layout.bytes, 48, 8));
        layout
    }

    fn apply_chain(&mut self, at: usize) {
        if int(&self.bytes, at + 32, 8) > 0 {
            self.apply_chain(size(&self.bytes, at + 40, 8));
        }
        let (bytes, page_size) = (&self.bytes, self.page_size);
        let block = |page, cells| Block {
            page,
            at: page * page_size,
            cells,
        };
        let moves_at = at + 64 + 32 * size(bytes, at + 48, 4);
        let end = moves_at + 16 * size(bytes, at + 56, 8);
        for entry in bytes[at + 64..moves_at].chunks(32) {
            let (first, last, run) = (int(entry, 0, 8), int(entry, 8, 8), size(entry, 16, 8));
            let pages = run..run + size(entry, 24, 4);
            self.segments
                .retain(|old| *old.hashes.end() < first || *old.hashes.start() > last);
            self.segments.push(Segment {
                hashes: first..=last,
                run,
                blocks: pages.map(|page| block(page, size(entry, 28, 4))).collect(),
            });
        }
        self.segments.sort_by_key(|segment| *segment.hashes.start());
        for entry in bytes[moves_at..end].chunks(16) {
            let moved = &mut self.segments[size(entry, 0, 4)].blocks[size(entry, 4, 4)];
            *moved = block(size(entry, 8, 8), moved.cells);
        }
        self.commits.push(at..end);
    }

    pub fn blocks(&self) -> impl Iterator<Item = Block> {
        self.segments.iter().flat_map(|s| s.blocks.iter().copied())
    }

    pub fn span(&self, block: Block) -> Range<usize> {
        block.at..block.at + self.page_size
    }

    pub fn records_in(&self, block: Block) -> impl Iterator<Item = Record> {
        (0..block.cells).filter_map(move |cell| self.record(block, cell))
    }

    pub fn records(&self) -> impl Iterator<Item = Record> {
        self.blocks().flat_map(|block| self.records_in(block))
    }

    pub fn extents(&self) -> impl Iterator<Item = Range<usize>> {
        self.records().filter_map(|record| record.extent)
    }

    pub fn key(&self, record: &Record) -> &[u8] {
        &self.bytes[record.key.clone()]
    }

    pub fn is_away(&self, record: &Record) -> bool {
        self.route(self.key(record)).blocks[0] != record.block
    }

    /// Every part that the newest commit uses.
    pub fn live(&self) -> Vec<Range<usize>> {
        let headers = [0..HEADER_LEN, HEADER_LEN..2 * HEADER_LEN].into_iter();
        let blocks = self.blocks().map(|block| self.span(block));
        let commits = self.commits.iter().cloned();
        let parts = headers.chain(commits).chain(blocks).chain(self.extents());
        parts.collect()
    }

    pub fn record(&self, block: Block, cell: usize) -> Option<Record> {
        let bytes = &self.bytes;
        if bytes[block.tag_at(cell)] == 0 {
            return None;
        }
        let at = block.at + size(bytes, block.offset_at(cell), 2);
        let is_stub = bytes[at] == 255;
        let (start, key_len, value_len) = if is_stub {
            let field = |offset, len| size(bytes, at + offset, len);
            (field(7, 8), field(1, 2), field(3, 4))
        } else {
            let mut next = at + 2;
            let mut len = |byte: u8, wide: u8| {
                if byte != wide {
                    return usize::from(byte);
                }
                next += 2;
                size(bytes, next - 2, 2)
            };
            let (key_len, value_len) = (len(bytes[at], 254), len(bytes[at + 1], 255));
            (next, key_len, value_len)
        };
        let (middle, end) = (start + key_len, start + key_len + value_len);
        Some(Record {
            block,
            cell,
            stored: at..if is_stub { at + 35 } else { end },
            key: start..middle,
            value: middle..end,
            extent: is_stub.then_some(start..end),
        })
    }

    pub fn route(&self, key: &[u8]) -> Route {
        const LOW: u64 = 0xFFFF_FFFF;
        let h = xxhash_rust::xxh3::xxh3_64_with_seed(key, self.seed);
        let segment = self.segments.iter().position(|s| s.hashes.contains(&h));
        let segment = segment.unwrap();
        let all = &self.segments[segment].blocks;
        let (blocks, cells) = (all.len() as u64, all[0].cells as u64);
        let p = (h & LOW) * blocks;
        let m = (h ^ (h >> 32)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let q = (m >> 32) * (blocks - 1);
        let numbers = [p >> 32, ((p >> 32) + 1 + (q >> 32)) % blocks].map(|n| n as usize);
        let word = ((p & LOW) * (1 + cells / 128)) >> 32;
        let word_at = all[numbers[0]].filter().start + 8 * word as usize;
        let bits = 1 << (h & 63) | 1 << ((h >> 32) & 63) | 1 << ((h >> 40) & 63);
        Route {
            hash: h,
            tag: ((h >> 32) as u8).max(1),
            segment,
            numbers,
            blocks: numbers.map(|number| all[number]),
            initial_cells: [p, q].map(|x| (((x & LOW) * cells) >> 32) as usize),
            may_be_away: int(&self.bytes, word_at, 8) & bits == bits,
        }
    }

    pub fn lookup(&self, key: &[u8]) -> Lookup {
        let route = self.route(key);
        let mut walks = Vec::new();
        for (block, initial) in route.blocks.into_iter().zip(route.initial_cells) {
            let (mut passed, mut record) = (Vec::new(), None);
            for cell in (initial..block.cells).chain(0..initial) {
                passed.push(cell);
                record = self.record(block, cell);
                if record.as_ref().is_none_or(|found| self.key(found) == key) {
                    break;
                }
            }
            walks.push((block, passed));
            if record.is_some() || !route.may_be_away {
                return Lookup { walks, record };
            }
        }
        Lookup {
            walks,
            record: None,
        }
    }
}
