//! `twopage put`: adds or replaces records, in one commit.

use std::borrow::Cow;
use std::ffi::OsString;
use std::io::Read;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use twopage::{BuildOptions, Error, MAX_VALUE_LEN, OnDuplicate, Store};

use super::Status;
use crate::console::Console;
use crate::input_args::{KeyArgs, ValueArgs, argument_bytes};
use crate::inputs::{self, Inputs};
use crate::reader::Reader;
use crate::sinks::Writer;
use crate::units::{count, grouped};
use crate::update::{BatchArgs, finish_compaction, update};

/// Add or replace records, in one commit
///
/// Once the command has succeeded, the change survives a crash. If a key comes twice in the
/// input, its last value stays, unless --append is given.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twopage put elements.tp Uue Ununennium
  twopage put ids.tp --hex 00ff10 c0ffee
  twopage put images.tp logo --value-file logo.png
  twopage put stock.tp --from today.csv --key code --value count")]
pub struct Args {
    /// The index
    pub file: PathBuf,

    /// The key
    #[arg(id = "one_key", value_name = "KEY", allow_negative_numbers = true)]
    #[arg(required_unless_present = "from")]
    #[arg(conflicts_with_all = ["from", "key_file", "value_source"])]
    key: Option<OsString>,

    /// Its value
    #[arg(id = "one_value", value_name = "VALUE", allow_negative_numbers = true)]
    #[arg(required_unless_present_any = ["from", "value_file"])]
    value: Option<OsString>,

    /// Take the value from this file, byte for byte; "-" is standard input
    #[arg(long, value_name = "PATH", conflicts_with_all = ["one_value", "from"])]
    value_file: Option<PathBuf>,

    /// Read the records from this key file; may be repeated; "-" is standard input
    #[arg(long, value_name = "INPUT")]
    from: Vec<PathBuf>,

    /// Keys and values are given in hexadecimal
    #[arg(long)]
    hex: bool,

    /// Add each value after those that its key has; FILE must be built with --on-duplicate all
    #[arg(long)]
    append: bool,

    /// Create an empty index first, if FILE does not exist
    #[arg(long)]
    create: bool,

    #[command(flatten)]
    batch: BatchArgs,

    #[command(flatten)]
    keys: KeyArgs,

    #[command(flatten)]
    values: ValueArgs,
}

pub fn run(args: &Args, console: &Console) -> Result<Status> {
    let Some(key) = &args.key else {
        return put_many(args, console);
    };
    let key = argument_bytes("key", key, args.hex)?;
    let value = match &args.value_file {
        Some(path) => Cow::Owned(read_value(path)?),
        None => argument_bytes("value", args.value.as_deref().unwrap_or_default(), args.hex)?,
    };
    // The value is in memory already, and a batch could spill it.
    let store = open(args, console)?;
    let mut transaction = store.write()?;
    match args.append {
        true => transaction.append(key, value)?,
        false => transaction.put(key, value)?,
    }
    transaction.commit()?;
    finish_compaction(&store, console);
    Ok(Status::Done)
}

fn put_many(args: &Args, console: &Console) -> Result<Status> {
    let (inputs, options) = (
        Inputs::new(&args.from)?,
        args.keys.options(args.values.source(), args.hex),
    );
    let (store, mut read) = (open(args, console)?, 0);
    let report = update(&store, console, |batch| {
        // The snapshot ends with this closure. On Windows it could stop the compaction.
        let mut inputs = inputs;
        inputs.compare_with(Reader::Local(batch.snapshot()));
        let writer = if args.append {
            Writer::Append(batch)
        } else {
            Writer::Put(batch)
        };
        read = inputs
            .write_to(writer, &options, console)?
            .records
            .into_inner();
        Ok(())
    })?;
    let (file, put) = (args.file.display(), count(read, "record"));
    let others = if args.append { "appended" } else { "replaced" };
    console.say(format_args!(
        "{file}: {put} put: {} added, {} {others}",
        grouped(report.added),
        grouped(read - report.added)
    ));
    Ok(Status::Done)
}

fn open(args: &Args, console: &Console) -> Result<Store> {
    let options = args.batch.store_options(&args.file, console);
    if args.create {
        let new = match args.append {
            true => BuildOptions::new().on_duplicate(OnDuplicate::All),
            false => BuildOptions::new(),
        };
        return Ok(options.open_or_create(&args.file, &new)?);
    }
    match options.open(&args.file) {
        Err(missing @ Error::NotFound { .. }) => {
            anyhow::bail!("{missing}; give --create to make it")
        }
        opened => Ok(opened?),
    }
}

fn read_value(path: &Path) -> Result<Vec<u8>> {
    let limit = MAX_VALUE_LEN as u64;
    let check = |len: u64| {
        ensure!(
            len <= limit,
            "{} is longer than a value's limit of {limit} bytes",
            path.display()
        );
        Ok(())
    };
    check(std::fs::metadata(path).map_or(0, |file| file.len()))?;
    let mut value = Vec::new();
    inputs::open(path)?
        .take(limit + 1)
        .read_to_end(&mut value)
        .with_context(|| inputs::cannot_read(path))?;
    check(value.len() as u64).map(|()| value)
}
