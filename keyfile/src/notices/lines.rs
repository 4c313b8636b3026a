//! The notice about lines that were read as records but are probably something else.

use super::{Reading, cell};
use crate::Notice;
use crate::escape::{for_shell, quoted};
use crate::input::Position;
use crate::input::lines::whole_lines;
use crate::split::Row;

/// A line's number, and the notice about it.
type Finding = Option<(u64, String)>;

/// One notice, about the first such line. `rows` are the first rows under any header.
pub(super) fn not_a_record(reading: &Reading, rows: &[Row]) -> Option<Notice> {
    rows.first()?;
    let findings = [
        comment(reading, rows),
        title(reading, rows),
        spaces_after_delimiters(reading, rows),
        padded_key(reading),
        trailing_comment(reading, rows),
        last_row(reading, rows),
    ];
    let first = findings.into_iter().flatten().min_by_key(|&(line, _)| line);
    first.map(|(_, text)| Notice::new(text))
}

fn about(reading: &Reading, row: &Row, what: &str) -> Finding {
    let (line, text) = (
        row.position.line,
        quoted(&row.joined(reading.dialect.joiner())),
    );
    Some((
        line,
        format!("line {line} ({text}) was read as a record, but {what}"),
    ))
}

fn comment(reading: &Reading, rows: &[Row]) -> Finding {
    let advice = |marker| {
        let marker = for_shell(marker);
        format!("looks like a comment; --comment {marker} skips such lines")
    };
    // Colours, hashtags and order numbers start with # too, but then all the keys do.
    let is_tag = |row: &&Row| matches!(row.cell(0), [b'#', next, ..] if !b" #".contains(next));
    if rows.len() > 1 && rows.iter().filter(is_tag).count() * 4 > rows.len() * 3 {
        return None;
    }
    if let Some((row, marker)) = rows
        .iter()
        .find_map(|row| Some((row, row.comment_marker()?)))
    {
        let what = advice(marker).replace(
            "a comment",
            if marker == "```" {
                "a code fence"
            } else {
                "a comment"
            },
        );
        return about(reading, row, &what);
    }
    let (line, text) = reading.odd_rows.comment.as_ref()?;
    Some((
        *line,
        format!(
            "line {line} ({}) was read as a record, but {}",
            quoted(text),
            advice("#")
        ),
    ))
}

/// A title or a header in a table that is said to have none.
fn title(reading: &Reading, rows: &[Row]) -> Finding {
    let (first, below) = rows.split_first()?;
    if reading.header.is_some() || reading.options.skip_lines.is_some() {
        return None;
    }
    let titles = rows.iter().take_while(|row| row.used_len() < 2).count();
    let table = &rows[titles..];
    let narrow = table.iter().filter(|row| row.used_len() < 2).count();
    let has_space = |row: &Row| row.cell(0).trim_ascii().contains(&b' ');
    let skipped = if (1..=10).contains(&titles)
        && table.len() >= titles
        && narrow <= table.len() / 10 + usize::from(has_space(first))
    {
        &table[0]
    } else if below.len() >= 2
        && below
            .iter()
            .all(|row| row.len() == below[0].len() && row.len() > first.len())
        || below.len() >= 20 && has_space(first) && !below.iter().any(has_space)
    {
        &below[0]
    } else if reading.options.header.is_none() && cell::is_like_header(first, below) {
        return about(
            reading,
            first,
            "looks like a header; give --header if it is one, or --no-header if not",
        );
    } else {
        return None;
    };
    let count = skipped.position.line - 1;
    about(
        reading,
        first,
        &format!("looks like a title; --skip-lines {count} passes over it"),
    )
}

fn spaces_after_delimiters(reading: &Reading, rows: &[Row]) -> Finding {
    let is_spaced =
        |row: &&Row| row.len() > 1 && row.cells().skip(1).all(|cell| cell.starts_with(b" "));
    let spaced: Vec<_> = rows.iter().filter(is_spaced).collect();
    // A file that was typed may have them in some rows only. In a few rows, they are probably data.
    let is_common = spaced.len() * 5 > rows.len();
    // Those that `--trim` leaves are inside quotes, and so are meant.
    let first = (spaced.first()).filter(|_| is_common && !reading.options.trim)?;
    about(
        reading,
        first,
        "keeps a space after each delimiter; --trim removes such spaces",
    )
}

