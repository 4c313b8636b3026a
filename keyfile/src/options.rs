//! The choices that say how a key file is read, and which of them suit which format.

use std::fmt;
use std::str::FromStr;

use crate::{Encoding, Error};

/// The longest line or csv row that is read unless the user raises the limit.
pub const DEFAULT_MAX_LINE: usize = 64 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Tsv,
    Csv,
    Jsonl,
    /// Read as jsonl is, except that one object on a single line may hold all the records.
    Json,
    Cdb,
    Mdb,
}

impl Format {
    pub const READABLE: [Self; 6] = [
        Self::Tsv,
        Self::Csv,
        Self::Jsonl,
        Self::Json,
        Self::Cdb,
        Self::Mdb,
    ];
    pub const WRITABLE: [Self; 5] = [Self::Tsv, Self::Csv, Self::Jsonl, Self::Cdb, Self::Mdb];

    pub fn name(self) -> &'static str {
        match self {
            Self::Tsv => "tsv",
            Self::Csv => "csv",
            Self::Jsonl => "jsonl",
            Self::Json => "json",
            Self::Cdb => "cdb",
            Self::Mdb => "mdb",
        }
    }

    /// Whether the format holds text. The others hold any bytes.
    pub(crate) fn is_text(self) -> bool {
        !matches!(self, Self::Cdb | Self::Mdb)
    }
}

impl fmt::Display for Format {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// What stands between the cells of a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Blanks,
}

impl FromStr for Delimiter {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let code = |digits, radix| u8::from_str_radix(digits, radix).ok().filter(u8::is_ascii);
        let byte = match text.as_bytes() {
            b"blanks" => return Ok(Self::Blanks),
            b"tab" | b"\\t" => Some(b'\t'),
            &[byte] => Some(byte),
            [b'\\', b'x' | b'u', ..] => code(&text[2..], 16),
            [b'\\', ..] => code(&text[1..], 8),
            _ => None,
        };
        byte.filter(|byte| !b"\"\r\n".contains(byte))
            .map(Self::Byte)
            .ok_or(
                "expected \"tab\", \"blanks\", or one ASCII character other than a quote or a line \
             break, as it is or written like \\x01",
            )
    }
}

/// As it is typed after `--delimiter` in a shell.
impl fmt::Display for Delimiter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Blanks => f.write_str("blanks"),
            Self::Byte(b'\t') => f.write_str("tab"),
            Self::Byte(byte @ (b',' | b':' | b'=')) => write!(f, "{}", char::from(byte)),
            // No one way to quote these suits every shell.
            Self::Byte(byte) if byte.is_ascii_control() || b"$`!\\%".contains(&byte) => {
                write!(f, "\"\\x{byte:02x}\"")
            }
            Self::Byte(byte) => write!(f, "\"{}\"", char::from(byte)),
        }
    }
}

/// Where a record's value comes from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub enum ValueSource {
    /// What the format has beside the key.
    #[default]
    Rest,
    /// A column's name or number, or a JSON field.
    Column(String),
    LineNumber,
    ByteOffset,
    Empty,
}

#[derive(Clone, Debug)]
pub struct ReadOptions {
    /// `None` chooses by extension, then by the start of the input.
    pub format: Option<Format>,
    /// `None` is UTF-8. A byte-order mark overrides either.
    pub encoding: Option<Encoding>,
    /// A column's name or number, or a JSON field.
    pub key: Option<String>,
    pub value: ValueSource,
    /// `None` means a header in a csv, and wherever a column is named.
    pub header: Option<bool>,
    pub delimiter: Option<Delimiter>,
    /// Lines that start with this are skipped. It is not empty.
    pub comment: Option<String>,
    /// Whether a backslash starts an escape. `None` means no, with a notice if some seem to.
    pub escapes: Option<bool>,
    /// Remove the spaces around each cell.
    pub trim: bool,
    /// When given, no title is looked for.
    pub skip_lines: Option<u64>,
    /// Accept rows with more or fewer cells than the header.
    pub ragged: bool,
    pub hex: bool,
    pub unescape_formulas: bool,
    pub max_line: usize,
    pub max_key: usize,
    pub max_value: usize,
    /// Deliver each record once its line is complete, and decide on as little input as
    /// possible, because the writer of the input may be waiting for an answer.
    pub interactive: bool,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            format: None,
            encoding: None,
            key: None,
            value: ValueSource::Rest,
            header: None,
            delimiter: None,
            comment: None,
            escapes: None,
            trim: false,
            skip_lines: None,
            ragged: false,
            hex: false,
            unescape_formulas: false,
            max_line: DEFAULT_MAX_LINE,
            max_key: u16::MAX as usize,
            max_value: u32::MAX as usize,
            interactive: false,
        }
    }
}

impl ReadOptions {
    pub(crate) fn value_column(&self) -> Option<&str> {
        match &self.value {
            ValueSource::Column(column) => Some(column),
            _ => None,
        }
    }

    fn columns(&self) -> impl Iterator<Item = &str> {
        self.key.as_deref().into_iter().chain(self.value_column())
    }

    /// The chosen columns that are given by name and not by number.
    pub(crate) fn column_names(&self) -> impl Iterator<Item = &str> {
        self.columns()
            .filter(|column| column_number(column).is_none())
    }

    pub(crate) fn names_a_column(&self) -> bool {
        self.column_names().next().is_some()
    }

    pub(crate) fn splits_at_blanks(&self) -> bool {
        self.delimiter == Some(Delimiter::Blanks)
    }

    /// Refuses a flag that `format` would otherwise ignore.
    pub(crate) fn check_for(&self, format: Format) -> Result<(), Error> {
        if self.splits_at_blanks() && self.escapes == Some(true) {
            return Err(Error::whole(
                "--escapes needs a delimiter of one character, not blanks",
            ));
        }
        let table = matches!(format, Format::Tsv | Format::Csv);
        let misplaced = [
            ("--key", self.key.is_some() && !format.is_text()),
            (
                "--value",
                self.value_column().is_some() && !format.is_text(),
            ),
            ("--header", self.header == Some(true) && !table),
            ("--delimiter", self.delimiter.is_some() && !table),
            (
                "--delimiter blanks",
                self.splits_at_blanks() && format != Format::Tsv,
            ),
            ("--comment", self.comment.is_some() && !format.is_text()),
            ("--escapes", self.escapes == Some(true) && !table),
            ("--trim", self.trim && !table),
            (
                "--unescape-formulas",
                self.unescape_formulas && format != Format::Csv,
            ),
        ];
        match misplaced.iter().find(|(_, given)| *given) {
            Some((flag, _)) => Err(Error::whole(format!(
                "{flag} does not apply to {format} input; leave it out, or give another --format"
            ))),
            None => Ok(()),
        }
    }
}

/// The number that `column` spells, if it is all digits.
pub(crate) fn column_number(column: &str) -> Option<usize> {
    column
        .bytes()
        .all(|b| b.is_ascii_digit())
        .then(|| column.parse().ok())
        .flatten()
}
