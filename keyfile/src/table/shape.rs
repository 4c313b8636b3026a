//! Refuses a row of the wrong shape, whose cells are usually in the wrong columns, and says why.

use super::columns::{Columns, is_name};
use crate::escape::{for_shell, quoted};
use crate::split::{Dialect, Row};
use crate::{Error, ReadOptions, ValueSource};

#[derive(Clone)]
pub(super) struct Shape<'a> {
    pub options: &'a ReadOptions,
    pub dialect: Dialect,
    /// The number of columns, where the header or a csv's first row fixes it.
    pub width: Option<usize>,
    /// The line that fixed the width.
    pub first_line: u64,
    /// The cause of any wrong shape, where the first rows show it.
    pub advice: Option<String>,
}

impl Shape<'_> {
    #[inline(always)]
    pub fn check(&self, row: &Row, columns: &Columns) -> Result<(), Error> {
        let cells = row.len();
        if self.width == Some(cells) && !row.misquoted && columns.last_chosen() < cells {
            return Ok(());
        }
        self.check_fully(row, columns)
    }

    fn check_fully(&self, row: &Row, columns: &Columns) -> Result<(), Error> {
        let (cells, is_csv) = (row.len(), self.dialect.quotes);
        if row.misquoted {
            let advice = match row.cells().any(|cell| cell.contains(&b'\\'))
                && self.options.escapes.is_none()
            {
                true => "if a backslash escapes a quote here, give --escapes",
                false => {
                    "close each quote, and write a quote inside a cell twice, or give the right --delimiter"
                }
            };
            return Err(self.error(
                row,
                "a quoted cell has text after its closing quote",
                advice,
            ));
        }
        if columns.key >= cells {
            let cause = format!(
                "the key is column {}, but the row ends after column {cells}",
                columns.key + 1
            );
            return Err(self.error(row, &cause, "mend the row, or check --key and --delimiter"));
        }
        let takes_rest = self.options.value == ValueSource::Rest;
        // The rest of a tsv line is a value whatever it holds.
        if self.options.ragged || takes_rest && !is_csv && columns.key == 0 {
            return Ok(());
        }
        let needed = match self.width {
            Some(width) if takes_rest && is_csv => width,
            _ => columns.last_chosen() + 1,
        };
        match self.width {
            _ if cells < needed => {
                let cause = format!(
                    "the row ends after column {cells} of {}",
                    self.width.unwrap_or(0).max(needed)
                );
                let advice = "mend it, or remove it if it is no record, or give --ragged to take missing cells as empty";
                Err(self.error(row, &cause, advice))
            }
            Some(width) if row.used_len() > width => {
                let cause = format!(
                    "the row has {cells} cells, but line {} has {width}",
                    self.first_line
                );
                Err(self.error(row, &cause, &self.advise_on_extra_cells(row)))
            }
            _ => Ok(()),
        }
    }

    fn advise_on_extra_cells(&self, row: &Row) -> String {
        if !row.quoted && row.cells().any(|cell| cell.contains(&b'\r')) {
            return "it holds a carriage return, which is data because other lines end in LF; if it \
                    ends a line, convert the file with `tr '\\r' '\\n'`"
                .to_owned();
        }
        if self.dialect.quotes && has_quote_after_space(row) {
            return "a quote after a space is data; give --trim to skip the space".to_owned();
        }
        format!(
            "if a cell holds the delimiter, quote it{}; or give --delimiter, --skip-lines to pass \
             over a title, or --ragged to drop extra cells",
            if self.dialect.quotes {
                ""
            } else {
                " and give --format csv"
            }
        )
    }

    #[cold]
    fn error(&self, row: &Row, cause: &str, advice: &str) -> Error {
        let known = advise_comment(row, self.options).or_else(|| self.advice.clone());
        Error::at(
            row.position.line,
            format!("{cause}; {}", known.as_deref().unwrap_or(advice)),
        )
    }
}

fn has_quote_after_space(row: &Row) -> bool {
    row.cells().any(|cell| cell.starts_with(b" \""))
}

/// The advice for an error that `row` causes by being a comment.
pub(crate) fn advise_comment(row: &Row, options: &ReadOptions) -> Option<String> {
    let marker = row.comment_marker().filter(|_| options.comment.is_none())?;
    Some(format!(
        "line {} ({}) looks like a comment, which --comment {} skips",
        row.position.line,
        quoted(row.cell(0)),
        for_shell(marker)
    ))
}

/// The advice for a table whose header is one cell short of every row, as R writes row names.
pub(super) fn advise_row_names(
    header: &Row,
    body: &[Row],
    columns: &Columns,
    options: &ReadOptions,
) -> Option<String> {
    let width = header.len() + 1;
    if !body
        .iter()
        .all(|row| row.len() == width && !has_quote_after_space(row))
        || !body.iter().any(|row| row.used_len() == width)
    {
        return None;
    }
    let number = |given: Option<&str>, at: usize| {
        at + 1 + usize::from(given.is_some_and(|given| is_name(given, header)))
    };
    let mut flags = format!(
        "--skip-lines {} --no-header --key {}",
        body[0].position.line.saturating_sub(1),
        number(options.key.as_deref(), columns.key)
    );
    if let Some(value) = columns.value {
        flags += &format!(" --value {}", number(options.value_column(), value));
    }
    Some(format!(
        "every row has one cell more than the header; if the first cell is a row name, as R \
         writes it, choose the columns by number with {flags} in place of any names; if not, \
         quote each cell that holds the delimiter"
    ))
}
