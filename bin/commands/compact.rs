//! `twopage compact`: rewrites an index without its dead pages.

use std::path::PathBuf;

use anyhow::Result;
use twopage::inspect;

use super::Status;
use crate::console::Console;
use crate::open;
use crate::units::{count, parse_size, size};

/// Rewrite an index without the pages that commits have superseded
///
/// Readers do not wait for it, and on Linux and Windows writers wait only for its last step.
/// The disk needs room for both files.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twopage compact stock.tp")]
pub struct Args {
    /// The index
    pub file: PathBuf,

    /// Train a new dictionary and compress the values with it; writers wait throughout
    #[arg(long)]
    compress: bool,

    /// The memory budget; records beyond it are spilled beside FILE [default: 1G]
    #[arg(long, value_name = "SIZE", value_parser = parse_size::<u64>)]
    memory: Option<u64>,
}

pub fn run(args: &Args, console: &Console) -> Result<Status> {
    let options = open::store_options(&args.file, "compacting", args.memory, console);
    let store = options.open(&args.file)?;
    let before = inspect::info(&store.snapshot())?;
    if args.compress {
        store.compress()?;
    } else {
        store.compact()?;
    }
    let after = inspect::info(&store.snapshot())?;
    console.say(format_args!(
        "{}: {}, {}, from {}",
        args.file.display(),
        count(after.records, "record"),
        size(after.file_bytes),
        size(before.file_bytes)
    ));
    Ok(Status::Done)
}
