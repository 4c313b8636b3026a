//! Bytes set aside during a build, in a file that has no name and is made only when needed.

use std::io;
use std::sync::Arc;

use super::{DiskFile, Location};
use crate::{Error, Result};

pub(crate) struct Scratch {
    location: Location,
    file: Option<Arc<dyn DiskFile>>,
    /// How many bytes are in the file. The rest are in `buffer`.
    written: u64,
    buffer: Vec<u8>,
    /// Every write has this length, so that Linux can cache it in one large page.
    buffer_len: usize,
}

impl Scratch {
    pub fn new(location: Location, buffer_len: usize) -> Self {
        Self {
            location,
            file: None,
            written: 0,
            buffer: Vec::new(),
            buffer_len,
        }
    }

    pub fn len(&self) -> u64 {
        self.written + self.buffer.len() as u64
    }

    pub fn append(&mut self, mut bytes: &[u8]) -> Result<()> {
        self.buffer
            .reserve_exact(self.buffer_len - self.buffer.len());
        while let Some((now, later)) = bytes.split_at_checked(self.buffer_len - self.buffer.len()) {
            self.buffer.extend_from_slice(now);
            self.flush()
                .map_err(self.location.failed("write a temporary file in its folder"))?;
            bytes = later;
        }
        self.buffer.extend_from_slice(bytes);
        Ok(())
    }

    fn flush(&mut self) -> io::Result<()> {
        let file = match &self.file {
            Some(file) => file,
            None => self
                .file
                .insert(self.location.disk.scratch(&self.location.path)?),
        };
        file.write_at(&self.buffer, self.written)?;
        self.written = self.len();
        self.buffer.clear();
        Ok(())
    }

    /// Fills `out` with bytes that were appended.
    pub fn read(&self, out: &mut [u8], offset: u64) -> Result<()> {
        let in_file = self.written.saturating_sub(offset).min(out.len() as u64) as usize;
        let (early, late) = out.split_at_mut(in_file);
        if let (Some(file), 1..) = (&self.file, in_file) {
            let read = file
                .read_at(early, offset)
                .map_err(|error| self.unreadable(error))?;
            if read < in_file {
                return Err(self.corrupt());
            }
        }
        let start = offset.saturating_sub(self.written) as usize;
        late.copy_from_slice(
            self.buffer
                .get(start..start + late.len())
                .ok_or_else(|| self.corrupt())?,
        );
        Ok(())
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
