//! Putting files into the page cache and taking them out, the same way for every store.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result};
use rustix::fs::{Advice, fadvise};

/// How a file came into the page cache decides the size of the pages that map it, and with it
/// how often a lookup misses the TLB.
#[derive(Clone, Copy, PartialEq)]
pub enum Warming {
    /// Read from start to end, as by `cat`. Recent Linux then uses pages of up to 2 MiB.
    Sequential,
    /// Read with read-ahead off, as by lookups. The pages are then 4 KiB.
    PageByPage,
}

/// The file must not be mapped.
pub fn evict(path: &Path) -> Result<()> {
    let file = File::open(path)?;
    file.sync_all()?;
    Ok(fadvise(&file, 0, None, Advice::DontNeed)?)
}

pub fn warm(path: &Path, warming: Warming) -> Result<()> {
    evict(path)?;
    let mut file = File::open(path)?;
    if warming == Warming::PageByPage {
        fadvise(&file, 0, None, Advice::Random)?;
    }
    let mut buffer = vec![0; 1 << 20];
    while file.read(&mut buffer)? > 0 {}
    Ok(())
}

/// How many 4 KiB pages this process has had read from disk.
pub fn pages_read() -> Result<u64> {
    let text = std::fs::read_to_string("/proc/self/io")?;
    let bytes = text
        .lines()
        .find_map(|line| line.strip_prefix("read_bytes: "));
    Ok(bytes
        .context("no read_bytes in /proc/self/io")?
        .parse::<u64>()?
        / 4096)
}
