//! The buffer that every parser reads from: it counts lines and offsets, checks UTF-8 in
//! bulk, and bounds the length of a line. Bytes reach it through `decompress` and `decode`.

pub(crate) mod container;
mod cut;
pub(crate) mod decode;
pub(crate) mod decompress;
mod gzip;
pub(crate) mod lines;
pub(crate) mod scan;

use std::io::{self, Read};

use memchr::{memchr_iter, memchr2, memchr2_iter};

use crate::{Error, ReadOptions};
pub(crate) use cut::Text;
use scan::Scan;

pub(crate) type Source<'a> = Box<dyn Read + 'a>;

/// Small enough to stay in the second-level cache between reading and parsing.
const READ_LEN: usize = 256 << 10;

/// How much of the start decides the format, the line ending, the delimiter and the header.
pub(crate) const HEAD_LEN: usize = 64 << 10;

/// Where something starts in the input.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Position {
    pub line: u64,
    pub offset: u64,
}

pub(crate) struct Input<'a> {
    source: Source<'a>,
    /// `start..end` is unread. `end..filled` has not passed the UTF-8 check.
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    filled: usize,
    /// The position of `start`.
    position: Position,
    /// The byte before `start`, kept only where a CR ends a line.
    previous: u8,
    ended: bool,
    /// Why the source cannot be read further.
    failure: Option<Error>,
    check_utf8: bool,
    /// The byte at `end` can never become valid UTF-8.
    invalid: bool,
    /// A CR with no LF after it ends a line. In other files it is data.
    cr_ends_line: bool,
    /// The first line that holds a CR as data.
    pub stray_cr: Option<u64>,
    /// A byte-order mark at the start of a line is dropped.
    drops_marks: bool,
    /// The first line from which one was dropped.
    pub dropped_mark: Option<u64>,
    /// The offset just after the last one dropped. A second mark there is data.
    after_mark: Option<u64>,
    /// Sees all the bytes that become unread.
    scan: Option<Scan>,
    options: &'a ReadOptions,
}

impl<'a> Input<'a> {
    fn new(source: Source<'a>, position: Position, options: &'a ReadOptions) -> Self {
        Self {
            source,
            buffer: Vec::new(),
            start: 0,
            end: 0,
            filled: 0,
            position,
            previous: b'\n',
            ended: false,
            failure: None,
            check_utf8: false,
            invalid: false,
            cr_ends_line: false,
            stray_cr: None,
            drops_marks: false,
            dropped_mark: None,
            after_mark: None,
            scan: None,
            options,
        }
    }

    /// Reads the head of `source`, whose first byte lies at `offset` in its file.
    pub fn open(source: Source<'a>, offset: u64, options: &'a ReadOptions) -> Result<Self, Error> {
        let mut input = Self::new(source, Position { line: 1, offset }, options);
        input.fill_head()?;
        input.cr_ends_line = lines::end_in_cr(input.head(), options);
        Ok(input)
    }

    /// A copy of the whole lines of the head, for trial parses.
    pub fn sample(&self) -> Self {
        let head = self.head();
        let text = if self.head_is_all() {
            head
        } else {
            lines::whole_lines(head)
        };
        Self {
            previous: self.previous,
            after_mark: self.after_mark,
            ..self.over(text, self.position)
        }
    }

    /// An input that holds only `text`, and divides it into lines as this one does.
    pub fn over(&self, text: &[u8], position: Position) -> Self {
        Self {
            buffer: text.to_vec(),
            end: text.len(),
            filled: text.len(),
            ended: true,
            cr_ends_line: self.cr_ends_line,
            drops_marks: self.drops_marks,
            ..Self::new(Box::new(io::empty()), position, self.options)
        }
    }

