//! The warning about a file whose lines became keys whole, though most of them have columns.

use std::collections::HashSet;

use super::split_line::{count, splits};
use super::{Reading, cell};
use crate::escape::{for_shell, quoted};
use crate::input::lines::opens_json;
use crate::split::{Dialect, comment_marker};
use crate::{Delimiter, Notice};

/// A warning if the text is JSON or SQL, or has another delimiter.
pub(super) fn other_format(reading: &Reading, lines: &[(u64, String)]) -> Option<Notice> {
    let (options, delimiter) = (reading.options, reading.dialect.joiner());
    // Naming what would be assumed anyway says that each line is a key.
    let is_settled = match reading.dialect.quotes {
        true => !reading.delimiter_was_chosen && delimiter == b',',
        false => {
            options.format.is_some()
                || options.splits_at_blanks()
                || options.delimiter == Some(Delimiter::Byte(b'\t'))
        }
    };
    if is_settled || reading.header.is_some() && options.names_a_column() {
        return None;
    }
    let is_script = lines.iter().take(5).any(|(_, line)| {
        line.starts_with("-- PostgreSQL database dump") || line.starts_with("-- MySQL dump")
    });
    let is_json = opens_json(&reading.scan.start)
        && !reading.dialect.quotes
        && !lines.first()?.1.as_bytes().contains(&delimiter);
    let text = if is_script {
        "this is an SQL script; export one table with COPY or INTO OUTFILE, and give --escapes"
            .to_owned()
    } else if is_json {
        "this looks like JSON, but each line was read as a key; give --format json to read it, or \
         --format tsv if each line is a key"
            .to_owned()
    } else {
        other_delimiter(reading, lines)?
    };
    let mut notice = Notice::warning(text);
    notice.doubted_keys = lines
        .iter()
        .map(|(_, line)| line.clone().into_bytes())
        .collect();
    Some(notice)
}

fn other_delimiter(reading: &Reading, all_lines: &[(u64, String)]) -> Option<String> {
    let mut lines: Vec<&str> = all_lines.iter().map(|(_, line)| line.as_str()).collect();
    let marker = lines
        .iter()
        .find_map(|line| comment_marker(line.as_bytes()));
    lines.retain(|line| comment_marker(line.as_bytes()).is_none());
    // Indented lines continue others, unless the first is indented too.
    let is_aligned = lines.first()?.starts_with(' ');
    lines.retain(|line| is_aligned || !line.starts_with([' ', '\t']));

    let present = char::from(reading.dialect.joiner());
    let (name, advice, example) = match find_long(&lines, present) {
        Some(long) => (
            quoted(long.as_bytes()),
            format!("put tabs there with `sed 's/ *{long} */\\t/g'`"),
            lines[0],
        ),
        None => {
            let found = find(&lines, present)?;
            let name = match found {
                Delimiter::Blanks => "spaces".to_owned(),
                Delimiter::Byte(byte) => quoted(&[byte]),
            };
            let example = lines
                .iter()
                .find(|line| splits(line, found) && !line.contains(present));
            (
                name,
                advise_flags(reading, &lines, found, marker),
                *example.unwrap_or(&lines[0]),
            )
        }
    };
    let literal = if reading.delimiter_was_chosen {
        "--delimiter ,"
    } else {
        "--format tsv"
    };
    Some(format!(
        "lines such as {} were not split, though most have {name} between columns; {advice}, or \
         give {literal} if each line is a key",
        quoted(example.as_bytes())
    ))
}

/// The flags that read `lines`, whose separator is `found` and whose comments start with `marker`.
fn advise_flags(
    reading: &Reading,
    lines: &[&str],
    found: Delimiter,
    marker: Option<&str>,
) -> String {
    let options = reading.options;
    let (mut flags, mut proviso) = (format!("--delimiter {found}"), "");
    if let Delimiter::Byte(byte @ (b',' | b';')) = found
        && !reading.dialect.quotes
        && has_steady_width(lines, char::from(byte))
    {
        flags = format!("--format csv {flags}");
        let rows = Dialect::new(found, true).rows(reading.start(), options);
        match rows.split_first() {
            _ if options.header.is_some() || options.names_a_column() => {}
            Some((first, below)) if cell::is_like_data(first, below) => flags += " --no-header",
            _ => proviso = ", with --no-header if the first line is a record",
        }
    }
    match found {
        Delimiter::Byte(byte)
            if !options.trim
                && is_most(lines, |line| {
                    line.contains(&format!("{} ", char::from(byte)))
                }) =>
        {
            flags += " --trim";
        }
        // In a hosts file the first column repeats, and after `uniq -c` it is an indented count.
        Delimiter::Blanks
            if options.key.is_none()
                && (lines[0].starts_with(' ') || !has_distinct_keys(lines, found)) =>
        {
            flags += " --key 2";
        }
        _ => {}
    }
    if let Some(marker) = marker.filter(|_| options.comment.is_none()) {
        flags += &format!(" --comment {}", for_shell(marker));
    }
    format!("give {flags} to split them{proviso}")
}

