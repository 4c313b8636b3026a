//! Measures twopage beside its peers. It prints Markdown tables, and saves them in the file of
//! results. `bench/run` starts it.

mod c_library;
mod cache;
mod chart;
mod commands;
mod commits;
mod compression;
mod key_files;
mod live;
mod lookups;
mod maintenance;
mod online;
mod python;
mod remote;
mod report;
mod results;
mod scale;
mod stores;
mod texts;
mod workload;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::{Parser, ValueEnum};

use results::Results;
use workload::Kind;

/// Each part has one section of the results for each of its workloads.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd, ValueEnum)]
enum Part {
    /// Size, and warm, cold and parallel lookups.
    Lookups,
    /// Lookups through the C library.
    C,
    /// The command: build, dump, verify and get.
    Commands,
    /// Builds from tsv, csv, tsv.gz and jsonl.
    KeyFiles,
    /// Lookups in files that were changed or grown online.
    Online,
    /// `LiveIndex`: the cost of a snapshot, and pauses when the file is replaced.
    Live,
    /// Compressed values, beside a plain file, sparkey and RocksDB.
    Compression,
    /// A join of parts, a compaction, a daily delta and durable commits.
    Maintenance,
    /// The same on 100 million records. It needs 30 GB of disk, and runs only when it is named.
    LargeMaintenance,
    /// 200 million records. It needs 9 GB of disk, and runs only when it is named.
    Scale,
    /// The Python package. It needs Python 3.11, and runs only when it is named.
    Python,
    /// Vectors from Python. It needs 14 GB of disk, and runs only when it is named.
    Vectors,
    /// 50 million rows on Spark. It also needs Java 17, and runs only when it is named.
    Spark,
    /// Lookups over HTTP, beside SQLite, Parquet and Lance. It runs only when it is named.
    Remote,
}

impl Part {
    fn workloads(self) -> &'static [Kind] {
        match self {
            Self::Lookups => &lookups::WORKLOADS,
            Self::Compression => &compression::WORKLOADS,
            Self::Commands => &[Kind::Small, Kind::Mixed, Kind::Blobs],
            Self::C | Self::Live => &[Kind::Small, Kind::Cached],
            Self::Online | Self::Remote => &[Kind::Small, Kind::Mixed],
            _ => &[Kind::Small],
        }
    }

    fn run(self, args: &Args, kind: Kind) -> Result<()> {
        match self {
            Self::Lookups => lookups::run(args, kind),
            Self::C => c_library::run(args, kind),
            Self::Commands => commands::run(args, kind),
            Self::KeyFiles => key_files::run(args, kind),
            Self::Compression => compression::run(args, kind),
            Self::Live => live::run(args, kind),
            Self::Online => online::run(args, kind),
            Self::Maintenance => maintenance::run(args, 10_000_000),
            Self::LargeMaintenance => maintenance::run(args, 100_000_000),
            Self::Scale => scale::run(args),
            Self::Python => python::package(args),
            Self::Remote => remote::run(args, kind),
            Self::Vectors => python::vectors(args),
            Self::Spark => python::spark(args),
        }
    }

    fn heading(self, kind: Kind) -> String {
        format!("{self:?}: {}", kind.name())
    }
}

/// Measures twopage beside its peers. A run replaces its own sections of the results, unless it
/// is a trial with --shrink or --only-cdb.
#[derive(Parser)]
#[command(name = "bench/run", args_override_self = true)]
struct Args {
    /// What to measure [default: every part that need not be named]
    parts: Vec<Part>,
    /// Run the parts on these workloads only.
    #[arg(long, value_delimiter = ',')]
    workloads: Vec<Kind>,
    /// Leave out every peer but tinycdb in the lookups.
    #[arg(long)]
    only_cdb: bool,
    /// How often each measurement is repeated, in turn with its rivals.
    #[arg(long, default_value_t = 9, value_parser = clap::value_parser!(u16).range(1..=1000))]
    rounds: u16,
    /// Divide every number of records by this, for a quick trial.
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..=1000))]
    shrink: u64,
    /// Keep the peers' files of the lookups in this folder, and use those that it has.
    #[arg(long, value_name = "FOLDER")]
    keep: Option<PathBuf>,
    /// Build the files to keep, and measure nothing. All of them take 20 GB.
    #[arg(long, requires = "keep", conflicts_with = "parts")]
    prepare: bool,
    /// Where the other files go. It must be on a real disk.
    #[arg(long)]
    folder: PathBuf,
    /// The twopage command.
    #[arg(long)]
    command: PathBuf,
    /// The shared C library.
    #[arg(long)]
    c_library: PathBuf,
    /// A Python that has the package and its peers.
    #[arg(long)]
    python: PathBuf,
    /// The folder of the results and their chart.
    #[arg(long)]
    docs: PathBuf,
}

impl Args {
    /// The parts to run, each with a workload.
    fn chosen(&self) -> Vec<(Part, Kind)> {
        let is_chosen = |(part, kind): &(Part, Kind)| {
            let has_part = match self.parts[..] {
                [] if self.prepare => *part == Part::Lookups,
                [] => *part < Part::LargeMaintenance,
                _ => self.parts.contains(part),
            };
            has_part && (self.workloads.is_empty() || self.workloads.contains(kind))
        };
        sections().filter(is_chosen).collect()
    }

    fn save(&self, heading: String, text: String) -> Result<()> {
        let path = self.docs.join("benchmark-results.md");
        let mut results = Results::read(&path)?;
        results.replace(heading, text);
        results.write(&path, sections().map(|(part, kind)| part.heading(kind)))?;
        chart::draw(&self.docs.join("lookups.svg"), &results)
    }
}

fn sections() -> impl Iterator<Item = (Part, Kind)> {
    let parts = Part::value_variants().iter();
    parts.flat_map(|&part| part.workloads().iter().map(move |&kind| (part, kind)))
}

fn main() -> Result<()> {
    let mut args = Args::parse();
    let folder = tempfile::Builder::new()
        .prefix("twopage-bench")
        .tempdir_in(&args.folder)?;
    args.folder = folder.path().to_owned();
    let chosen = args.chosen();
    ensure!(
        !chosen.is_empty(),
        "these parts have none of these workloads"
    );
    for (part, kind) in chosen {
        if args.prepare {
            lookups::Contest::new(&args, kind)?;
            continue;
        }
        println!("\n## {}\n", part.heading(kind));
        let text = report::section(args.rounds, || part.run(&args, kind))?;
        if args.shrink == 1 && !args.only_cdb {
            args.save(part.heading(kind), text)?;
        }
    }
    Ok(())
}
