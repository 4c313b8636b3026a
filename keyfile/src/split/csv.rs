//! csv: rows of cells that may be quoted.

use csv_core::{ReadFieldResult, ReaderBuilder, Terminator};
use memchr::{memchr, memchr_iter};

use super::{Row, RowEnds, UNCLOSED_QUOTE};
use crate::Error;
use crate::csv_cell::{is_formula, write_cell};
use crate::input::Input;
use crate::input::decode::UTF8_MARK;
use crate::marks::Marks;

pub(crate) const HEADER: &[u8] = b"key,value\n";

/// The delimiter that Excel's `sep=;` line declares. Saved again, it is padded or quoted.
pub(crate) fn declared_delimiter(line: &[u8]) -> Option<u8> {
    let unquoted = line
        .strip_prefix(b"\"")
        .and_then(|line| line.strip_suffix(b"\""));
    let (name, rest) = unquoted.unwrap_or(line).split_at_checked(4)?;
    let (&delimiter, padding) = rest.split_first()?;
    let plausible = (delimiter.is_ascii_punctuation() || delimiter == b'\t') && delimiter != b'"';
    let padded = padding.iter().all(|&byte| byte == delimiter);
    (name.eq_ignore_ascii_case(b"sep=") && plausible && padded).then_some(delimiter)
}

/// `csv_core` accepts any input, so this also looks at each cell as it was written.
pub(crate) struct Cells {
    /// Made for the first row that is not [usual](Self::split_usual), with its scratch space.
    parser: Option<Box<(csv_core::Reader, [u8; 16 << 10])>>,
    trim: bool,
    delimiter: u8,
    /// Otherwise a CR ends a row too.
    only_lf_ends_rows: bool,
}

/// Between rows the parser has no state.
impl Clone for Cells {
    fn clone(&self) -> Self {
        Self {
            parser: None,
            ..*self
        }
    }
}

impl Cells {
    pub fn new(delimiter: u8, trim: bool, input: &Input) -> Self {
        Self {
            parser: None,
            trim,
            delimiter,
            only_lf_ends_rows: !input.cr_ends_line() && !first_row_ends_in_cr(input.head()),
        }
    }

    fn parser(&mut self) -> &mut (csv_core::Reader, [u8; 16 << 10]) {
        self.parser.get_or_insert_with(|| {
            let terminator = if self.only_lf_ends_rows {
                Terminator::Any(b'\n')
            } else {
                Terminator::CRLF
            };
            let mut parser = ReaderBuilder::new()
                .delimiter(self.delimiter)
                .terminator(terminator)
                .build();
            // The parser would drop a byte-order mark from its first input, where it is data by now.
            parser.read_field(b"\n", &mut [0]);
            Box::new((parser, [0; _]))
        })
    }

    pub fn row_ends(&self) -> Option<RowEnds> {
        let (delimiter, trim) = (self.delimiter, self.trim);
        (self.only_lf_ends_rows).then_some(RowEnds::OutsideQuotes { delimiter, trim })
    }

    /// Splits a row of the usual kind, and returns its bytes and lines. That is a whole one in `text`,
    /// whose cells have quotes only around them, and CRs only inside those or before its LF.
    #[inline]
    fn split_usual(&self, text: &[u8], row: &mut Row) -> Option<(usize, u64)> {
        let mut marks = Marks::new(text, 0, [self.delimiter, b'"', b'\n', b'\r']);
        let (mut start, mut lines) = (0, 1);
        loop {
            let mut end = marks.next()?;
            if end == start && text[end] == b'"' {
                let closing = marks.find(|&at| {
                    lines += u64::from(text[at] == b'\n');
                    text[at] == b'"'
                })?;
                row.append(&text[start + 1..closing]);
                (row.quoted, end) = (true, marks.next().filter(|&at| at == closing + 1)?);
            } else {
                row.append(&text[start..end]);
            }
            row.end_cell(false).ok()?;
            match text[end..] {
                [b'\n', ..] => return Some((end + 1, lines)),
                [b'\r', b'\n', ..] => return Some((end + 2, lines)),
                [b'"' | b'\r', ..] => return None,
                _ => start = end + 1,
            }
        }
    }

