//! Writes records in any format, and refuses those that would not read back the same.

use std::fmt;
use std::io::{self, Write};

use crate::escape::{quoted, visible};
use crate::input::decode::UTF8_MARK;
use crate::split::{csv, tsv};
use crate::{DEFAULT_MAX_LINE, Format, cdb, detect, hex, json, mdb};

const FLUSH_AT: usize = 64 << 10;

#[derive(Clone, Copy, Debug)]
pub struct WriteOptions {
    pub format: Format,
    /// Write keys and values in hexadecimal. cdb and mdb carry any bytes as they are.
    pub hex: bool,
    /// Let tsv and csv carry bytes that are not UTF-8.
    pub raw_bytes: bool,
    pub escape_formulas: bool,
    /// A person reads the output, so control bytes are escaped and not refused.
    pub terminal: bool,
    /// The output answers lookups and is not a key file: a tsv line always has its tab, and
    /// only what would blur the line between two records is refused.
    pub answers: bool,
    pub max_line: usize,
    /// About how many bytes the records take, for mdb's header.
    pub data_bytes: u64,
    /// Whether a key can come more than once, for mdb's header.
    pub repeated_keys: bool,
}

impl WriteOptions {
    pub fn new(format: Format) -> Self {
        Self {
            format,
            hex: false,
            raw_bytes: false,
            escape_formulas: false,
            terminal: false,
            answers: false,
            max_line: DEFAULT_MAX_LINE,
            data_bytes: 0,
            repeated_keys: false,
        }
    }
}

#[derive(Debug)]
pub enum WriteError {
    Io(io::Error),
    /// The format cannot carry a record, but `instead` can.
    Unwritable {
        format: Format,
        key: String,
        why: &'static str,
        instead: Format,
    },
}

impl From<io::Error> for WriteError {
    fn from(error: io::Error) -> Self {
        Self::Io(error)
    }
}

impl fmt::Display for WriteError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Io(error) => error.fmt(f),
            Self::Unwritable {
                format,
                key,
                why,
                instead,
            } => {
                write!(
                    f,
                    "{format} cannot carry the record with key {key}: {why}; {instead} can"
                )
            }
        }
    }
}

impl std::error::Error for WriteError {}

/// Output is complete only after `finish`. Without it, cdb and mdb text reads as cut off.
pub struct Writer<W> {
    out: W,
    options: WriteOptions,
    buffer: Vec<u8>,
    digits: (String, String),
    first: bool,
}

impl<W: Write> Writer<W> {
    pub fn new(out: W, options: WriteOptions) -> io::Result<Self> {
        let mut buffer = Vec::new();
        match options.format {
            Format::Csv => buffer.extend_from_slice(csv::HEADER),
            Format::Mdb => {
                mdb::write_header(options.data_bytes, options.repeated_keys, &mut buffer)?
            }
            Format::Tsv | Format::Jsonl | Format::Json | Format::Cdb => {}
        }
        Ok(Self {
            out,
            options,
            buffer,
            digits: Default::default(),
            first: true,
        })
    }

    #[inline]
    pub fn write(&mut self, key: &[u8], value: &[u8]) -> Result<(), WriteError> {
        let start = self.buffer.len();
        if let Err(error) = self.append(key, value) {
            self.buffer.truncate(start);
            return Err(error);
        }
        if self.buffer.len() >= FLUSH_AT {
            self.flush()?;
        }
        Ok(())
    }

    #[inline]
    fn append(&mut self, real_key: &[u8], real_value: &[u8]) -> Result<(), WriteError> {
        let WriteOptions {
            format, terminal, ..
        } = self.options;
        let unwritable = |why, instead| WriteError::Unwritable {
            format,
            key: quoted(real_key),
            why,
            instead,
        };
        let reads_back = !terminal && !self.options.answers;
        let (mut key, mut value) = (real_key, real_value);
        let shown;
        if format == Format::Mdb || self.options.hex && format.is_text() {
            key = hex::encode(key, &mut self.digits.0);
            value = hex::encode(value, &mut self.digits.1);
        } else if terminal && !matches!(format, Format::Jsonl | Format::Json) {
            let kept: &[char] = if format == Format::Tsv { &['\t'] } else { &[] };
            shown = (visible(key, &[]), visible(value, kept));
            (key, value) = (shown.0.as_bytes(), shown.1.as_bytes());
        }
        let not_text = || unwritable("it is not UTF-8 text", Format::Cdb);
        let looks_empty = || unwritable("it would be read as an empty row", Format::Jsonl);
        let start = self.buffer.len();
        match format {
            Format::Tsv => {
                if let Some(why) = tsv::why_unwritable(key, value) {
                    let is_text = is_utf8(key) && is_utf8(value);
                    return Err(unwritable(
                        why,
                        if is_text { Format::Jsonl } else { Format::Cdb },
                    ));
                }
                if reads_back && tsv::looks_empty(key, value) {
                    return Err(looks_empty());
                }
                // The reader drops one mark from the start of a line.
                if reads_back && key.starts_with(UTF8_MARK) && !self.options.raw_bytes {
                    self.buffer.extend_from_slice(UTF8_MARK);
                }
                tsv::write(key, value, self.options.answers, &mut self.buffer);
            }
            Format::Csv if reads_back && key.is_empty() && value.is_empty() => {
                return Err(looks_empty());
            }
            Format::Csv => {
                let quote = reads_back && csv::would_be_misread(key, value);
                csv::write(
                    key,
                    value,
                    quote,
                    self.options.escape_formulas,
                    &mut self.buffer,
                );
            }
            Format::Jsonl | Format::Json => {
                let text = |bytes| simdutf8::basic::from_utf8(bytes).map_err(|_| not_text());
                json::write(text(key)?, text(value)?, terminal, &mut self.buffer)?;
            }
            Format::Cdb => cdb::write(
                key,
                value,
                (real_key.len(), real_value.len()),
                &mut self.buffer,
            )?,
            Format::Mdb => mdb::write(key, value, &mut self.buffer),
        }
        if !reads_back || format == Format::Cdb {
            return Ok(());
        }
        let written = &self.buffer[start..];
        let longest_line = if format == Format::Mdb {
            key.len().max(value.len()) + 1
        } else {
            written.len() - 1
        };
        if longest_line > self.options.max_line {
            return Err(unwritable(
                "its line would be longer than --max-line",
                Format::Cdb,
            ));
        }
        if format.is_text() && !self.options.raw_bytes && !is_utf8(written) {
            return Err(not_text());
        }
        // Blank lines are skipped, but keep the start from being taken for another format or
        // encoding. One line feed could still be half of a UTF-16 character.
        if std::mem::take(&mut self.first)
            && format == Format::Tsv
            && detect::is_misleading_start(written)
        {
            self.buffer.splice(start..start, *b"\n\n");
        }
        Ok(())
    }

    /// Passes on the records written so far.
    pub fn flush(&mut self) -> io::Result<()> {
        let result = self.out.write_all(&self.buffer);
        self.buffer.clear();
        result.and_then(|()| self.out.flush())
    }

    pub fn finish(mut self) -> io::Result<()> {
        match self.options.format {
            Format::Cdb => self.buffer.push(b'\n'),
            Format::Mdb => self.buffer.extend_from_slice(mdb::TRAILER),
            Format::Tsv | Format::Csv | Format::Jsonl | Format::Json => {}
        }
        self.flush()
    }
}

#[inline]
fn is_utf8(bytes: &[u8]) -> bool {
    bytes.is_ascii() || simdutf8::basic::from_utf8(bytes).is_ok()
}
