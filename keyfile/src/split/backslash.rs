//! Cells with backslash escapes: the text of PostgreSQL's `COPY` and MySQL's `INTO OUTFILE`.
//!
//! MySQL does not escape a CR, so one before an LF is data unless every row ends with one.

use super::{Dialect, Row, UNCLOSED_QUOTE};
use crate::input::Input;
use crate::{Error, ReadOptions};

#[derive(Clone)]
pub(crate) struct Cells {
    delimiter: u8,
    /// MySQL's `ENCLOSED BY '"'`.
    quotes: bool,
    trim: bool,
    /// How many CRs before an LF belong to a line's ending. `None` until a row has shown that.
    ending_crs: Option<usize>,
}

/// The end of one line.
#[derive(Clone, Copy)]
struct Ending {
    /// The CRs before the last byte.
    crs: usize,
    /// An LF, a CR where that ends lines, or nothing for an empty or an unfinished line.
    last: Option<u8>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    CellStart,
    Unquoted,
    Quoted,
    AfterQuote,
}

impl Cells {
    /// It reads the head of `input`, to find how all its rows end.
    pub fn new(dialect: Dialect, delimiter: u8, input: &Input, options: &ReadOptions) -> Self {
        let mut cells = Self {
            delimiter,
            quotes: dialect.quotes,
            trim: options.trim,
            ending_crs: None,
        };
        let (mut sample, mut row) = (input.sample(), Row::default());
        let endings = std::iter::from_fn(|| cells.read_row(&mut sample, &mut row).ok()?);
        let whole = endings.filter(|ending| ending.last == Some(b'\n'));
        cells.ending_crs = whole.map(|ending| ending.crs).min();
        cells
    }

    /// Adds one line to `row`. Returns true if it ends in a backslash, which escapes its line break.
    fn split(&self, mut line: &[u8], state: &mut State, row: &mut Row) -> Result<bool, Error> {
        use State::{AfterQuote, CellStart, Quoted, Unquoted};
        while let Some((&byte, rest)) = line.split_first() {
            line = rest;
            match (*state, byte) {
                (CellStart | Unquoted | AfterQuote, _) if byte == self.delimiter => {
                    row.end_cell(self.trim && *state != AfterQuote)?;
                    *state = CellStart;
                }
                (CellStart, b' ') if self.trim => {}
                (CellStart, b'"') if self.quotes => (*state, row.quoted) = (Quoted, true),
                (Quoted, b'"') if !rest.starts_with(b"\"") => *state = AfterQuote,
                (Quoted, b'"') => {
                    row.append(b"\"");
                    line = &rest[1..];
                }
                (AfterQuote, _) => row.misquoted |= !matches!(byte, b' ' | b'\r'),
                // NULL is read as an empty cell.
                (CellStart, b'\\') if self.is_null(rest) => line = &rest[1..],
                _ => {
                    *state = if *state == Quoted { Quoted } else { Unquoted };
                    let (byte, len) = match byte {
                        b'\\' if rest.is_empty() => return Ok(true),
                        b'\\' => unescape(rest),
                        _ => (byte, 0),
                    };
                    row.append(&[byte]);
                    line = &rest[len..];
                }
            }
        }
        Ok(false)
    }

    /// Whether the cell is `\N`, given what follows the backslash at its start.
    fn is_null(&self, rest: &[u8]) -> bool {
        match rest.split(|&byte| byte == self.delimiter).next() {
            Some([b'N', after @ ..]) => after.iter().all(|&byte| self.trim && byte == b' '),
            _ => false,
        }
    }

