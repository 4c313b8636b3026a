//! Measures twopage beside its peers, and prints Markdown tables. `bench/run` starts it.

mod cache;
mod chart;
mod commands;
mod commits;
mod lookups;
mod online;
mod report;
mod scale;
mod stores;
mod workload;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Parser, ValueEnum};

use workload::Kind;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Part {
    /// Size, and warm, cold and parallel lookups.
    Lookups,
    /// The command: build, dump, verify and get.
    Commands,
    /// Lookups in files that were changed or grown online.
    Online,
    /// Durable commits.
    Commits,
    /// 200 million records. It needs 9 GB of disk, and runs only when it is named.
    Scale,
}

/// Measures twopage beside tinycdb, LMDB, redb and odht.
#[derive(Parser)]
#[command(name = "bench/run", args_override_self = true)]
struct Args {
    /// What to measure.
    #[arg(default_values = ["lookups", "commands", "online", "commits"])]
    parts: Vec<Part>,
    /// The workloads of the lookups.
    #[arg(
        long,
        value_delimiter = ',',
        default_value = "small,mixed,large,heavy,blobs,words,cached"
    )]
    workloads: Vec<Kind>,
    /// Leave out LMDB, redb and odht in the lookups.
    #[arg(long)]
    only_cdb: bool,
    /// How often each measurement is repeated, in turn with its rivals.
    #[arg(long, default_value_t = 9, value_parser = clap::value_parser!(u16).range(1..=1000))]
    rounds: u16,
    /// Divide every number of records by this, for a quick trial.
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..=1000))]
    shrink: u64,
    /// Where the files go. It must be on a real disk.
    #[arg(long)]
    folder: PathBuf,
    /// The twopage command.
    #[arg(long)]
    command: PathBuf,
    /// Where to draw the chart of the lookups, as SVG.
    #[arg(long)]
    chart: Option<PathBuf>,
}

fn main() -> Result<()> {
    let mut args = Args::parse();
    let folder = tempfile::Builder::new()
        .prefix("twopage-bench")
        .tempdir_in(&args.folder)?;
    args.folder = folder.path().to_owned();
    report::describe_machine(&args.folder)?;
    for part in &args.parts {
        match part {
            Part::Lookups => lookups::run(&args)?,
            Part::Commands => commands::run(&args)?,
            Part::Online => online::run(&args)?,
            Part::Commits => commits::run(&args)?,
            Part::Scale => scale::run(&args)?,
        }
    }
    Ok(())
}
