//! `twopage dump`: every record, as a key file.

use std::path::PathBuf;

use anyhow::{Result, ensure};
use keyfile::{DEFAULT_MAX_LINE, Format, WriteOptions, Writer};
use twopage::inspect;

use super::{Status, page};
use crate::console::{Console, Unit};
use crate::input_args::format_parser;
use crate::open;
use crate::output::{self, Stdout};
use crate::units::parse_size;

const RECORDS_A_PROGRESS_REPORT: u64 = 1 << 12;

/// Print every record, or decode one page
///
/// The records come in no useful order. `build` reads them back to the same records; if the
/// format cannot carry one of them, dump fails and names a format that can. On a terminal,
/// control bytes are shown escaped.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twopage dump elements.tp | sort
  twopage dump stock.tp --format csv --escape-formulas > stock.csv
  twopage dump ids.tp --format cdb | cdb -c ids.cdb
  twopage dump elements.tp --page 2")]
pub struct Args {
    /// The index
    file: PathBuf,

    /// The format to write
    #[arg(long, default_value = "tsv", value_parser = format_parser(&Format::WRITABLE), ignore_case = true)]
    format: Format,

    /// Write the keys and values of tsv, csv and jsonl in hexadecimal
    #[arg(long)]
    hex: bool,

    /// With "bytes", tsv and csv may carry what is not UTF-8
    #[arg(long, value_name = "NAME", default_value = "utf-8", value_parser = ["utf-8", "bytes"])]
    encoding: String,

    /// Put ' before each csv cell that a spreadsheet would run as a formula
    #[arg(long)]
    escape_formulas: bool,

    /// Refuse to write a line that is longer than this [default: 64M]
    #[arg(long, value_name = "SIZE", value_parser = parse_size::<usize>)]
    max_line: Option<usize>,

    /// Decode this page, counted from 0, even if it is damaged; with --hex, add its bytes
    #[arg(long, value_name = "N")]
    #[arg(conflicts_with_all = ["format", "encoding", "escape_formulas", "max_line"])]
    page: Option<u64>,
}

pub fn run(args: &Args, console: &Console) -> Result<Status> {
    if let Some(number) = args.page {
        return page::show(&args.file, number, args.hex).map(|()| Status::Done);
    }
    ensure!(
        !args.escape_formulas || args.format == Format::Csv,
        "--escape-formulas needs --format csv"
    );
    let (index, console) = (open::index(&args.file)?, console.beside_output());
    let options = WriteOptions {
        hex: args.hex,
        raw_bytes: args.encoding == "bytes",
        escape_formulas: args.escape_formulas,
        terminal: Stdout::is_terminal(),
        max_line: args.max_line.unwrap_or(DEFAULT_MAX_LINE),
        ..output::write_options(&inspect::info(&index)?, args.format)
    };
    let mut writer = Writer::new(Stdout, options)?;
    let mut buffer = Vec::new();
    for (done, record) in (0u64..).zip(index.iter_all()) {
        let (key, mut values) = record?;
        while let Some(value) = values.read_next(&mut buffer)? {
            let written = writer.write(key, value);
            written.map_err(|error| output::record_error(error, "--format"))?;
        }
        if done.is_multiple_of(RECORDS_A_PROGRESS_REPORT) {
            console.progress("dumping", Unit::Steps, done, Some(index.len()));
        }
    }
    writer.finish()?;
    Ok(Status::Done)
}
