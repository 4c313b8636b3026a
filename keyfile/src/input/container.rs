//! Tells by a file's first bytes and its name what it is packed in, and names what cannot be read.

use std::path::Path;

use memchr::memmem;

use crate::Format;
use crate::escape::for_shell;

/// The most bytes that `identify` looks at: the table that starts a binary cdb.
pub(super) const START_LEN: usize = 2048;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Compression {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
}

impl Compression {
    /// Also the name of its program.
    pub fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Xz => "xz",
            Self::Bzip2 => "bzip2",
        }
    }
}

#[derive(Clone, Copy)]
pub(super) enum Container {
    Compressed(Compression),
    /// What it is, and a command that prints its contents. `FILE` stands for its name.
    Archive(&'static str, &'static str),
    /// What it is, a command that prints its records, and their format.
    Database(&'static str, &'static str, Format),
    Spreadsheet,
}

/// What a file that begins with `start` is, unless it is text. No key is likely to begin so.
pub(super) fn identify(start: &[u8]) -> Option<Container> {
    use Container::{Archive, Compressed, Database, Spreadsheet};
    let has = |at: usize, magic: &[u8]| start.get(at..).is_some_and(|rest| rest.starts_with(magic));
    let holds = |text: &[u8]| memmem::find(start, text).is_some();
    Some(match start {
        [0x1f, 0x8b, ..] => Compressed(Compression::Gzip),
        // A frame, or a skippable frame.
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
            Compressed(Compression::Zstd)
        }
        _ if has(0, b"\xfd7zXZ\0") => Compressed(Compression::Xz),
        // A block, or the end of an empty stream.
        _ if has(0, b"BZh") && (has(4, b"1AY&SY") || has(4, b"\x17rE8P\x90")) => {
            Compressed(Compression::Bzip2)
        }
        [0x04, 0x22, 0x4d, 0x18, ..] | [0x02, 0x21, 0x4c, 0x18, ..] => {
            Archive("lz4 data", "lz4 -dc FILE")
        }
        [0x1f, 0x9d, ..] => Archive("the output of compress", "gzip -dc FILE"),
        _ if has(0, b"7z\xbc\xaf\x27\x1c") => Archive("a 7z archive", "7z x -so FILE"),
        _ if is_tar(start) => Archive("a tar archive", "tar -xOf FILE"),
        _ if has(0, b"\xd0\xcf\x11\xe0") => Spreadsheet,
        _ if has(0, b"PK\x03\x04") => {
            let parts: [&[u8]; 4] = [
                b"[Content_Types].xml",
                b"docProps/",
                b"xl/work",
                b"vnd.oasis",
            ];
            match parts.into_iter().any(holds) {
                true => Spreadsheet,
                false => Archive("a zip archive", "unzip -p FILE"),
            }
        }
        // PAR1 is also the name of a gene.
        [b'P', b'A', b'R', b'1', next @ ..0x20, ..] if !b"\t\r\n".contains(next) && *next != 1 => {
            Database(
                "a Parquet file",
                "duckdb -c \"COPY (FROM read_parquet('/dev/stdin')) TO '/dev/stdout' (HEADER)\" <FILE",
                Format::Csv,
            )
        }
        _ if has(0, b"SQLite format 3\0") => Database(
            "an SQLite database",
            "sqlite3 -csv -header FILE \"SELECT * FROM mytable\"",
            Format::Csv,
        ),
        _ if has(0, b"\x89twopage") => Database(
            "an index, not a key file",
            "twopage dump FILE --format cdb",
            Format::Cdb,
        ),
        _ if has(0, &[0; 8]) && has(16, b"\xde\xc0\xef\xbe") => {
            Database("an LMDB database", "mdb_dump -n FILE", Format::Mdb)
        }
        _ if is_binary_cdb(start) => Database("a binary cdb file", "cdb -d FILE", Format::Cdb),
        _ => return None,
    })
}

/// A tar header holds the sum of its bytes in octal, with that field counted as spaces.
fn is_tar(start: &[u8]) -> bool {
    let Some(header) = start.get(..512).filter(|header| header[0] != b'\n') else {
        return false;
    };
    let sum = |bytes: &[u8]| bytes.iter().map(|&byte| u32::from(byte)).sum::<u32>();
    let field = &header[148..156];
    let stated = u32::from_str_radix(String::from_utf8_lossy(field).trim_matches([' ', '\0']), 8);
    header[511] == 0 && stated == Ok(sum(header) - sum(field) + sum(&[b' '; 8]))
}

