//! Changing a file's bytes and making its checksums fit again, by `format.md` alone.
//! Whatever the bytes are, nothing here panics.

use super::layout::{Block, HEADER_LEN, int, size};

pub fn set(bytes: &mut [u8], at: usize, len: usize, value: u64) {
    bytes[at..at + len].copy_from_slice(&value.to_le_bytes()[..len]);
}

/// Sets a field in both headers, which stay intact.
pub fn set_header(file: &mut [u8], at: usize, len: usize, value: u64) {
    for header in file.chunks_mut(HEADER_LEN).take(2) {
        set(header, at, len, value);
        set_checksum(header);
    }
}

/// For a header or a commit record.
pub fn set_checksum(part: &mut [u8]) {
    set(part, 8, 4, crc32fast::hash(&part[12..]).into());
}

/// Recomputes the checksum of both headers, of any dictionary, and of all that looks like a commit
/// record, a block or an extent. Extents precede their blocks, so one pass forwards is enough.
pub fn recompute_checksums(file: &mut [u8]) {
    file.chunks_mut(HEADER_LEN).take(2).for_each(set_checksum);
    let (page_size, seed) = (size(file, 24, 4), int(file, 32, 8));
    if !page_size.is_power_of_two() || page_size < 512 {
        return;
    }
    let mut at = page_size.max(2 * HEADER_LEN);
    let len = size(file, 116, 4);
    if int(file, 16, 4) & 2 != 0 && (8..=file.len().saturating_sub(at)).contains(&len) {
        let checksum = crc32fast::hash(&file[at + 4..at + len]).into();
        set(file, at, 4, checksum);
        set_header(file, 112, 4, checksum);
        at += len.next_multiple_of(page_size);
    }
    while file.len().saturating_sub(at) >= page_size {
        if let Some(len) = commit_len(&file[at..]) {
            set_checksum(&mut file[at..at + len]);
            at += len.next_multiple_of(page_size);
            continue;
        }
        let (page, cells) = (at / page_size, size(file, at + 4, 2));
        let block = Block { page, at, cells };
        at += page_size;
        if cells >= 2 && block.records_at() <= at {
            set_extent_checksums(&mut file[..at], block);
            let x = seed ^ page as u64;
            let checksum = u64::from(crc32fast::hash(&file[block.at + 4..at]));
            set(
                file,
                block.at,
                4,
                checksum ^ x ^ (x >> 32) ^ int(file, 92, 4),
            );
        }
    }
}

fn commit_len(bytes: &[u8]) -> Option<usize> {
    let count = |at, len| u128::from(int(bytes, at, len));
    let len = 64 + 32 * count(48, 4) + 16 * count(56, 8);
    (bytes.starts_with(b"\x89commit\n") && len <= bytes.len() as u128).then_some(len as usize)
}

/// `file` ends with `block`.
fn set_extent_checksums(file: &mut [u8], block: Block) {
    for cell in 0..block.cells {
        let at = block.at + size(file, block.offset_at(cell), 2);
        if file[block.tag_at(cell)] == 0 || at + 35 > file.len() || file[at] != 255 {
            continue;
        }
        let len = size(file, at + 1, 2).saturating_add(size(file, at + 3, 4));
        let rest = file.get(size(file, at + 7, 8)..);
        if let Some(checksum) = rest.and_then(|rest| rest.get(..len)).map(crc32fast::hash) {
            set(file, at + 15, 4, checksum.into());
        }
    }
}