    #[inline]
    pub fn unread(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// The start of the unread input. It does not depend on how the reads happened to fall.
    pub fn head(&self) -> &[u8] {
        let unread = self.unread();
        let first_line = memchr2(b'\n', b'\r', unread).map_or(unread.len(), |at| at + 2);
        &unread[..unread.len().min(first_line.max(HEAD_LEN))]
    }

    fn head_is_all(&self) -> bool {
        self.ended && self.start + self.head().len() == self.filled
    }

    /// Lengthens a head that was read interactively. False if it is as long as it gets.
    pub fn extend_head(&mut self) -> Result<bool, Error> {
        if self.invalid {
            return Err(self.not_utf8());
        }
        Ok(self.unread().len() < HEAD_LEN && self.fill()?)
    }

    fn fill_head(&mut self) -> Result<(), Error> {
        let mut scanned = 0;
        loop {
            let unread = self.unread();
            let line_end = memchr2(b'\n', b'\r', &unread[scanned..]).map(|at| scanned + at);
            scanned = line_end.unwrap_or(unread.len());
            let enough = match line_end {
                Some(at) if unread.len() > HEAD_LEN.max(at + 1) => true,
                // Nobody waits for the answer to an empty line.
                Some(_) => {
                    self.options.interactive
                        && lines::whole_lines(unread)
                            .iter()
                            .any(|byte| !b"\r\n".contains(byte))
                }
                // A JSON document may be one line of any length.
                None if lines::opens_json(unread) => unread.len() > HEAD_LEN,
                None => unread.len() > self.options.max_line.max(HEAD_LEN),
            };
            if enough || self.invalid || !self.fill()? {
                return Ok(());
            }
        }
    }

    #[inline]
    pub fn position(&self) -> Position {
        self.position
    }

    pub fn cr_ends_line(&self) -> bool {
        self.cr_ends_line
    }

    /// From here on, a byte-order mark at the start of a line is dropped.
    pub fn drop_marks(&mut self) {
        self.drops_marks = true;
    }

    /// Shows `scan` all the input from here on.
    pub fn start_scan(&mut self, mut scan: Scan) {
        scan.feed(self.unread(), |at| self.line_at(at));
        self.scan = Some(scan);
    }

    pub fn take_scan(&mut self) -> Option<Scan> {
        self.scan.take()
    }

    /// From here on, input that is not UTF-8 is an error once a parser reaches it.
    pub fn require_utf8(&mut self) {
        self.check_utf8 = true;
        self.end = self.start;
        self.validate();
    }

    fn validate(&mut self) {
        if !self.check_utf8 {
            self.end = self.filled;
            return;
        }
        match simdutf8::compat::from_utf8(&self.buffer[self.end..self.filled]) {
            Ok(_) => self.end = self.filled,
            Err(error) => {
                self.end += error.valid_up_to();
                self.invalid = error.error_len().is_some() || self.ended;
            }
        }
    }

    /// Makes more input unread. False at the end of the input.
    pub fn fill(&mut self) -> Result<bool, Error> {
        let before = self.unread().len();
        while self.unread().len() == before {
            if self.invalid {
                return Err(self.not_utf8());
            }
            if let Some(error) = &self.failure {
                return Err(error.clone());
            }
            if self.ended {
                return Ok(false);
            }
            if self.start > 0 {
                self.buffer.copy_within(self.start..self.filled, 0);
                (self.end, self.filled) = (self.end - self.start, self.filled - self.start);
                self.start = 0;
            }
            let limit = self.filled + READ_LEN;
            if self.buffer.len() < limit {
                self.buffer.resize(limit, 0);
            }
            match self.source.read(&mut self.buffer[self.filled..limit]) {
                Ok(count) => (self.filled, self.ended) = (self.filled + count, count == 0),
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => {
                    let line = self.line_at(self.unread().len());
                    self.failure = Some(Error::at(line, error.to_string()));
                }
            }
            self.validate();
        }
        if let Some(mut scan) = self.scan.take() {
            scan.feed(&self.unread()[before..], |at| self.line_at(before + at));
            self.scan = Some(scan);
        }
        Ok(true)
    }

    /// Makes at least `count` bytes unread. False if the input ends first.
    #[inline]
    pub fn fill_to(&mut self, count: usize) -> Result<bool, Error> {
        while self.unread().len() < count {
            if !self.fill()? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Moves past `count` unread bytes.
    pub fn consume(&mut self, count: usize) {
        self.consume_lines(count, self.line_ends(count));
        if count > 0 && self.cr_ends_line {
            self.previous = self.buffer[self.start - 1];
        }
    }

    /// Moves past `count` unread bytes that have this many line ends. It leaves `previous` as it is.
    #[inline(always)]
    pub fn consume_lines(&mut self, count: usize, lines: u64) {
        self.position.line += lines;
        self.position.offset += count as u64;
        self.start += count;
    }

    /// The line ends among the next `count` bytes. A CRLF counts once, wherever it is split.
    fn line_ends(&self, count: usize) -> u64 {
        let bytes = &self.unread()[..count];
        if !self.cr_ends_line {
            return memchr_iter(b'\n', bytes).count() as u64;
        }
        let ends_line = |&at: &usize| {
            let previous = if at == 0 {
                self.previous
            } else {
                bytes[at - 1]
            };
            (previous, bytes[at]) != (b'\r', b'\n')
        };
        memchr2_iter(b'\n', b'\r', bytes).filter(ends_line).count() as u64
    }

    /// The line that holds the unread byte `at`.
    fn line_at(&self, at: usize) -> u64 {
        self.position.line + self.line_ends(at)
    }

    fn not_utf8(&self) -> Error {
        let around = &self.buffer[self.start..self.filled];
        let message = decode::why_not_utf8(around, self.unread().len());
        Error::at(self.line_at(self.unread().len()), message)
    }

    /// Refuses a line or row that starts at the present position and has reached `len` bytes.
    #[inline]
    pub fn check_len(&self, len: usize, what: &str) -> Result<(), Error> {
        if len <= self.options.max_line {
            return Ok(());
        }
        let message = format!(
            "{what} is longer than the limit of {} bytes; if it is meant to be, raise --max-line",
            self.options.max_line
        );
        Err(Error::at(self.position.line, message))
    }
}