/// A cdb starts with the offsets and lengths of 256 tables, which lie one after another.
fn is_binary_cdb(start: &[u8]) -> bool {
    let Some(start) = start.get(..START_LEN) else {
        return false;
    };
    let words: Vec<u64> = start
        .as_chunks()
        .0
        .iter()
        .map(|&word| u32::from_le_bytes(word).into())
        .collect();
    let tables = words.as_chunks::<2>().0;
    words[0] >= START_LEN as u64
        && tables
            .windows(2)
            .all(|pair| pair[0][0] + 8 * pair[0][1] == pair[1][0])
}

pub(crate) fn has_signature(start: &[u8]) -> bool {
    identify(start).is_some()
}

/// Whether `start` is too short to tell from the start of compressed data.
pub(super) fn is_part_of_signature(start: &[u8]) -> bool {
    let signatures: [&[u8]; 4] = [b"\x1f\x8b", b"\x28\xb5\x2f\xfd", b"\xfd7zXZ\0", b"BZh"];
    signatures.iter().any(|magic| magic.starts_with(start))
        || start.starts_with(b"BZh") && start.len() < 10
}

/// The message for a file that is not read. `outer` is the compression that it was found in.
pub(super) fn refusal(container: Container, name: &Path, outer: Option<Compression>) -> String {
    let is_workbook = has_extension(name, &["xlsx", "xlsm", "ods"]);
    let (what, advice) = match container {
        Container::Archive(_, command) if is_workbook && command.starts_with("unzip") => {
            return refusal(Container::Spreadsheet, name, outer);
        }
        Container::Spreadsheet => (
            "a spreadsheet",
            format!(
                "save the sheet as CSV, as `soffice --headless --convert-to csv {}` does",
                argument(name)
            ),
        ),
        Container::Compressed(_) => {
            let program = outer.map_or("gzip", Compression::name);
            return format!(
                "the data is compressed twice; {}",
                pipe(&format!("{program} -dc FILE"), name)
            );
        }
        Container::Archive(what, command) => (what, pipe(command, name)),
        Container::Database(what, command, format) => (what, pipe_as(command, name, Some(format))),
    };
    match outer {
        // tar decompresses by itself.
        Some(outer) if !advice.contains("`tar ") => {
            format!(
                "this is {what}, compressed with {}; decompress it, and then {advice}",
                outer.name()
            )
        }
        _ => format!("this is {what}; {advice}"),
    }
}

/// The advice to read the output of `command`, in the format that `name` suggests.
pub(super) fn pipe(command: &str, name: &Path) -> String {
    let stem = name.with_extension("");
    let inner =
        format_by_extension(&stem).or_else(|| format_by_extension(&stem.with_extension("")));
    pipe_as(command, name, inner.filter(|&format| format != Format::Tsv))
}

fn pipe_as(command: &str, name: &Path, format: Option<Format>) -> String {
    let flag = format.map_or(String::new(), |format| format!(" --format {format}"));
    let command = command.replace("FILE", &argument(name));
    format!("read it from a pipe, as in `{command} | twopage ...{flag}`")
}

fn argument(name: &Path) -> String {
    match name.to_str() {
        None | Some("" | "-") => "FILE".to_owned(),
        Some(name) => for_shell(name),
    }
}

pub(crate) fn has_extension(name: &Path, extensions: &[&str]) -> bool {
    name.extension().is_some_and(|found| {
        extensions
            .iter()
            .any(|wanted| found.eq_ignore_ascii_case(wanted))
    })
}

pub(crate) fn has_compressed_extension(name: &Path) -> bool {
    has_extension(
        name,
        &["gz", "gzip", "bgz", "zst", "zstd", "xz", "bz2", "bzip2"],
    )
}

pub(crate) fn format_by_extension(name: &Path) -> Option<Format> {
    let name = match has_compressed_extension(name) {
        true => Path::new(name.file_stem()?),
        false => name,
    };
    match name.extension()?.to_str()?.to_ascii_lowercase().as_str() {
        "tsv" | "tab" => Some(Format::Tsv),
        "csv" => Some(Format::Csv),
        "jsonl" | "ndjson" => Some(Format::Jsonl),
        "json" => Some(Format::Json),
        "cdb" => Some(Format::Cdb),
        "mdb" => Some(Format::Mdb),
        _ => None,
    }
}