/// A steady separator that `--delimiter` cannot name, because it is longer than one byte.
fn find_long(lines: &[&str], present: char) -> Option<&'static str> {
    ["::", "||", "->", "=>", "¦", "§", "→", "␟"]
        .into_iter()
        .find(|separator| {
            let cells = lines
                .iter()
                .filter(|line| !line.contains(present) && !cell::is_ip(line))
                .filter_map(|line| line.split_once(separator));
            let keys: HashSet<_> = cells
                .map(|(key, _)| key)
                .filter(|key| !key.is_empty() && !key.contains([':', ',', '|']))
                .collect();
            lines.len() > 1 && keys.len() * 3 > lines.len() * 2
        })
}

/// Whether `test` holds for two thirds of `lines`.
fn is_most(lines: &[&str], test: impl Fn(&str) -> bool) -> bool {
    lines.iter().filter(|line| test(line)).count() * 3 >= lines.len() * 2
}

/// The separator that most `lines` have, and that splits lines which the `present` one does not.
fn find(lines: &[&str], present: char) -> Option<Delimiter> {
    let unsplit = lines.iter().filter(|line| !line.contains(present)).count();
    let controls = lines
        .iter()
        .take(3)
        .flat_map(|line| line.bytes())
        .filter(|byte| matches!(byte, 1..=9 | 0x1c..=0x1f))
        .take(1);
    let candidates = controls
        .chain(*b",;|^~#:=")
        .filter(|&byte| char::from(byte) != present)
        .map(Delimiter::Byte);
    let is_steady = |&separator: &Delimiter| {
        let is_split = |line: &str| splits(line, separator);
        match separator {
            Delimiter::Byte(..0x20) => unsplit * 2 >= lines.len() && is_most(lines, is_split),
            _ if lines.len() < 2 => false,
            // Some lines of such a table have tabs. A title above a tsv has none either.
            Delimiter::Blanks => {
                is_most(lines, is_split)
                    && lines[1..]
                        .iter()
                        .any(|line| !line.contains(present) && is_split(line))
            }
            _ if unsplit * 2 < lines.len() => false,
            // Keys such as `user:17` share their first part.
            Delimiter::Byte(b':' | b'=') => {
                is_most(lines, is_split) && has_distinct_keys(lines, separator)
            }
            Delimiter::Byte(byte) => {
                is_most(lines, is_split) || is_under_header(lines, char::from(byte))
            }
        }
    };
    // Colons and equals signs are the likeliest to stand inside a cell. Else the first one counts.
    candidates
        .chain([Delimiter::Blanks])
        .filter(is_steady)
        .min_by_key(|&separator| {
            let key_lens = lines.iter().map(|line| first_cell(line, separator).len());
            (
                matches!(separator, Delimiter::Byte(b':' | b'=')),
                key_lens.sum::<usize>(),
            )
        })
}

fn first_cell(line: &str, separator: Delimiter) -> &str {
    let cell = match separator {
        Delimiter::Byte(byte) => line.split(char::from(byte)).next(),
        Delimiter::Blanks => line.split_whitespace().next(),
    };
    cell.unwrap_or(line)
}

fn has_distinct_keys(lines: &[&str], separator: Delimiter) -> bool {
    let keys: HashSet<_> = lines
        .iter()
        .map(|line| first_cell(line, separator))
        .collect();
    keys.len() * 3 > lines.len() * 2
}

/// Whether a csv reader would take nearly all the lines.
fn has_steady_width(lines: &[&str], separator: char) -> bool {
    let width = count(lines[lines.len() / 2], separator);
    lines.iter().any(|line| line.contains('"'))
        || lines[1..]
            .iter()
            .all(|line| count(line, separator) == width)
}

/// Whether the first line is a row of names, and most lines have as many cells.
fn is_under_header(lines: &[&str], separator: char) -> bool {
    let is_name = |name: &str| {
        name.trim().chars().all(|c| c.is_alphabetic() || c == '_')
            && !name
                .strip_prefix(' ')
                .is_some_and(|name| name.starts_with(char::is_uppercase))
    };
    let width = count(lines[0], separator);
    width > 0
        && lines[0].split(separator).all(is_name)
        && is_most(&lines[1..], |line| {
            count(line, separator) == width
                && line
                    .split(separator)
                    .next()
                    .is_some_and(|key| !key.contains(' '))
        })
}
