//! `twopage verify`: checks a whole index, and lists its damage.

use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Value, json};
use twopage::Fault;
use twopage::inspect::{self, Damage};

use super::Status;
use crate::advice;
use crate::console::Console;
use crate::output;
use crate::report::Report;
use crate::units::count;

/// Check every live page of an index
///
/// Lists every damaged page. The exit status is 1 if it finds damage.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twopage verify stock.tp
  twopage verify stock.tp --json | jq \".damage[].page\"")]
pub struct Args {
    /// The index
    file: PathBuf,

    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, console: &Console) -> Result<Status> {
    let found = inspect::verify(&args.file, console.steps("verifying"))?;
    let sound = found.damage.is_empty();
    console.clear_progress();
    if args.json {
        output::print_json(&json!({
            "ok": sound,
            "records": found.records,
            "blocks": found.blocks,
            "extents": found.extents,
            "damage": damage_json(&found.damage),
        }))?;
        return Ok(Status::done_if(sound));
    }
    let mut report = Report::new();
    for damage in &found.damage {
        report.line(damage_line(damage));
    }
    let checked = [
        (found.records, "record"),
        (found.blocks, "block"),
        (found.extents, "extent"),
    ];
    let checked = checked.map(|(number, noun)| count(number, noun)).join(", ");
    if sound {
        report.line(format_args!("ok: {checked}"));
    } else {
        report.line(format_args!(
            "damaged in {}; checked {checked}",
            count(found.damage.len() as u64, "place")
        ));
    }
    report.print()?;
    if found
        .damage
        .iter()
        .any(|damage| damage.fault != Fault::OneHeader)
    {
        console.say(format_args!(
            "{}: restore it from a copy{}",
            args.file.display(),
            advice::OR_SALVAGE
        ));
    }
    Ok(Status::done_if(sound))
}

pub fn damage_line(damage: &Damage) -> String {
    format!(
        "page {} (byte {}): {}",
        damage.page, damage.offset, damage.fault
    )
}

pub fn damage_json(all: &[Damage]) -> Value {
    let one = |damage: &Damage| {
        json!({
            "page": damage.page,
            "offset": damage.offset,
            "fault": fault_name(damage.fault),
            "message": damage.fault.to_string(),
        })
    };
    all.iter().map(one).collect()
}

/// Scripts rely on these names, so they are spelt out and not derived from the library's.
fn fault_name(fault: Fault) -> &'static str {
    match fault {
        Fault::Headers => "headers",
        Fault::OneHeader => "one_header",
        Fault::Truncated => "truncated",
        Fault::Commit => "commit",
        Fault::Directory => "directory",
        Fault::BlockChecksum => "block_checksum",
        Fault::BlockLayout => "block_layout",
        Fault::ExtentChecksum => "extent_checksum",
        Fault::Extent => "extent",
        Fault::Misplaced => "misplaced",
        Fault::Unreachable => "unreachable",
        Fault::Filter => "filter",
        Fault::Duplicate => "duplicate",
        Fault::Counts => "counts",
        Fault::Dictionary => "dictionary",
        Fault::Value => "value",
        _ => "other",
    }
}
