//! `twopage build`: a new index from key files.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Result, bail};

use super::Status;
use crate::console::Console;
use crate::input_args::{KeyArgs, ValueArgs};
use crate::inputs::Inputs;
use crate::new_index::NewIndexArgs;
use crate::sinks::Writer;
use crate::units::count;

/// Build an index from key files
///
/// The new file appears whole or not at all: a build that fails or is interrupted leaves
/// the old one untouched. gzip, zstd, xz and bzip2 input is decompressed.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twopage build words.txt -o words.tp
  twopage build oui.csv -o oui.tp --key Assignment --value \"Organization Name\" --on-duplicate first
  twopage build events.jsonl -o events.tp --key id --value-from byte-offset
  cdb -d old.cdb | twopage build --format cdb -o new.tp")]
pub struct Args {
    /// The key files; none, or "-", is standard input
    #[arg(value_name = "INPUT")]
    inputs: Vec<PathBuf>,

    #[command(flatten)]
    index: NewIndexArgs,

    /// Build only part I of N, counted from 0, and skip the keys of other parts; see `twopage merge`
    #[arg(long, value_name = "I/N", value_parser = parse_part, requires = "seed")]
    part: Option<(u32, u32)>,

    /// The keys and values of tsv, csv and JSON input are hexadecimal
    #[arg(long)]
    hex: bool,

    #[command(flatten)]
    keys: KeyArgs,

    #[command(flatten)]
    values: ValueArgs,
}

fn parse_part(text: &str) -> Result<(u32, u32), &'static str> {
    let numbers = text.split_once('/');
    let numbers = numbers.and_then(|(part, count)| part.parse().ok().zip(count.parse().ok()));
    numbers
        .filter(|(part, count)| part < count)
        .ok_or("expected a part's number and the number of parts, such as 0/8 to 7/8")
}

pub fn run(args: &Args, console: &Console) -> Result<Status> {
    let (started, output) = (Instant::now(), &args.index.output);
    let mut inputs = Inputs::new(&args.inputs)?;
    if inputs.includes(output) {
        bail!(
            "{} is also an input and would be lost; give -o another name",
            output.display()
        );
    }
    let (number, parts) = args.part.unwrap_or((0, 1));
    let options = args.index.options("placing", console)?;
    let mut builder = options.part(number, parts).create(output)?;
    let read_options = args.keys.options(args.values.source(), args.hex);
    let read = inputs.write_to(Writer::Build(&mut builder), &read_options, console)?;
    let skipped = read.skipped.into_inner();
    if skipped > 0 {
        console.say(format_args!(
            "skipped {} of other parts",
            count(skipped, "record")
        ));
    }
    let place = |position| format!("on {}", inputs.describe(position));
    args.index
        .publish(|| builder.finish(), place, started, console)?;
    Ok(Status::Done)
}
