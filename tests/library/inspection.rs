//! `info`, `stats`, `explain` and `page`, beside what the format says of the same bytes.

use twopage::Error;
use twopage::inspect::{self, BlockPage, Content, PageKind};

use crate::support::layout::{Block, Layout, Record, int};
use crate::support::sample::{self, Sample};
use crate::support::*;

const RECORDS: u32 = 12_000;

fn grown() -> (TestFile, Layout) {
    let file = TestFile::small();
    let layout = sample::grown(&file, 512, &with_extents(RECORDS, 512), 5);
    (file, layout)
}

fn sum(sizes: impl Iterator<Item = usize>) -> u64 {
    sizes.sum::<usize>() as u64
}

fn histogram(entries: impl Iterator<Item = usize>, len: usize) -> Vec<u64> {
    let mut counts = vec![0; len];
    entries.for_each(|entry| counts[entry] += 1);
    counts
}

#[test]
fn info_describes_the_header_and_the_directory() {
    let (file, layout) = grown();
    let index = file.index();
    let info = inspect::info(&index).unwrap();
    assert_eq!(
        (info.version, info.writer_flags, info.page_size),
        (1, 0, 512)
    );
    assert_eq!(
        (info.seed, info.fill, info.records),
        (1, 0.98, RECORDS.into())
    );
    // Commit 5, its parent 4, and the build.
    assert_eq!((info.commits, info.commit_records), (5, 3));
    assert_eq!(
        info.commit_record_bytes,
        sum(layout.commits.iter().map(|c| c.len()))
    );
    assert_eq!(info.segments, layout.segments.len() as u64);
    assert_eq!(info.blocks, layout.blocks().count() as u64);
    let moved = layout.segments.iter().map(|segment| {
        let pages = (segment.run..).zip(&segment.blocks);
        pages.filter(|(page, block)| *page != block.page).count()
    });
    assert_eq!(info.moved_blocks, sum(moved));
    assert!(info.moved_blocks > 0 && info.segments > 1);

    put_all(&file.store(), &with_extents(1, 512)).unwrap();
    let later = inspect::info(&index).unwrap();
    assert_eq!(later.committed_bytes, layout.bytes.len() as u64);
    assert_eq!(later.file_bytes, file.bytes().len() as u64);
    drop(index);
    file.store().compact().unwrap();
    let compacted = file.bytes().len() as u64;
    assert!(info.live_bytes.abs_diff(compacted) < compacted / 5);
}

#[test]
fn stats_account_for_every_byte_block_and_record() {
    let (file, layout) = grown();
    let stats = inspect::stats(&file.index(), |_, _| ()).unwrap();
    let records: Vec<_> = layout.records().collect();
    let each = |size: &dyn Fn(&Record) -> usize| sum(records.iter().map(size));
    let load = |block| {
        layout
            .records_in(block)
            .map(|r| r.stored.len())
            .sum::<usize>()
    };
    let area = |block: Block| block.at + 512 - block.records_at();
    assert_eq!(stats.records, RECORDS.into());
    assert_eq!(stats.away, each(&|r| layout.is_away(r).into()));
    assert_eq!(stats.extents, layout.extents().count() as u64);
    assert_eq!(stats.key_bytes, each(&|r| r.key.len()));
    assert_eq!(stats.value_bytes, each(&|r| r.value.len()));
    assert_eq!(
        stats.framing_bytes,
        35 * stats.extents + 2 * (stats.records - stats.extents)
    );
    assert_eq!(stats.cell_bytes, sum(layout.blocks().map(|b| 3 * b.cells)));
    assert_eq!(
        stats.block_head_bytes,
        sum(layout.blocks().map(|b| 8 + b.filter().len()))
    );
    assert_eq!(
        stats.free_bytes,
        sum(layout.blocks().map(|b| area(b) - load(b)))
    );
    assert_eq!(
        stats.directory_bytes,
        8192 + sum(layout.commits.iter().map(|c| c.len()))
    );
    let live = sum(layout.live().iter().map(|part| part.len()));
    assert_eq!(stats.dead_bytes, layout.bytes.len() as u64 - live);

    let fills = layout.blocks().map(|block| 100 * load(block) / area(block));
    assert_eq!(stats.block_fills, histogram(fills, 101));
    let sizes = records
        .iter()
        .map(|r| (r.key.len() + r.value.len()).ilog2() as usize + 1);
    assert_eq!(
        stats.record_sizes,
        histogram(sizes, stats.record_sizes.len())
    );
    let walked = |r| layout.lookup(layout.key(r)).walks.last().unwrap().1.len() - 1;
    let lengths = histogram(records.iter().map(walked), stats.probe_lengths.len());
    assert_eq!(stats.probe_lengths, lengths);
}