fn padded_key(reading: &Reading) -> Finding {
    let (line, key) = reading.odd_rows.padded_key.as_ref()?;
    let padded = "starts or ends with a space";
    let (what, advice) = if key.is_empty() {
        ("is empty", "check --key if that is not meant")
    } else if reading.options.trim {
        (padded, "--trim leaves the spaces inside quotes")
    } else {
        (padded, "--trim removes the spaces")
    };
    let key = quoted(key);
    Some((
        *line,
        format!(
            "line {line}: the key {key} {what}; this and any like it are taken as they are, and {advice}"
        ),
    ))
}

/// Postfix keeps what follows a `#` in a value, and a hosts file does not.
fn trailing_comment(reading: &Reading, rows: &[Row]) -> Finding {
    let options = reading.options;
    let takes_rest = options.value == crate::ValueSource::Rest
        && options.key.as_deref().is_none_or(|key| key == "1");
    let marker = options
        .comment
        .as_ref()
        .filter(|_| options.splits_at_blanks() && takes_rest)?;
    let row = rows.iter().find(|row| {
        row.cells()
            .skip(2)
            .any(|cell| cell.starts_with(marker.as_bytes()))
    })?;
    about(
        reading,
        row,
        "keeps a comment in its value; --value 2 stores only the second column",
    )
}

/// A row of totals, or a footer such as `(3 rows)`.
fn last_row(reading: &Reading, rows: &[Row]) -> Finding {
    let text = reading.scan.end.trim_ascii_end();
    let start = whole_lines(text).len();
    let line = reading.scan.end[start..]
        .split(|byte| b"\r\n".contains(byte))
        .next()?;
    // The line may be only the end of a row.
    let continues_row = line.starts_with(b" ")
        || line.starts_with(b"\t") && reading.options.splits_at_blanks()
        || reading.options.escapes == Some(true)
        || reading.dialect.quotes && line.iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
    if start == 0 || continues_row || rows.len() < 2 {
        return None;
    }
    let last = reading
        .dialect
        .rows(
            reading.input.over(line, Position::default()),
            reading.options,
        )
        .pop()?;
    let above = &rows[..rows.len() - 1];
    let label = String::from_utf8_lossy(last.cells().find(|cell| !cell.is_empty())?).to_lowercase();
    let is_total =
        ["total", "totals", "grand total", "sum"].contains(&label.trim().trim_end_matches(':'));
    let is_short =
        last.used_len() == 1 && (last.len() > 2 || label.contains(' ') || label == "```");
    let is_footer =
        (is_total && last.len() > 1 || is_short) && above.iter().all(|row| row.used_len() > 1);
    is_footer.then(|| {
        let text = format!(
            "the last line ({}) was read as a record, but looks like a total or a footer; if it is \
             one, remove it, as `sed '$d'` does",
            quoted(line)
        );
        (u64::MAX, text)
    })
}

/// `uniq -c` indents only the shorter numbers, and such a line would continue the one before.
pub(super) fn aligned_numbers(reading: &Reading, lines: &[(u64, String)]) -> Option<Notice> {
    let starts_with_number =
        |line: &str| line.split_whitespace().next().is_some_and(cell::is_number);
    let (_, first) = lines
        .first()
        .filter(|_| reading.options.splits_at_blanks())?;
    let (line, _) = lines
        .iter()
        .find(|(_, line)| line.starts_with(' ') && starts_with_number(line))?;
    (!first.starts_with([' ', '\t']) && starts_with_number(first)).then(|| {
        Notice::warning(format!(
            "line {line} is indented, so it continues the one before; if the numbers are only \
             aligned, remove the indents with `sed 's/^ *//'`"
        ))
    })
}
