//! Divides the input into lines, and passes over comments and the marks of joined files.

use memchr::{memchr_iter, memchr2, memrchr2};

use super::decode::UTF8_MARK;
use super::{Input, Position};
use crate::{Delimiter, Error, ReadOptions, marks};

impl Input<'_> {
    /// Moves past the LF of a CRLF whose CR ended the last line.
    fn finish_crlf(&mut self) -> Result<(), Error> {
        if self.previous == b'\r' && self.fill_to(1)? && self.unread()[0] == b'\n' {
            self.consume(1);
        }
        Ok(())
    }

    pub fn skip_lines(&mut self, count: u64) -> Result<(), Error> {
        for _ in 0..count {
            if self.next_line()?.is_none() {
                break;
            }
        }
        self.finish_crlf()?;
        self.fill_head()
    }

    /// Moves past the comments and empty lines at the top, however many there are. Returns the
    /// text of the last comment that holds a word, which may be a header.
    pub fn skip_leading_comments(&mut self) -> Result<Option<(Vec<u8>, Position)>, Error> {
        let Some(marker) = self.options.comment.as_deref() else {
            return Ok(None);
        };
        let mut last = None;
        while self.is_at_comment()? || self.has_at(0, b"\n")? || self.has_at(0, b"\r\n")? {
            if let Some((line, position)) = self.next_line()? {
                let line = String::from_utf8_lossy(line);
                let text = line
                    .trim_start()
                    .trim_start_matches(marker)
                    .trim_start_matches(' ');
                if text.contains(char::is_alphanumeric) {
                    last = Some((text.as_bytes().to_vec(), position));
                }
            }
            self.finish_crlf()?;
        }
        self.fill_head()?;
        Ok(last)
    }

    /// At the start of a line, moves past any comment lines and a byte-order mark.
    #[inline(always)]
    pub fn skip_to_data(&mut self) -> Result<(), Error> {
        match self.unread().first() {
            Some(&first)
                if first != UTF8_MARK[0]
                    && self.options.comment.is_none()
                    && !self.cr_ends_line =>
            {
                Ok(())
            }
            _ => self.skip_comments_and_marks(),
        }
    }

    #[inline(never)]
    fn skip_comments_and_marks(&mut self) -> Result<(), Error> {
        loop {
            self.finish_crlf()?;
            let is_second_mark = self.after_mark == Some(self.position.offset);
            if self.drops_marks && !is_second_mark && self.has_at(0, UTF8_MARK)? {
                self.consume(UTF8_MARK.len());
                self.dropped_mark.get_or_insert(self.position.line);
                self.after_mark = Some(self.position.offset);
            }
            if !self.is_at_comment()? {
                return Ok(());
            }
            self.next_line()?;
        }
    }

    /// Whether a byte-order mark was dropped before the last line read, which starts at `position`.
    pub fn had_mark(&self, position: Position) -> bool {
        self.after_mark == Some(position.offset)
    }

    fn is_at_comment(&mut self) -> Result<bool, Error> {
        let Some(marker) = self.options.comment.as_deref() else {
            return Ok(false);
        };
        let tabs_indent = self.options.delimiter == Some(Delimiter::Blanks);
        let mut indent = 0;
        while self.has_at(indent, b" ")? || tabs_indent && self.has_at(indent, b"\t")? {
            indent += 1;
            self.check_len(indent, "the line")?;
        }
        self.has_at(indent, marker.as_bytes())
    }

    /// Whether the unread input has `text` at `at`. It waits for no byte after one that differs.
    pub fn has_at(&mut self, at: usize, text: &[u8]) -> Result<bool, Error> {
        for (at, &byte) in (at..).zip(text) {
            if !self.fill_to(at + 1)? || self.unread()[at] != byte {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// The next line that is no comment.
    #[inline(always)]
    pub fn next_data_line(&mut self) -> Result<Option<(&[u8], Position)>, Error> {
        self.skip_to_data()?;
        self.next_line()
    }

    /// The next line without its ending.
    #[inline(always)]
    pub fn next_line(&mut self) -> Result<Option<(&[u8], Position)>, Error> {
        let unread = self.unread();
        let (len, step) = match marks::first(unread, [b'\n', b'\r']) {
            Some(at)
                if unread[at] == b'\n' && at <= self.options.max_line && !self.cr_ends_line =>
            {
                (at, at + 1)
            }
            _ => match self.find_line()? {
                Some(found) => found,
                None => return Ok(None),
            },
        };
        let (start, position) = (self.start, self.position);
        self.consume_lines(step, 1);
        Ok(Some((&self.buffer[start..start + len], position)))
    }

    /// The next line with its ending, which is any CRs and an LF, or a CR, or nothing.
    pub fn next_line_with_ending(&mut self) -> Result<Option<(&[u8], Position)>, Error> {
        let Some((_, position)) = self.next_line()? else {
            return Ok(None);
        };
        let len = (self.position.offset - position.offset) as usize;
        Ok(Some((&self.buffer[self.start - len..self.start], position)))
    }

    /// The length of the next line without and with its ending, in all but the commonest case.
    #[inline(never)]
    fn find_line(&mut self) -> Result<Option<(usize, usize)>, Error> {
        self.finish_crlf()?;
        let (mut scanned, mut first_cr) = (0, usize::MAX);
        let (mut len, step) = loop {
            let unread = self.unread();
            match memchr2(b'\n', b'\r', &unread[scanned..]).map(|at| scanned + at) {
                Some(at) if unread[at] == b'\n' || self.cr_ends_line => break (at, at + 1),
                Some(at) if unread.get(at + 1) == Some(&b'\n') => break (at, at + 2),
                Some(at) => (scanned, first_cr) = (at + 1, first_cr.min(at)),
                None => {
                    scanned = unread.len();
                    self.check_len(scanned.saturating_sub(1), "the line")?;
                    if !self.fill()? {
                        break (scanned, scanned);
                    }
                }
            }
        };
        let Some(&last) = self.unread()[..step].last() else {
            return Ok(None);
        };
        self.previous = if self.cr_ends_line { last } else { b'\n' };
        // Text that was converted to CRLF twice ends its lines in CR CR LF.
        while self.unread()[..len].ends_with(b"\r") {
            len -= 1;
        }
        self.check_len(len, "the line")?;
        if first_cr < len {
            self.stray_cr.get_or_insert(self.position.line);
        }
        Ok(Some((len, step)))
    }
}

/// Whether a CR with no LF after it ends a line of the input that starts with `head`.
pub(super) fn end_in_cr(head: &[u8], options: &ReadOptions) -> bool {
    let is_lone = |&at: &usize| !matches!(head.get(at + 1), Some(b'\n' | b'\r'));
    let is_escaped = |at: usize| {
        let backslashes = head[..at].iter().rev().take_while(|&&byte| byte == b'\\');
        backslashes.count() % 2 == 1
    };
    let (lone_crs, mut lfs) = (
        memchr_iter(b'\r', head).filter(is_lone),
        memchr_iter(b'\n', head),
    );
    // MySQL leaves a CR in a cell as it is, so there CRs can outnumber the LFs that end the lines.
    lone_crs.count() > lfs.clone().count() && (options.escapes != Some(true) || lfs.all(is_escaped))
}

pub(crate) fn first_line(head: &[u8]) -> &[u8] {
    &head[..memchr2(b'\n', b'\r', head).unwrap_or(head.len())]
}

/// `text` up to and with its last line break.
pub(crate) fn whole_lines(text: &[u8]) -> &[u8] {
    &text[..memrchr2(b'\n', b'\r', text).map_or(0, |at| at + 1)]
}

/// Whether `text` starts as JSON does that holds names or strings, objects or arrays.
pub(crate) fn opens_json(text: &[u8]) -> bool {
    let mut tokens = text.iter().filter(|byte| !byte.is_ascii_whitespace());
    matches!(
        (tokens.next(), tokens.next()),
        (Some(b'{'), Some(b'"')) | (Some(b'['), Some(b'{' | b'[' | b'"'))
    )
}
