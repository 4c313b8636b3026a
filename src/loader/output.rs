//! The loader's output: segments appended to a file, and the commit record that ends a new one.

use std::sync::Arc;

use super::Source;
use crate::Result;
use crate::callbacks::{BYTES_A_STOP_CHECK, Callbacks};
use crate::format::directory::{self, Segment};
use crate::format::header::{DictionaryHead, HEADERS_LEN, Header};
use crate::format::record::Totals;
use crate::format::{Fault, PageNo, Params, Shape, encode};
use crate::storage::appender::{Appender, HUGE_CHUNK};
use crate::storage::{Handle, Location};
use crate::values::Codec;

pub(crate) struct Output {
    pub(super) location: Location,
    pub(super) params: Params,
    pub appender: Appender,
    /// In the order of their hashes.
    pub segments: Vec<Segment>,
    /// Of the segments that were written whole.
    pub totals: Totals,
    /// How many of the keys that were placed lie in their second block.
    pub away: u64,
    dictionary: DictionaryHead,
}

impl Output {
    /// Appends from `start` on, in writes of `chunk` bytes.
    pub fn appending(handle: &Handle, params: Params, start: u64, chunk: u64) -> Self {
        let appender = Appender::new(handle.clone(), params, start, chunk);
        Self::after(appender, &handle.location, params)
    }

    /// Goes on after what `appender` has been given.
    pub fn after(appender: Appender, location: &Location, params: Params) -> Self {
        Self {
            location: location.clone(),
            params,
            appender,
            segments: Vec::new(),
            totals: Totals::default(),
            away: 0,
            dictionary: DictionaryHead::default(),
        }
    }

    /// Starts a file with the dictionary of `codec`, if that has one.
    pub fn new_file(handle: &Handle, params: Params, codec: &Codec) -> Result<Self> {
        // The headers are written apart, so that they do not share a huge page of the cache: each
        // commit would pay for its size.
        let mut output = Self::appending(handle, params, HEADERS_LEN as u64, HUGE_CHUNK);
        output.appender.pad_to(params.page_size.data_start())?;
        if let Some(dictionary) = codec.dictionary() {
            output.appender.write(dictionary.bytes())?;
            output.dictionary = DictionaryHead::of(dictionary.bytes());
        }
        Ok(output)
    }

    /// Appends blocks, and returns the page of the first. Their extents go just before them, in
    /// the order in which a scan meets them.
    pub(super) fn write_blocks(
        &mut self,
        source: &impl Source,
        callbacks: &Callbacks,
        (shape, has_stubs): (Shape, bool),
        pages: &mut [u8],
    ) -> Result<PageNo> {
        let (page_size, appender) = (self.params.page_size, &mut self.appender);
        if has_stubs {
            let at = appender.position();
            let mut checked_at = at;
            let damaged = |fault: Fault| self.location.damaged(fault.at(at), page_size);
            for page in pages.chunks_exact_mut(page_size.bytes()) {
                encode::relocate_extents(page, shape, damaged, |stub| {
                    if appender.position() - checked_at > BYTES_A_STOP_CHECK {
                        checked_at = appender.position();
                        callbacks.check_stop()?;
                    }
                    source.place_extent(stub, appender)
                })?;
                encode::set_content_checksum(page);
            }
        }
        appender.write_blocks(pages)
    }

    /// Ends a new file with the commit record of all its segments, and returns its header.
    /// `values` is as in [`Header`].
    pub fn finish_file(&mut self, metadata: Arc<[u8]>, values: u64) -> Result<Header> {
        let changes = directory::changes_since(&self.segments, PageNo(0));
        let commit = self.appender.finish(&changes, 0, 0)?;
        Ok(Header {
            params: self.params,
            unknown_writer_flags: 0,
            sequence: 0,
            commit_at: commit.commit_at,
            length: commit.length,
            totals: self.totals,
            values,
            dictionary: self.dictionary,
            metadata,
        })
    }
}