    /// Reads the lines of one row, and returns the ending of the last. `None` after the last row.
    fn read_row(&self, input: &mut Input, row: &mut Row) -> Result<Option<Ending>, Error> {
        input.skip_to_data()?;
        let cr_ends_line = input.cr_ends_line();
        let Some((mut line, position)) = input.next_line_with_ending()? else {
            return Ok(None);
        };
        if line.starts_with(b"\\.") && line[2..].iter().all(|byte| b"\r\n".contains(byte)) {
            return refuse_more(input).map(|()| None);
        }
        row.start(position);
        let mut state = State::CellStart;
        loop {
            let last = line.last().copied();
            let last = last.filter(|&byte| byte == b'\n' || cr_ends_line && byte == b'\r');
            line = &line[..line.len() - usize::from(last.is_some())];
            let crs = line.iter().rev().take_while(|&&byte| byte == b'\r').count();
            let text = &line[..line.len() - crs.min(self.ending_crs.unwrap_or(crs))];
            let escaped = self.split(text, &mut state, row)?;
            if !escaped && state != State::Quoted {
                row.end_cell(self.trim && state != State::AfterQuote)?;
                // An empty line holds no record, so its ending does not count.
                let last = last.filter(|_| !line.is_empty() || row.text_len() > 0);
                return Ok(Some(Ending { crs, last }));
            }
            row.append(&[last.unwrap_or(b'\n')]);
            input.check_len(row.text_len(), "the row")?;
            let Some((next, _)) = input.next_line_with_ending()? else {
                let cut_off = "the input is cut off: it ends after a backslash; dump it again";
                return Err(Error::at(
                    position.line,
                    if escaped { cut_off } else { UNCLOSED_QUOTE },
                ));
            };
            line = next;
        }
    }

    pub fn next_row(&mut self, input: &mut Input, row: &mut Row) -> Result<bool, Error> {
        let Some(Ending { crs, last }) = self.read_row(input, row)? else {
            return Ok(false);
        };
        if last != Some(b'\n') {
            return Ok(true);
        }
        let ending_crs = *self.ending_crs.get_or_insert(crs);
        if input.cr_ends_line() {
            return Err(mixed_endings(row, "tr '\\r' '\\n'"));
        }
        if crs < ending_crs {
            return Err(mixed_endings(row, "sed 's/\\r*$//'"));
        }
        if crs > ending_crs && row.cells().last().is_some_and(|cell| cell.ends_with(b"\r")) {
            input.stray_cr.get_or_insert(row.position.line);
        }
        Ok(true)
    }
}

/// The rows before this one have lost their CRs already. `convert` is a command that makes LFs.
fn mixed_endings(row: &Row, convert: &str) -> Error {
    let message = format!(
        "this row does not end with a carriage return, but all before it do; if those end lines, \
         convert the file with `{convert}`, and if they are data, with `sed 's/\\r/\\\\r/g'`"
    );
    Error::at(row.position.line, message)
}

/// The byte that a backslash and the start of `text` stand for, and how much of `text` they take.
fn unescape(text: &[u8]) -> (u8, usize) {
    let number = |digits: &[u8], radix: u32, most: usize| {
        let digits = digits
            .iter()
            .take(most)
            .map_while(|&digit| char::from(digit).to_digit(radix));
        let (value, len) = digits.fold((0, 0), |(value, len), digit| {
            (value * radix + digit, len + 1)
        });
        (value as u8, len)
    };
    let byte = match text[0] {
        // MySQL writes NUL so, whatever follows. `COPY` reads octal, but never writes it.
        b'0' => 0,
        b'1'..=b'7' => return number(text, 8, 3),
        b'x' => match number(&text[1..], 16, 2) {
            (_, 0) => b'x',
            (byte, len) => return (byte, len + 1),
        },
        b'b' => 0x08,
        b'f' => 0x0c,
        b'n' => b'\n',
        b'r' => b'\r',
        b't' => b'\t',
        b'v' => 0x0b,
        b'Z' => 0x1a,
        other => other,
    };
    (byte, 1)
}

/// Checks that nothing follows the line that ends the data.
fn refuse_more(input: &mut Input) -> Result<(), Error> {
    while let Some((line, position)) = input.next_data_line()? {
        if !line.is_empty() {
            let message = "more follows the line \\. that ends a table's data; give each table as an \
                           input of its own, or keep the first with `sed '/^\\\\\\.$/q'`";
            return Err(Error::at(position.line, message));
        }
    }
    Ok(())
}
