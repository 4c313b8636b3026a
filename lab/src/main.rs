//! The `twopage-lab` command: arguments in, one report out.

mod report;

use clap::{Parser, Subcommand, ValueEnum};
use report::{Report, record};
use std::io::{ErrorKind, Write};
use std::process::ExitCode;
use twopage_lab::Rng;
use twopage_lab::experiment::orientation::{self, Verdict};
use twopage_lab::experiment::{Refusal, chains, clusters, pages};
use twopage_lab::reproduce::{Scale, Section};

/// Runs the hashing schemes behind twopage, and checks them against their published figures
#[derive(Parser)]
#[command(version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object
    #[arg(long, global = true, display_order = 100)]
    json: bool,
    /// Fixes every random choice
    #[arg(long, global = true, default_value_t = 1, display_order = 100)]
    seed: u64,
}

#[derive(Subcommand)]
enum Command {
    /// Measure the clusters of a linear probing scheme
    #[command(allow_negative_numbers = true)]
    Clusters(clusters::Setup),
    /// Orient a random graph, and check the certificate
    #[command(allow_negative_numbers = true)]
    Orient(orientation::Setup),
    /// Compare the chaining schemes
    #[command(allow_negative_numbers = true)]
    Chains(chains::Setup),
    /// Compare the schemes with a page as their block
    #[command(allow_negative_numbers = true)]
    Pages(pages::Setup),
    /// Print the papers' figures beside measured ones (a few minutes)
    Reproduce {
        /// The sections to run [default: all]
        sections: Vec<Section>,
        /// Use small tables, and finish in seconds
        #[arg(long)]
        quick: bool,
    },
}

/// A value's spelling on the command line.
fn name(value: impl ValueEnum) -> String {
    value
        .to_possible_value()
        .map(|value| value.get_name().to_owned())
        .unwrap_or_default()
}

fn clusters(setup: clusters::Setup, rng: &mut Rng) -> Result<Report, Refusal> {
    let measured = setup.run(rng)?;
    let summary = record! {
        "scheme": name(setup.scheme),
        "cells": measured.cells,
        "block": measured.block,
        "load": setup.load,
        "trials": setup.trials,
        "mean_cluster": measured.mean,
        "max_cluster": measured.max,
    };
    Ok(Report {
        rows: Vec::new(),
        summary,
    })
}

fn orient(setup: orientation::Setup, rng: &mut Rng) -> Result<Report, Refusal> {
    let (edges, verdict) = setup.run(rng)?;
    let k = setup.k;
    let found = match verdict {
        Verdict::Oriented => format!("a {k}-orientation"),
        Verdict::OrientedWithDoubleRoom => format!("a {}-orientation", 2 * k),
        Verdict::Overloaded(size) => format!("a {k}-overloaded set of size {size}"),
        Verdict::Core(size) => format!("a {}-core of size {size}", k + 1),
        Verdict::Unsolved => format!("no {k}-orientation"),
    };
    let summary = record! {
        "solver": name(setup.solver),
        "k": k,
        "vertices": setup.vertices,
        "edges": edges,
        "orientable": verdict.orientable(),
        "found": found,
    };
    Ok(Report {
        rows: Vec::new(),
        summary,
    })
}

fn chains(setup: chains::Setup, rng: &mut Rng) -> Result<Report, Refusal> {
    let rows = setup.run(rng)?.into_iter().map(|row| {
        record! {
            "scheme": row.scheme,
            "longest_chain": row.longest,
            "hit_probes": row.hit_probes,
            "miss_probes": row.miss_probes,
        }
    });
    Ok(Report {
        rows: rows.collect(),
        summary: record! { "chains": setup.chains, "load": setup.load },
    })
}

fn pages(setup: pages::Setup, rng: &mut Rng) -> Result<Report, Refusal> {
    let rows = setup.run(rng)?.into_iter().map(|row| {
        record! {
            "scheme": row.scheme,
            "two_page_fill": row.two_page_fill,
            "fill": row.cost.fill,
            "hit_pages": row.cost.hit,
            "miss_pages": row.cost.miss,
            "worst_pages": row.cost.worst,
        }
    });
    Ok(Report {
        rows: rows.collect(),
        summary: record! { "pages": setup.pages, "load": setup.load },
    })
}

fn reproduce(sections: &[Section], quick: bool, seed: u64) -> Report {
    let scale = if quick { Scale::Quick } else { Scale::Full };
    let sections = if sections.is_empty() {
        Section::value_variants()
    } else {
        sections
    };
    let (mut rows, mut missed) = (Vec::new(), 0);
    for &section in sections {
        // Progress is optional: a closed standard error must not end the run.
        let _ = writeln!(std::io::stderr(), "measuring {}", name(section));
        for figure in section.run(scale, seed) {
            missed += usize::from(!figure.agrees());
            rows.push(record! {
                "section": name(section),
                "figure": figure.name,
                "published": figure.published,
                "measured": figure.measured,
                "difference_percent": figure.difference(),
                "target": figure.target.to_string(),
                "met": figure.agrees(),
            });
        }
    }
    Report {
        summary: record! { "figures": rows.len(), "missed": missed },
        rows,
    }
}

fn run(arguments: Arguments) -> Result<(), Box<dyn std::error::Error>> {
    let Arguments {
        command,
        json,
        seed,
    } = arguments;
    let rng = &mut Rng::with_seed(seed);
    let mut report = match command {
        Command::Clusters(setup) => clusters(setup, rng)?,
        Command::Orient(setup) => orient(setup, rng)?,
        Command::Chains(setup) => chains(setup, rng)?,
        Command::Pages(setup) => pages(setup, rng)?,
        Command::Reproduce { sections, quick } => reproduce(&sections, quick, seed),
    };
    report.summary.push(("seed", seed.into()));
    let output = if json { report.json() } else { report.text() };
    match std::io::stdout().write_all(output.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::from(2)
        }
    }
}