#[test]
fn explain_follows_the_lookup_of_the_format() {
    let (file, layout) = grown();
    let (index, mut kinds) = (file.index(), std::collections::HashSet::new());
    for key in layout
        .records()
        .flat_map(|r| [layout.key(&r).to_vec(), near(layout.key(&r))])
    {
        let (route, lookup) = (layout.route(&key), layout.lookup(&key));
        let told = inspect::explain(&index, &key).unwrap();
        assert_eq!((told.hash, told.tag), (route.hash, route.tag));
        assert_eq!(told.segment as usize, route.segment);
        assert_eq!(
            told.blocks as usize,
            layout.segments[route.segment].blocks.len()
        );
        assert_eq!(told.cell_count as usize, route.blocks[0].cells);
        assert_eq!(told.candidates, route.numbers.map(|n| n as u32));
        let (found, walks) = (lookup.record.as_ref(), lookup.walks.len());
        assert_eq!(told.value_len, found.map(|r| r.value.len() as u64));
        let extent = found.and_then(|r| r.extent.clone());
        assert_eq!(told.extent, extent.map(|e| e.start as u64..e.end as u64));
        assert_eq!(
            told.filter,
            (found.is_none() || walks == 2).then_some(route.may_be_away)
        );
        assert_eq!(told.walks.len(), walks);
        for (side, (walk, (block, passed))) in told.walks.iter().zip(&lookup.walks).enumerate() {
            assert_eq!(
                (walk.block as usize, walk.page as usize),
                (route.numbers[side], block.page)
            );
            assert_eq!(walk.initial_cell as usize, passed[0]);
            assert_eq!(walk.last_cell as usize, passed[passed.len() - 1]);
            let tagged = passed
                .iter()
                .filter(|&&c| layout.bytes[block.tag_at(c)] == route.tag);
            assert_eq!(
                walk.compared_cells,
                tagged.map(|&c| c as u32).collect::<Vec<_>>()
            );
            assert_eq!(walk.found, found.is_some_and(|r| r.block == *block));
        }
        kinds.insert((found.is_some(), walks));
    }
    assert_eq!(kinds.len(), 4, "hits and misses, of one block and of two");
}

fn assert_block(layout: &Layout, block: Block, decoded: &BlockPage) {
    let records: Vec<_> = layout.records_in(block).collect();
    let (segment, number) = decoded.place.unwrap();
    assert_eq!(
        layout.segments[segment as usize].blocks[number as usize],
        block
    );
    assert_eq!(
        (decoded.fault, decoded.cell_count as usize),
        (None, block.cells)
    );
    let checksum = int(&layout.bytes, block.at, 4) as u32;
    assert_eq!(
        (decoded.stored_checksum, decoded.computed_checksum),
        (checksum, checksum)
    );
    assert_eq!(
        u64::from(decoded.load),
        sum(records.iter().map(|r| r.stored.len()))
    );
    assert_eq!(
        decoded.capacity as usize,
        layout.span(block).end - block.records_at()
    );
    assert_eq!(decoded.filter, layout.bytes[block.filter()]);
    assert_eq!(decoded.cells.len(), records.len());
    for (cell, record) in decoded.cells.iter().zip(records) {
        let (route, away) = (layout.route(layout.key(&record)), layout.is_away(&record));
        assert_eq!(
            (cell.number as usize, cell.tag, cell.away),
            (record.cell, route.tag, away)
        );
        assert_eq!(block.at + cell.offset as usize, record.stored.start);
        assert_eq!(
            cell.initial_cell,
            Some(route.initial_cells[usize::from(away)] as u32)
        );
        match (&cell.content, record.extent) {
            (Content::Inline { key, value, .. }, None) => {
                assert_eq!(*key, layout.bytes[record.key]);
                assert_eq!(*value, layout.bytes[record.value]);
            }
            (
                Content::Extent {
                    key_len, extent, ..
                },
                Some(expected),
            ) => {
                assert_eq!(*key_len as usize, record.key.len());
                assert_eq!(extent.start as usize..extent.end as usize, expected);
            }
            other => panic!("{other:?}"),
        }
    }
}

