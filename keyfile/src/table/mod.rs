//! Turns the rows of a csv or tsv into records: their key and their value.

pub(crate) mod columns;
pub(crate) mod header;
pub(crate) mod odd_rows;
pub(crate) mod shape;

use crate::emit::Emit;
use crate::input::{HEAD_LEN, Input};
use crate::split::{Dialect, Row, RowEnds, Splitter, csv};
use crate::{Error, ReadOptions, ValueSource, csv_cell};
use columns::{Columns, Names};
use odd_rows::OddRows;
use shape::Shape;

/// A table's header, and what the notices need to know of it.
#[derive(Clone)]
pub(crate) struct Header {
    pub row: Row,
    /// The rows above it.
    pub title: Vec<Row>,
    /// The key's column.
    pub key: usize,
    pub names: Names,
    /// No flag says that there is a header.
    pub is_assumed: bool,
    /// The advice, if the header lacks a cell for row names.
    pub row_names: Option<String>,
}

#[derive(Clone)]
pub(crate) struct Table<'a> {
    options: &'a ReadOptions,
    dialect: Dialect,
    splitter: Splitter,
    header: Option<Header>,
    /// There is a header, but the sample had no row. That is right only if the input has none.
    header_unseen: bool,
    columns: Columns,
    shape: Shape<'a>,
    joined: Vec<u8>,
}

impl<'a> Table<'a> {
    /// `top` holds the first rows of a table that has a header.
    pub fn new(
        dialect: Dialect,
        input: &Input,
        top: Option<&[Row]>,
        first_header: Option<&Row>,
        options: &'a ReadOptions,
    ) -> Result<Self, Error> {
        let mut table = Self {
            options,
            dialect,
            splitter: dialect.splitter(input, options),
            header: None,
            header_unseen: top.is_some_and(<[Row]>::is_empty),
            columns: Columns::default(),
            shape: Shape {
                options,
                dialect,
                width: None,
                first_line: 0,
                advice: None,
            },
            joined: Vec::new(),
        };
        match top {
            None => table.columns = Columns::choose(None, None, options)?,
            Some([]) => {}
            Some(rows) => table.take_header(rows, first_header)?,
        }
        Ok(table)
    }

    fn take_header(&mut self, rows: &[Row], first_header: Option<&Row>) -> Result<(), Error> {
        let options = self.options;
        let at = header::locate(rows, options);
        let row = &rows[at];
        // Where even the names are quoted, the quotes around keys and values are not data.
        if !self.dialect.quotes
            && options.format.is_none()
            && !options.splits_at_blanks()
            && row.cell(0).starts_with(b"\"")
        {
            let message = "the header is quoted, but in a tsv quotes are data; give --format csv \
                           to remove them, or --format tsv to keep them";
            return Err(Error::at(row.position.line, message));
        }
        let comment = shape::advise_comment(row, options);
        self.columns = Columns::choose(Some(row), first_header, options).map_err(|mut error| {
            error
                .message
                .extend(comment.iter().flat_map(|advice| ["; ", advice]));
            error
        })?;
        let mut given = options
            .key
            .as_deref()
            .into_iter()
            .chain(options.value_column());
        let is_named = given.any(|column| columns::is_name(column, row));
        let row_names = shape::advise_row_names(row, &rows[at + 1..], &self.columns, options);
        self.shape.advice = comment.filter(|_| !is_named).or_else(|| row_names.clone());
        self.shape.first_line = row.position.line;
        self.shape.width = Some(row.used_len().max(self.columns.last_chosen() + 1));
        self.header = Some(Header {
            row: row.clone(),
            title: rows[..at].to_vec(),
            key: self.columns.key,
            names: self.columns.names,
            is_assumed: options.header.is_none() && !is_named,
            row_names: row_names.filter(|_| is_named),
        });
        Ok(())
    }

    pub fn header(&self) -> Option<&Header> {
        self.header.as_ref()
    }

    /// `None` also while the next row could fix the width of all.
    pub fn row_ends(&self) -> Option<RowEnds> {
        let is_settled = !self.dialect.quotes || self.shape.width.is_some();
        self.splitter.row_ends(self.options).filter(|_| is_settled)
    }

