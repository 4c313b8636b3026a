//! Decoding one page, as far as its bytes allow.

use std::ops::Range;
use std::path::Path;

use super::damaged_file::{DamagedFile, is_whole_commit};
use super::page::{BlockPage, Cell, Content, Page, PageKind};
use crate::format::block::{self, Block, Head};
use crate::format::commit::CommitHead;
use crate::format::header::{HEADER_LEN, HEADERS_LEN};
use crate::format::record::Body;
use crate::format::{Fault, Hash, PageNo};
use crate::snapshot::Snapshot;
use crate::values::Codec;
use crate::{Error, Result};

/// Decodes page `number` of a file. This also works for a dead or damaged page, and in a file
/// whose headers or directory are damaged.
///
/// # Errors
///
/// [`Error::InvalidOption`] for a page past the end, and otherwise as for
/// [`salvage`](super::salvage).
pub fn page(path: impl AsRef<Path>, number: u64) -> Result<Page> {
    let file = DamagedFile::open(path.as_ref())?;
    let page_size = file.header.params.page_size;
    let pages = file.len.div_ceil(page_size.bytes() as u64);
    if number >= pages {
        return Err(Error::invalid(
            "the page",
            &format!("below {pages}, the number of pages"),
            number,
        ));
    }
    let (at, offset) = (PageNo(number), page_size.offset(PageNo(number)));
    let bytes = file.handle.read_at(offset, page_size.bytes())?;

    let (kinds, live) = if offset < HEADERS_LEN as u64 {
        let headers = file.headers.raw.iter().skip(offset as usize / HEADER_LEN);
        let kinds = headers
            .take(bytes.len().div_ceil(HEADER_LEN))
            .map(|raw| PageKind::Header {
                valid: raw.decode().is_ok(),
                fields: raw.fields(),
            });
        (kinds.collect(), Some(true))
    } else if offset < page_size.data_start() + file.header.dictionary.len() {
        let valid = !file.codec.lacks_dictionary();
        (vec![PageKind::Dictionary { valid }], Some(true))
    } else {
        let (kind, live) = decode_data(&file, &bytes, at)?;
        (vec![kind], file.snapshot.is_ok().then_some(live))
    };
    Ok(Page {
        offset,
        bytes,
        kinds,
        live,
    })
}

/// Decodes a page past the headers, and returns whether it is live. A value can look like any kind
/// of page, so the directory and the checksums are trusted over the look of the bytes.
fn decode_data(file: &DamagedFile, bytes: &[u8], at: PageNo) -> Result<(PageKind, bool)> {
    let offset = file.header.params.page_size.offset(at);
    let guess = match decode_block(file, bytes, at) {
        Some(block) if block.place.is_some() => return Ok((PageKind::Block(block), true)),
        Some(block) if block.stored_checksum == block.computed_checksum => {
            return Ok((PageKind::Block(block), false));
        }
        block => block.map(PageKind::Block),
    };
    let guess = match decode_commit(file, bytes, offset)? {
        Some((commit, true)) => return Ok((commit, true)),
        Some((commit, false)) => Some(commit),
        None => guess,
    };
    let range = offset..offset + bytes.len() as u64;
    Ok(match &file.snapshot {
        Ok(snapshot) if has_extent_in(snapshot, &range) => (PageKind::Data, true),
        _ => (guess.unwrap_or(PageKind::Data), false),
    })
}

/// The commit record that lies on the page at `offset`, and whether it is in the newest chain.
fn decode_commit(
    file: &DamagedFile,
    bytes: &[u8],
    offset: u64,
) -> Result<Option<(PageKind, bool)>> {
    let chain = file
        .snapshot
        .as_ref()
        .map_or(&[][..], |snapshot| &snapshot.chain);
    let link = chain
        .iter()
        .find(|link| (link.at..link.at + link.len).contains(&offset));
    let at = link.map_or(offset, |link| link.at);
    let start = if at == offset {
        bytes.to_vec()
    } else {
        file.handle.read_at(at, size_of::<CommitHead>())?
    };
    let (valid, fields) = match CommitHead::parse(&start) {
        Some(head) => (
            is_whole_commit(&file.handle, file.len, at, head)?,
            head.fields(),
        ),
        None if offset == file.header.commit_at => (false, Vec::new()),
        None => return Ok(None),
    };
    Ok(Some((PageKind::Commit { valid, fields }, link.is_some())))
}