fn assert_pages(layout: &Layout) {
    let (file, live) = (TestFile::holding(&layout.bytes), layout.live());
    let pages = layout.bytes.chunks(layout.page_size);
    for (number, bytes) in pages.clone().enumerate() {
        let (page, at) = (
            inspect::page(&file, number as u64).unwrap(),
            number * bytes.len(),
        );
        assert_eq!((page.offset as usize, &page.bytes[..]), (at, bytes));
        let is_live = live
            .iter()
            .any(|part| part.start < at + bytes.len() && at < part.end);
        assert_eq!(page.live, Some(is_live), "page {number}");
        let block = layout.blocks().find(|block| block.at == at);
        let commit = layout.commits.iter().find(|commit| commit.contains(&at));
        match (&page.kinds[0], block, commit) {
            (PageKind::Header { valid, fields, .. }, None, None) if at < 8192 => {
                assert!(*valid && fields.contains(&("length", layout.bytes.len() as u64)));
                assert_eq!(page.kinds.len(), if bytes.len() < 8192 { 1 } else { 2 });
            }
            (PageKind::Block(decoded), Some(block), None) => assert_block(layout, block, decoded),
            (PageKind::Commit { valid, fields, .. }, None, Some(commit)) => {
                assert!(*valid && fields.contains(&("offset", commit.start as u64)));
            }
            (PageKind::Data, None, None) if at >= 8192 => {}
            (kind, ..) => assert!(!is_live, "page {number}: {kind:?}"),
        }
    }
    let error = inspect::page(&file, pages.len() as u64).unwrap_err();
    assert!(matches!(error, Error::InvalidOption { .. }));
}

#[test]
fn every_page_is_decoded_as_what_it_is() {
    assert_pages(&Sample::new(3).layout);
    assert_pages(&sample::grown(
        &TestFile::small(),
        16_384,
        &with_extents(900, 16_384),
        3,
    ));
}

#[test]
fn a_live_extent_that_looks_like_an_empty_block_is_not_taken_for_one() {
    let (file, mut lookalike) = (TestFile::small(), [0; 512]);
    lookalike[4] = 2;
    build(&file, &options(512), &[(Vec::new(), lookalike.repeat(3))]).unwrap();
    assert_pages(&Layout::of(file.bytes()));
}

#[test]
fn each_page_of_a_long_commit_record_is_decoded_as_a_part_of_it() {
    let (file, mut records) = (TestFile::small(), records(3000, |_| (8, 20)));
    build(&file, &options(512), &records).unwrap();
    records.retain(|(key, _)| key[5] < 40);
    put_all(&file.store(), &records).unwrap();
    let layout = Layout::of(file.bytes());
    assert!(layout.commits[1].len() > 1024);
    assert_pages(&layout);
}

#[test]
fn a_damaged_page_is_decoded_even_without_headers_and_directory() {
    let sample = Sample::new(0);
    let (block, mut bytes) = (sample.layout.blocks().next().unwrap(), sample.bytes());
    let cells = sample.layout.records_in(block).count();
    let commit = sample.layout.commits[0].start;
    bytes[block.at] ^= 1;
    for (also, live) in [
        (vec![], Some(true)),
        (vec![0, 4096], Some(true)),
        (vec![commit], None),
    ] {
        let mut bytes = bytes.clone();
        also.iter().for_each(|&at| bytes[at] ^= 1);
        let page = inspect::page(TestFile::holding(&bytes), block.page as u64).unwrap();
        let [PageKind::Block(decoded)] = &page.kinds[..] else {
            panic!("{page:?}")
        };
        assert_eq!(decoded.fault, Some(twopage::Fault::BlockChecksum));
        assert_eq!(decoded.stored_checksum ^ decoded.computed_checksum, 1);
        assert_eq!((decoded.cells.len(), page.live), (cells, live));
    }
}
