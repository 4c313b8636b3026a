//! `twopage merge`: several indexes into one.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::Result;

use super::Status;
use crate::console::Console;
use crate::new_index::NewIndexArgs;
use crate::system;

/// Merge indexes into one, or join the parts of one
///
/// The inputs may have any seeds and page sizes, and one of them may be the output; its writers
/// then wait. The page size, fill, metadata and compression default to the first input's. All the
/// parts that `build --part` made for one index are joined by copying their blocks, unless they are
/// compressed or an option changes.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twopage merge january.tp february.tp -o both.tp --on-duplicate last
  twopage merge part-*.tp -o whole.tp")]
pub struct Args {
    /// The indexes; --on-duplicate first and last go by this order
    #[arg(value_name = "INDEX", required = true)]
    inputs: Vec<PathBuf>,

    #[command(flatten)]
    index: NewIndexArgs,
}

pub fn run(args: &Args, console: &Console) -> Result<Status> {
    let started = Instant::now();
    let options = args.index.options("merging", console)?;
    let inputs = system::expand_wildcards(&args.inputs)?;
    let merge = || options.merge(&inputs, &args.index.output);
    let place = |position: u64| format!("in {}", inputs[position as usize - 1].display());
    args.index.publish(merge, place, started, console)?;
    Ok(Status::Done)
}
