//! The flags that say how key files are read, shared by build, get, put and delete.

use std::borrow::Cow;
use std::ffi::OsStr;

use anyhow::{Result, anyhow};
use clap::builder::{NonEmptyStringValueParser, PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use keyfile::{DEFAULT_MAX_LINE, Delimiter, Encoding, Format, ReadOptions, ValueSource};

use crate::units::parse_size;

/// How to find the keys.
#[derive(Args)]
#[command(next_help_heading = "Key files")]
#[group(id = "key_file")]
pub struct KeyArgs {
    /// The input's format [default: by extension, else by its start, else tsv]
    #[arg(long, value_parser = format_parser(&Format::READABLE), ignore_case = true)]
    format: Option<Format>,

    /// The key's column, by name or by number from 1, or its JSON field
    #[arg(long, value_name = "COL")]
    key: Option<String>,

    /// The first row names the columns [default for csv, and when a column is named]
    #[arg(long, overrides_with = "no_header")]
    header: bool,

    /// The first row is a record
    #[arg(long)]
    no_header: bool,

    /// What separates cells: a character, a code such as "\x01", "tab", or "blanks" for any run of
    /// spaces and tabs [default: tab; detected for csv]
    #[arg(long, value_name = "CHAR")]
    delimiter: Option<Delimiter>,

    /// Skip the lines that start with this, such as "#"
    #[arg(long, value_name = "TEXT", value_parser = NonEmptyStringValueParser::new())]
    comment: Option<String>,

    /// Decode backslash escapes, as PostgreSQL's COPY and MySQL's INTO OUTFILE write them
    #[arg(long, overrides_with = "no_escapes")]
    escapes: bool,

    /// Backslashes are data, so give no notice about them
    #[arg(long)]
    no_escapes: bool,

    /// Remove the spaces around each cell
    #[arg(long)]
    trim: bool,

    /// The text's encoding, such as windows-1252 or utf-16le, or "bytes" [default: utf-8]
    #[arg(long, value_name = "NAME")]
    encoding: Option<Encoding>,

    /// Skip the first N lines of each input, and do not look for a title
    #[arg(long, value_name = "N")]
    skip_lines: Option<u64>,

    /// Accept rows of another width: missing cells are empty, and extra ones are dropped
    #[arg(long)]
    ragged: bool,

    /// Undo `dump --escape-formulas`
    #[arg(long)]
    unescape_formulas: bool,

    /// Refuse a line, csv row or JSON record that is longer than this [default: 64M]
    #[arg(long, value_name = "SIZE", value_parser = parse_size::<usize>)]
    max_line: Option<usize>,
}

/// How to find the values.
#[derive(Args)]
#[command(next_help_heading = "Key files")]
#[group(id = "value_source", multiple = false)]
pub struct ValueArgs {
    /// The value's column or JSON field [default: the other columns, or the whole JSON object]
    #[arg(long, value_name = "COL")]
    value: Option<String>,

    /// Store the record's position in its input as its value, in decimal
    #[arg(long, value_name = "POSITION")]
    value_from: Option<Position>,

    /// Store keys only, each with an empty value
    #[arg(long)]
    no_value: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Position {
    LineNumber,
    ByteOffset,
}

impl KeyArgs {
    /// The options for reading keys to look for. A key too long to store is absent, not an error.
    pub fn key_options(&self, hex: bool) -> ReadOptions {
        ReadOptions {
            max_key: usize::MAX,
            ..self.options(ValueSource::Empty, hex)
        }
    }

    pub fn options(&self, value: ValueSource, hex: bool) -> ReadOptions {
        ReadOptions {
            format: self.format,
            encoding: self.encoding,
            key: self.key.clone(),
            value,
            header: (self.header || self.no_header).then_some(self.header),
            delimiter: self.delimiter,
            comment: self.comment.clone(),
            escapes: (self.escapes || self.no_escapes).then_some(self.escapes),
            trim: self.trim,
            skip_lines: self.skip_lines,
            ragged: self.ragged,
            hex,
            unescape_formulas: self.unescape_formulas,
            max_line: self.max_line.unwrap_or(DEFAULT_MAX_LINE),
            max_key: twopage::MAX_KEY_LEN,
            max_value: twopage::MAX_VALUE_LEN,
            ..ReadOptions::default()
        }
    }
}

impl ValueArgs {
    pub fn source(&self) -> ValueSource {
        match (&self.value, self.value_from) {
            (Some(column), _) => ValueSource::Column(column.clone()),
            (None, Some(Position::LineNumber)) => ValueSource::LineNumber,
            (None, Some(Position::ByteOffset)) => ValueSource::ByteOffset,
            (None, None) if self.no_value => ValueSource::Empty,
            (None, None) => ValueSource::Rest,
        }
    }
}

pub fn format_parser(formats: &'static [Format]) -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(formats.iter().map(|format| format.name())).try_map(|name| {
        let is_named = |format: &Format| name.eq_ignore_ascii_case(format.name());
        formats
            .iter()
            .copied()
            .find(is_named)
            .ok_or("unknown format")
    })
}

/// The bytes of a key or value given on the command line. `what` says which it is.
pub fn argument_bytes<'a>(what: &str, argument: &'a OsStr, hex: bool) -> Result<Cow<'a, [u8]>> {
    let given = argument.as_encoded_bytes();
    if !hex {
        return Ok(Cow::Borrowed(given));
    }
    let mut bytes = Vec::new();
    keyfile::hex::decode(given, &mut bytes).map_err(|why| anyhow!("the {what} {why}"))?;
    Ok(Cow::Owned(bytes))
}
