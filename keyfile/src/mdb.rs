//! mdb: the text of LMDB's `mdb_dump` and Berkeley DB's `db_dump`, hexadecimal or printable.

use std::io::{self, Write};

use crate::emit::Emit;
use crate::escape::quoted;
use crate::input::Input;
use crate::{Error, Notice, hex};

pub(crate) const TRAILER: &[u8] = b"DATA=END\n";

#[derive(Default)]
struct Header {
    printable: bool,
    from_lmdb: bool,
}

pub(crate) fn read<O: Emit>(input: &mut Input, out: &mut O) -> Result<(), O::Error> {
    let header = read_header(input)?;
    let (mut key, mut value) = (Vec::new(), Vec::new());
    let mut warned = !(header.printable && header.from_lmdb);
    loop {
        let Some((line, position)) = input.next_line()? else {
            return Err(cut_off(input, "DATA=END").into());
        };
        match line {
            b"" => continue,
            b"DATA=END" => break,
            _ => decode(line, &header, &mut key).map_err(|why| Error::at(position.line, why))?,
        }
        let mut escapes = line.contains(&b'\\');
        let Some((line, value_position)) = input.next_line()? else {
            return Err(cut_off(input, "DATA=END").into());
        };
        decode(line, &header, &mut value).map_err(|why| Error::at(value_position.line, why))?;
        escapes |= line.contains(&b'\\');
        if escapes && !warned {
            warned = true;
            out.notice(Notice::new(format!(
                "line {}: backslashes were read as escapes, but some versions of `mdb_dump -p` do \
                 not escape a backslash in the data; if the data has any, dump without -p",
                position.line
            )));
        }
        out.record(&key, &value, position)?;
    }
    while let Some((line, position)) = input.next_line()? {
        if !line.is_empty() {
            let message = "more follows DATA=END, but an index holds one database; dump one at a \
                           time with `mdb_dump -s NAME`";
            return Err(Error::at(position.line, message).into());
        }
    }
    Ok(())
}

fn read_header(input: &mut Input) -> Result<Header, Error> {
    let mut header = Header::default();
    let (mut versioned, mut numbered, mut has_keys) = (false, false, false);
    while let Some((line, position)) = input.next_line()? {
        let fail = |message: String| Err(Error::at(position.line, message));
        match line {
            b"" => {}
            b"VERSION=2" | b"VERSION=3" => versioned = true,
            _ if !versioned => {
                return fail(format!(
                    "expected VERSION=3, found {}; a database must first be turned into text \
                     with `mdb_dump`",
                    quoted(line)
                ));
            }
            b"HEADER=END" if numbered && !has_keys => {
                return fail(
                    "this dump has values but no keys; make it with `db_dump -k`".to_owned(),
                );
            }
            b"HEADER=END" => return Ok(header),
            b"format=print" => header.printable = true,
            b"format=bytevalue" => header.printable = false,
            b"type=recno" | b"type=queue" | b"type=heap" => numbered = true,
            b"keys=1" => has_keys = true,
            _ if line.starts_with(b"maxreaders=") => header.from_lmdb = true,
            _ if line.starts_with(b"format=")
                || line.starts_with(b" ")
                || !line.contains(&b'=') =>
            {
                return fail(format!(
                    "expected a known header line or HEADER=END, found {}",
                    quoted(line)
                ));
            }
            _ => {}
        }
    }
    Err(cut_off(input, "HEADER=END"))
}

fn cut_off(input: &Input, marker: &str) -> Error {
    let last_line = (input.position().line - 1).max(1);
    Error::at(
        last_line,
        format!("the input is cut off: it ends before {marker}; dump it again"),
    )
}

fn decode(line: &[u8], header: &Header, bytes: &mut Vec<u8>) -> Result<(), String> {
    let Some(mut text) = line.strip_prefix(b" ") else {
        return Err(format!(
            "expected a key or a value, which starts with a space, found {}; the dump is cut off \
             or was edited",
            quoted(line)
        ));
    };
    if !header.printable {
        return hex::decode(text, bytes)
            .map_err(|why| format!("the dump is cut off or was edited: {why}"));
    }
    bytes.clear();
    let digit = |byte: u8| char::from(byte).to_digit(16).map(|value| value as u8);
    while let Some(at) = memchr::memchr(b'\\', text) {
        bytes.extend_from_slice(&text[..at]);
        let escape = match text[at + 1..] {
            [b'\\', ..] => Some((b'\\', 2)),
            [high, low, ..] => digit(high)
                .zip(digit(low))
                .map(|(high, low)| (high << 4 | low, 3)),
            _ => None,
        };
        let (byte, len) = escape.ok_or(
            "a backslash is followed by neither a backslash nor two hexadecimal digits, as some \
             versions of `mdb_dump -p` write it; dump without -p",
        )?;
        bytes.push(byte);
        text = &text[at + len..];
    }
    bytes.extend_from_slice(text);
    Ok(())
}

/// `mdb_load` fails once its map is full, and the map is small unless the header asks for more.
pub(crate) fn write_header(
    data_bytes: u64,
    repeated_keys: bool,
    out: &mut Vec<u8>,
) -> io::Result<()> {
    // B-tree pages may be half empty, and so may the overflow pages of a value.
    let mebibytes = (data_bytes >> 20).saturating_add(2).saturating_mul(8);
    let map_size = mebibytes.saturating_mul(1 << 20);
    let dupsort = if repeated_keys { "dupsort=1\n" } else { "" };
    write!(
        out,
        "VERSION=3\nformat=bytevalue\ntype=btree\nmapsize={map_size}\n{dupsort}HEADER=END\n"
    )
}

pub(crate) fn write(key_digits: &[u8], value_digits: &[u8], out: &mut Vec<u8>) {
    for part in [b" ", key_digits, b"\n ", value_digits, b"\n"] {
        out.extend_from_slice(part);
    }
}