    /// Reads rows until the input has reached the offset `end`, or has ended.
    pub fn read<O: Emit>(
        &mut self,
        input: &mut Input,
        end: u64,
        odd_rows: &mut OddRows,
        out: &mut O,
    ) -> Result<(), O::Error> {
        let (options, mut row) = (self.options, Row::default());
        while input.position().offset < end && self.splitter.next_row(input, &mut row)? {
            if row.is_blank() || self.is_header(&row, input, odd_rows)? {
                continue;
            }
            self.cut_trailing_comment(&mut row);
            if self.dialect.quotes && self.shape.width.is_none() {
                (self.shape.width, self.shape.first_line) = (Some(row.len()), row.position.line);
                self.shape.advice = shape::advise_comment(&row, options);
            }
            self.shape.check(&row, &self.columns)?;
            let key = row.cell(self.columns.key);
            if OddRows::may_be_odd(key) || row.cell(0).starts_with(b"#") {
                let text = if row.quoted {
                    Vec::new()
                } else {
                    row.joined(self.dialect.joiner())
                };
                odd_rows.check(key, &text, row.position.line);
            }
            let value = self.value_of(&row);
            match options.unescape_formulas {
                true => out.record(
                    csv_cell::unescape_formula(key),
                    csv_cell::unescape_formula(value),
                    row.position,
                )?,
                false => out.record(key, value, row.position)?,
            }
        }
        Ok(())
    }

    /// Whether `row` is the header, a title above it, or the header of a file that was joined on.
    #[inline(always)]
    fn is_header(&self, row: &Row, input: &Input, odd_rows: &mut OddRows) -> Result<bool, Error> {
        if self.header_unseen {
            let message = format!(
                "there is no whole header in the first {HEAD_LEN} bytes; give --skip-lines \
                 or --no-header"
            );
            return Err(Error::at(row.position.line, message));
        }
        let Some(Header { row: header, .. }) = &self.header else {
            return Ok(false);
        };
        if row.position.offset <= header.position.offset {
            return Ok(true);
        }
        if row.text_len() != header.text_len() || !header::has_same_cells(row, header) {
            return Ok(false);
        }
        // A list of words may hold the name of its only column, and `dump` quotes such a record.
        let may_be_record = header.used_len() == 1
            || row.quoted && csv::would_be_misread(row.cell(0), row.cell(1)) && !header.quoted;
        let is_repeat =
            row.cells().eq(header.cells()) && (!may_be_record || input.had_mark(row.position));
        let first = if is_repeat {
            &mut odd_rows.dropped_header
        } else {
            &mut odd_rows.kept_header
        };
        first.get_or_insert(row.position.line);
        Ok(is_repeat)
    }

    /// In a hosts file, a comment may follow the columns.
    #[inline(always)]
    fn cut_trailing_comment(&self, row: &mut Row) {
        if let Some(marker) = &self.options.comment
            && self.options.splits_at_blanks()
            && self.columns.last_chosen() > 0
        {
            let mut later = self.columns.last_chosen() + 1..row.len();
            let comment = later.find(|&at| row.cell(at).starts_with(marker.as_bytes()));
            row.truncate(comment.unwrap_or(row.len()));
        }
    }

    #[inline(always)]
    fn value_of<'r>(&'r mut self, row: &'r Row) -> &'r [u8] {
        let Columns {
            key,
            value,
            ref others,
            ..
        } = self.columns;
        if let Some(column) = value {
            return row.cell(column);
        }
        if self.options.value != ValueSource::Rest {
            return &[];
        }
        let width = self
            .shape
            .width
            .filter(|_| self.dialect.quotes)
            .unwrap_or(row.len());
        let cell = |at: Option<usize>| at.map_or(&[][..], |at| row.cell(at));
        match others {
            None if width == 2 => row.cell(usize::from(key == 0)),
            None => join(
                (0..width).filter(|&at| at != key).map(|at| row.cell(at)),
                self.dialect,
                &mut self.joined,
            ),
            Some(others) => {
                // A tsv's row may go on past its header.
                let unnamed = (self.shape.width.unwrap_or(width)..width).map(Some);
                match others[..] {
                    [only] if width <= 2 => cell(only),
                    _ => join(
                        others.iter().copied().chain(unnamed).map(cell),
                        self.dialect,
                        &mut self.joined,
                    ),
                }
            }
        }
    }
}

fn join<'r>(
    cells: impl Iterator<Item = &'r [u8]>,
    dialect: Dialect,
    joined: &mut Vec<u8>,
) -> &[u8] {
    joined.clear();
    for cell in cells {
        // With commas whatever the delimiter, so that the value does not depend on the locale.
        if dialect.quotes {
            csv_cell::write_cell(cell, false, joined);
            joined.push(b',');
        } else {
            joined.extend_from_slice(cell);
            joined.push(dialect.joiner());
        }
    }
    joined.pop();
    joined
}