fn decode_block(file: &DamagedFile, page: &[u8], at: PageNo) -> Option<BlockPage> {
    let (seed, page_size) = (file.header.params.seed, file.header.params.page_size);
    let segments = file
        .snapshot
        .as_ref()
        .map_or(&[][..], |snapshot| snapshot.directory.segments());
    let place = (0..).zip(segments).find_map(|(number, segment)| {
        let block = (0..segment.shape.blocks()).find(|&block| segment.page(block) == at)?;
        Some((number, block, segment.shape))
    });
    let block = match place {
        Some((_, _, shape)) if page.len() == page_size.bytes() => Block { page, shape },
        _ => file.as_block(page)?,
    };
    let layout = if usize::from(Head::of(page).cells.get()) == block.shape.cells() {
        block.check_layout(&mut Vec::new())
    } else {
        Err(Fault::BlockLayout)
    };
    let checksum_holds = block::has_valid_checksum(page, file.header.params, at);
    if place.is_none() && !checksum_holds && layout.is_err() {
        return None;
    }
    let blocks = block.shape.blocks();
    let cells = block.occupied().map(|cell| {
        let record = block.record(cell).ok();
        let live = place
            .zip(record)
            .map(|((_, number, _), record)| (number, record.hash(seed)));
        let position = live.and_then(|(number, hash)| hash.position_in(number, blocks));
        let is_away = |(number, hash): (u32, Hash)| hash.first(blocks).block != number;
        Cell {
            number: cell as u32,
            tag: block.tags()[cell],
            offset: block.offset(cell) as u32,
            initial_cell: position.map(|position| position.scale(block.shape.cells()) as u32),
            away: position.is_some() && live.is_some_and(is_away),
            content: record
                .and_then(|record| Content::of(record.body, &file.codec))
                .unwrap_or(Content::Unreadable),
        }
    });
    Some(BlockPage {
        place: place.map(|(segment, block, _)| (segment, block)),
        fault: if checksum_holds {
            layout.err()
        } else {
            Some(Fault::BlockChecksum)
        },
        stored_checksum: Head::of(page).checksum.get(),
        computed_checksum: block::checksum(page, file.header.params, at),
        cell_count: block.shape.cells() as u32,
        load: block.load() as u32,
        capacity: block.shape.area(page_size) as u32,
        filter: block.filter().to_vec(),
        cells: cells.collect(),
    })
}

impl Content {
    fn of(body: Body<'_>, codec: &Codec) -> Option<Self> {
        Some(match body {
            Body::Inline { key, value } => {
                let mut buffer = Vec::new();
                let mut values = codec
                    .items(value)
                    .map(|item| Some(codec.decode(item.ok()?, &mut buffer).ok()?.to_vec()));
                Self::Inline {
                    key: key.into(),
                    value: values.next()??,
                    more_values: values.collect::<Option<_>>()?,
                }
            }
            Body::Extent(stub) => Self::Extent {
                key_len: stub.key_len() as u32,
                extent: stub.extent(),
            },
        })
    }
}

/// Whether a live block that can be read names an extent with bytes in `range`.
fn has_extent_in(snapshot: &Snapshot, range: &Range<u64>) -> bool {
    let ahead = snapshot.read_ahead();
    let segments = snapshot.directory.segments().iter();
    let blocks =
        segments.flat_map(|segment| (0..segment.shape.blocks()).map(move |n| (segment, n)));
    (snapshot.header.totals.extent_bytes > 0)
        && blocks
            .filter_map(|(segment, number)| snapshot.scan_block(segment, number, &ahead).ok())
            .flat_map(|block| {
                block
                    .occupied()
                    .filter_map(move |cell| block.record(cell).ok()?.stub())
            })
            .any(|stub| stub.extent().start < range.end && range.start < stub.extent().end)
}
