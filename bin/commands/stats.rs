//! `twopage stats`: where the bytes go and what a lookup costs, from a full scan.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use anyhow::Result;
use serde_json::{Map, Value, json};
use twopage::inspect::{self, Stats};

use super::Status;
use crate::console::Console;
use crate::open;
use crate::output;
use crate::report::{Bucket, Report};
use crate::units::{exact_size, grouped};

/// The most bars in the histogram of block fill.
const FILL_BARS: usize = 12;

/// Scan an index: where its bytes go, and how many pages a lookup touches
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  twopage stats words.tp
  twopage stats words.tp --json | jq .pages_per_hit")]
pub struct Args {
    /// The index
    file: PathBuf,

    /// Print one JSON object
    #[arg(long)]
    json: bool,
}

pub fn run(args: &Args, console: &Console) -> Result<Status> {
    let index = open::index(&args.file)?;
    let stats = inspect::stats(&index, console.steps("scanning"))?;
    let file_bytes = inspect::info(&index)?.file_bytes;
    console.clear_progress();
    match args.json {
        true => output::print_json(&as_json(&stats, file_bytes))?,
        false => as_text(&stats, file_bytes).print()?,
    }
    Ok(Status::Done)
}

/// The parts of the file, by their JSON names. They add up to `file_bytes`.
fn parts(stats: &Stats, file_bytes: u64) -> Vec<(&'static str, u64)> {
    let mut parts = vec![
        ("keys", stats.key_bytes),
        ("values", stats.value_bytes),
        ("framing", stats.framing_bytes),
        ("cells", stats.cell_bytes),
        ("block_heads", stats.block_head_bytes),
        ("free", stats.free_bytes),
        ("directory", stats.directory_bytes),
    ];
    if stats.dictionary_bytes > 0 {
        parts.push(("dictionary", stats.dictionary_bytes));
    }
    // The rest includes what an unfinished commit left after the last one.
    parts.push((
        "dead",
        parts
            .iter()
            .map(|part| part.1)
            .fold(file_bytes, u64::saturating_sub),
    ));
    parts
}

/// The bytes per record that are neither key nor value.
fn overhead(stats: &Stats, file_bytes: u64) -> Option<f64> {
    let beyond = file_bytes
        .saturating_sub(stats.key_bytes)
        .saturating_sub(stats.value_bytes);
    (stats.records > 0).then(|| beyond as f64 / stats.records as f64)
}

/// The numbers that have `bits` binary digits.
fn of_bit_length(bits: usize) -> RangeInclusive<u64> {
    let end = ((1u128 << bits) - 1) as u64;
    end.div_ceil(2)..=end
}

/// Sums `counts` by the range that each entry falls in, from the first to the last that is used.
fn buckets(counts: &[u64], range_of: impl Fn(usize) -> RangeInclusive<u64>) -> Vec<Bucket> {
    let end = counts
        .iter()
        .rposition(|&count| count > 0)
        .map_or(0, |last| last + 1);
    let mut buckets: Vec<Bucket> = Vec::new();
    for (entry, &count) in counts[..end]
        .iter()
        .enumerate()
        .skip_while(|(_, count)| **count == 0)
    {
        match buckets.last_mut() {
            Some(last) if last.range == range_of(entry) => last.count += count,
            _ => buckets.push(Bucket {
                range: range_of(entry),
                count,
            }),
        }
    }
    buckets
}

fn single(entry: usize) -> RangeInclusive<u64> {
    entry as u64..=entry as u64
}

fn as_json(stats: &Stats, file_bytes: u64) -> Value {
    let histogram = |buckets: Vec<Bucket>| -> Value {
        let used = buckets.into_iter().filter(|bucket| bucket.count > 0);
        used.map(|Bucket { range, count }| {
            let (min, max) = range.into_inner();
            json!({"min": min, "max": max, "count": count})
        })
        .collect()
    };
    let parts = parts(stats, file_bytes)
        .into_iter()
        .map(|(name, bytes)| (name.to_owned(), bytes.into()));
    json!({
        "records": stats.records,
        "file_bytes": file_bytes,
        "away_records": stats.away,
        "extent_records": stats.extents,
        "dictionary_tokens": stats.dictionary_tokens,
        "overhead_bytes_per_record": overhead(stats, file_bytes),
        "pages_per_hit": stats.pages_per_hit,
        "pages_per_miss": stats.pages_per_miss,
        "bytes": parts.collect::<Map<_, _>>(),
        "block_fill_percent": histogram(buckets(&stats.block_fills, single)),
        "record_size": histogram(buckets(&stats.record_sizes, of_bit_length)),
        "probe_length": histogram(buckets(&stats.probe_lengths, single)),
    })
}

fn as_text(stats: &Stats, file_bytes: u64) -> Report {
    let mut report = Report::new();
    report.field("records", grouped(stats.records));
    report.field("in second block", grouped(stats.away));
    report.field("with an extent", grouped(stats.extents));
    if stats.dictionary_bytes > 0 {
        report.field("dictionary tokens", grouped(stats.dictionary_tokens));
    }
    report.field("file size", exact_size(file_bytes));
    if let Some(overhead) = overhead(stats, file_bytes) {
        report.field(
            "overhead",
            format_args!("{overhead:.2} bytes a record beyond key and value"),
        );
    }
    let extent_note = if stats.extents > 0 {
        ", and the extent if there is one"
    } else {
        ""
    };
    report.field(
        "pages a hit",
        format_args!("{:.3}{extent_note}", stats.pages_per_hit),
    );
    report.field("pages a miss", format_args!("{:.3}", stats.pages_per_miss));

    report.heading("Bytes");
    let parts = parts(stats, file_bytes)
        .into_iter()
        .map(|(name, bytes)| (name.replace('_', " "), bytes));
    report.bars(&parts.collect::<Vec<_>>());

    let step = buckets(&stats.block_fills, single)
        .len()
        .div_ceil(FILL_BARS)
        .max(1) as u64;
    let fill_range =
        |percent| percent as u64 / step * step..=(percent as u64 / step * step + step - 1).min(100);
    report.histogram(
        "Block fill, percent",
        &buckets(&stats.block_fills, fill_range),
    );
    report.histogram(
        "Record size, bytes of key and value",
        &buckets(&stats.record_sizes, of_bit_length),
    );
    let probe_range = |cells: usize| of_bit_length((usize::BITS - cells.leading_zeros()) as usize);
    report.histogram(
        "Probe length, cells past the initial cell",
        &buckets(&stats.probe_lengths, probe_range),
    );
    report
}
