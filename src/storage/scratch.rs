//! Bytes set aside during a build: in memory up to an allowance, and past it in a file that has
//! no name.
//!
//! The memory is mapped, so that dropping it gives it back to the system. The page cache of the
//! index can then reuse it, and fresh memory is much of what a build costs.

use std::io;
use std::sync::Arc;

use memmap2::MmapMut;

use super::system::hints;
use super::{DiskFile, Handle, Location};
use crate::{Error, Result};

/// The bytes lie in `held`, then in `file`, then in `open`.
pub(crate) struct Scratch {
    location: Location,
    /// The length of each slab and of each write.
    slab_len: usize,
    held: Vec<MmapMut>,
    max_held: usize,
    file: Option<Arc<dyn DiskFile>>,
    written: u64,
    /// How many bytes at the start are left to the file's owner.
    skipped: usize,
    open: Option<MmapMut>,
    open_len: usize,
}

impl Scratch {
    /// It takes one slab of memory, or as many as fit in `allowance` bytes.
    pub fn new(location: Location, slab_len: usize, allowance: u64) -> Self {
        let slabs = usize::try_from(allowance / slab_len as u64).unwrap_or(usize::MAX);
        Self {
            location,
            slab_len,
            held: Vec::new(),
            max_held: slabs.saturating_sub(1),
            file: None,
            written: 0,
            skipped: 0,
            open: None,
            open_len: 0,
        }
    }

    /// It takes one slab of memory, and writes to `file` from `start` on, which is less than
    /// `slab_len`. Its offsets are those of the file.
    pub fn in_file(file: &Handle, slab_len: usize, start: usize) -> Self {
        Self {
            file: Some(Arc::clone(&file.file)),
            skipped: start,
            open_len: start,
            ..Self::new(file.location.clone(), slab_len, 0)
        }
    }

    /// How far the file has been written.
    pub fn written(&self) -> u64 {
        self.written
    }

    fn held_len(&self) -> u64 {
        (self.held.len() * self.slab_len) as u64
    }

    pub fn len(&self) -> u64 {
        self.held_len() + self.written + self.open_len as u64
    }

    /// Whether the next `len` bytes will never go to the file.
    pub fn will_hold(&self, len: usize) -> bool {
        self.len() + len as u64 <= self.max_held as u64 * self.slab_len as u64
    }

    pub fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            if self.open_len == self.slab_len {
                self.empty_open()
                    .map_err(self.location.failed("write a temporary file in its folder"))?;
            }
            let open = match &mut self.open {
                Some(open) => open,
                none => none.insert(
                    slab(self.slab_len).map_err(self.location.failed("get memory to build it"))?,
                ),
            };
            let (now, later) = bytes.split_at(bytes.len().min(self.slab_len - self.open_len));
            open[self.open_len..][..now.len()].copy_from_slice(now);
            (self.open_len, bytes) = (self.open_len + now.len(), later);
        }
        Ok(())
    }

    /// Keeps the full slab, or writes it out.
    fn empty_open(&mut self) -> io::Result<()> {
        if self.held.len() < self.max_held {
            self.held.extend(self.open.take());
        } else if let Some(open) = &self.open {
            let file = match &mut self.file {
                Some(file) => file,
                none => none.insert(self.location.disk.scratch(&self.location.path)?),
            };
            let skipped = std::mem::take(&mut self.skipped);
            file.write_at(&open[skipped..], self.written + skipped as u64)?;
            self.written += open.len() as u64;
        }
        self.open_len = 0;
        Ok(())
    }

    /// Fills `out` with bytes that were appended.
    pub fn read(&self, mut out: &mut [u8], mut offset: u64) -> Result<()> {
        while !out.is_empty() {
            let count = self.read_some(out, offset)?;
            if count == 0 {
                return Err(self.corrupt());
            }
            (out, offset) = (&mut out[count..], offset + count as u64);
        }
        Ok(())
    }

    /// Reads as far as the end of one slab or of the file, and gives the number of bytes.
    fn read_some(&self, out: &mut [u8], offset: u64) -> Result<usize> {
        let slab = match (offset.checked_sub(self.held_len()), &self.file) {
            (None, _) => &self.held[offset as usize / self.slab_len][..],
            (Some(at), Some(file)) if at < self.written => {
                let len = (self.written - at).min(out.len() as u64) as usize;
                let read = file.read_at(&mut out[..len], at);
                return read.map_err(|error| self.unreadable(error));
            }
            _ if offset >= self.len() => return Ok(0),
            _ => &self.open.as_deref().unwrap_or_default()[..self.open_len],
        };
        let rest = &slab[(offset % self.slab_len as u64) as usize..];
        let count = rest.len().min(out.len());
        out[..count].copy_from_slice(&rest[..count]);
        Ok(count)
    }

    /// Hands `take` a range piece by piece.
    pub fn read_pieces(
        &self,
        offset: u64,
        len: u64,
        mut take: impl FnMut(u64, &[u8]) -> Result<()>,
    ) -> Result<()> {
        const PIECE_LEN: u64 = 256 << 10;
        let mut buffer = vec![0; len.min(PIECE_LEN) as usize];
        for start in (0..len).step_by(PIECE_LEN as usize) {
            let piece = &mut buffer[..(len - start).min(PIECE_LEN) as usize];
            self.read(piece, offset + start)?;
            take(start, piece)?;
        }
        Ok(())
    }

    /// The error for bytes that did not come back as they were written.
    pub fn corrupt(&self) -> Error {
        self.unreadable(io::Error::new(
            io::ErrorKind::InvalidData,
            "its contents have changed",
        ))
    }

    fn unreadable(&self, error: io::Error) -> Error {
        self.location.failed("read a temporary file in its folder")(error)
    }
}

fn slab(len: usize) -> io::Result<MmapMut> {
    MmapMut::map_anon(len).inspect(hints::use_huge_pages)
}
