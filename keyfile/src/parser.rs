//! The parsers of the formats that have rows. Each can stop after any row and go on later, and a copy
//! of it can parse a later piece of the same input.

use crate::emit::Emit;
use crate::input::Input;
use crate::split::{RowEnds, tsv};
use crate::table::Table;
use crate::table::odd_rows::OddRows;
use crate::{ReadOptions, json, marks};

#[derive(Clone)]
pub(crate) enum Parser<'a> {
    /// The commonest key file needs no rows of cells: a key, this delimiter, and the value.
    Plain(u8),
    Table(Box<Table<'a>>),
    JsonLines(&'a ReadOptions),
}

impl Parser<'_> {
    /// Reads rows until the input has reached the offset `end`, or has ended.
    pub fn read<O: Emit>(
        &mut self,
        input: &mut Input,
        end: u64,
        odd_rows: &mut OddRows,
        out: &mut O,
    ) -> Result<(), O::Error> {
        match self {
            Self::Plain(delimiter) => read_plain(input, end, *delimiter, odd_rows, out),
            Self::Table(table) => table.read(input, end, odd_rows, out),
            Self::JsonLines(options) => json::read_lines(input, end, options, out),
        }
    }

    /// How to find the ends of the rows that follow, unless only parsing them can tell.
    pub fn row_ends(&self, input: &Input) -> Option<RowEnds> {
        match self {
            _ if input.cr_ends_line() => None,
            Self::Table(table) => table.row_ends(),
            Self::Plain(_) | Self::JsonLines(_) => Some(RowEnds::Lines),
        }
    }
}

fn read_plain<O: Emit>(
    input: &mut Input,
    end: u64,
    delimiter: u8,
    odd_rows: &mut OddRows,
    out: &mut O,
) -> Result<(), O::Error> {
    while input.position().offset < end
        && let Some((line, position)) = input.next_data_line()?
    {
        let (key, value) = match marks::first(line, [delimiter]) {
            Some(0) | None if tsv::is_empty_row(line, delimiter) => continue,
            Some(at) => (&line[..at], &line[at + 1..]),
            None => (line, &[][..]),
        };
        if OddRows::may_be_odd(key) {
            odd_rows.check(key, line, position.line);
        }
        out.record(key, value, position)?;
    }
    Ok(())
}