    /// Reads the cell that starts at the unread byte `read`, and moves `read` past its delimiter
    /// or line break. Returns true if the row has ended.
    fn next_cell(
        &mut self,
        input: &mut Input,
        row: &mut Row,
        read: &mut usize,
    ) -> Result<bool, Error> {
        const ROW: &str = "the row, which may have an unclosed quote,";
        // The parser sees a quote only at the very start of a cell. Other cells are trimmed afterwards.
        let mut past_spaces = *read;
        while self.trim && self.delimiter != b' ' && input.has_at(past_spaces, b" ")? {
            past_spaces += 1;
            input.check_len(past_spaces, ROW)?;
        }
        if past_spaces > *read && input.has_at(past_spaces, b"\"")? {
            *read = past_spaces;
        }
        let start = *read;
        loop {
            // A line break at the end of the input ends the last row, unless a quote is open.
            let at_end = !input.fill_to(*read + 1)?;
            let bytes = if at_end {
                b"\n"
            } else {
                &input.unread()[*read..]
            };
            let (parser, scratch) = self.parser();
            let (result, used, written) = parser.read_field(bytes, scratch);
            let cell = row.append(&scratch[..written]);
            *read += used;
            let ReadFieldResult::Field { record_end } = result else {
                if at_end {
                    return Err(Error::at(row.position.line, UNCLOSED_QUOTE));
                }
                input.check_len(read.saturating_sub(1), ROW)?;
                continue;
            };
            let text = &input.unread()[start..*read - 1];
            let line_ending = match record_end {
                true => text.iter().rev().take_while(|&&byte| byte == b'\r').count(),
                false => 0,
            };
            input.check_len(*read - 1 - line_ending, ROW)?;
            let quoted = text.starts_with(b"\"");
            if quoted {
                let misquoted = is_misquoted(text, cell);
                (row.quoted, row.misquoted) = (true, row.misquoted | misquoted);
                row.retract(text.len() - text.trim_ascii_end().len());
            } else {
                if memchr(b'\r', &text[..text.len() - line_ending]).is_some() {
                    input.stray_cr.get_or_insert(row.position.line);
                }
                row.retract(line_ending);
            }
            row.end_cell(self.trim && !quoted)?;
            *read -= usize::from(at_end);
            return Ok(record_end);
        }
    }

    pub fn next_row(&mut self, input: &mut Input, row: &mut Row) -> Result<bool, Error> {
        loop {
            input.skip_to_data()?;
            if !input.fill_to(1)? {
                return Ok(false);
            }
            match input.unread()[0] {
                b'\r' | b'\n' => input.consume(1),
                _ => break,
            }
        }
        row.start(input.position());
        if self.only_lf_ends_rows && !self.trim {
            match self.split_usual(input.unread(), row) {
                Some((len, lines)) if input.check_len(len, "").is_ok() => {
                    input.consume_lines(len, lines);
                    return Ok(true);
                }
                _ => row.start(input.position()),
            }
        }
        let mut read = 0;
        while !self.next_cell(input, row, &mut read)? {}
        input.consume(read);
        Ok(true)
    }
}

/// Excel for the Mac ended rows in CR, and had LFs inside quoted cells, maybe more of them.
fn first_row_ends_in_cr(head: &[u8]) -> bool {
    let mut in_quotes = false;
    let end = head.iter().position(|&byte| {
        in_quotes ^= byte == b'"';
        !in_quotes && matches!(byte, b'\r' | b'\n')
    });
    end.is_some_and(|end| head[end..].iter().find(|&&byte| byte != b'\r') != Some(&b'\n'))
}

/// Whether the quoted `text`, which parsed to `cell`, has more than spaces after its closing quote.
///
/// That is how an unclosed quote shows when a later cell's opening quote ends it.
fn is_misquoted(text: &[u8], cell: &[u8]) -> bool {
    !(text.trim_ascii_end().ends_with(b"\"")
        && text.len() == cell.len() + memchr_iter(b'"', cell).count() + 2)
}

/// Whether this record, without quotes, would pass for the start of a joined file.
pub(crate) fn would_be_misread(key: &[u8], value: &[u8]) -> bool {
    key.starts_with(UTF8_MARK) || (key, value) == (b"key", b"value")
}

pub(crate) fn write(
    key: &[u8],
    value: &[u8],
    quote: bool,
    escape_formulas: bool,
    out: &mut Vec<u8>,
) {
    for (cell, end) in [(key, b','), (value, b'\n')] {
        if escape_formulas && is_formula(cell) {
            write_cell(&[b"'", cell].concat(), true, out);
        } else {
            // Unquoted, `a;=b` could be split at its semicolon.
            write_cell(cell, quote || escape_formulas, out);
        }
        out.push(end);
    }
}
