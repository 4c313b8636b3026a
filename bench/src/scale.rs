//! 200 million records from standard input in 256 MiB, beside 10 million; then that file in use.

use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use twopage::{Index, Store};

use crate::report::{self, Samples, interleave, row, seconds, table};
use crate::stores::Reader;
use crate::workload::{Check, Queries, Records, small_record};
use crate::{Args, commands, online};

/// The index and an eighth of the spilled input, with some to spare.
const DISK_BYTES_A_RECORD: u64 = 45;

/// Gives the nanoseconds a record, and the peak resident memory in MiB.
fn build(args: &Args, path: &Path, count: u64) -> Result<(f64, f64)> {
    if path.exists() {
        std::fs::remove_file(path)?;
    }
    rustix::fs::sync();
    let peak = args.folder.join("peak");
    // A child of this process would start from this one's peak, so GNU time stands in between.
    let mut command = Command::new("time");
    command
        .args(["-f", "%M", "-o"])
        .arg(&peak)
        .arg(&args.command);
    command
        .args([
            "build", "--quiet", "--format", "tsv", "--memory", "256M", "-o",
        ])
        .arg(path);
    let elapsed = seconds(|| {
        let mut child = command
            .stdin(Stdio::piped())
            .spawn()
            .context("install time")?;
        let mut input = BufWriter::with_capacity(1 << 16, child.stdin.take().context("no pipe")?);
        for (key, value) in (0..count).map(small_record) {
            [&key[..], b"\t", &value, b"\n"]
                .iter()
                .try_for_each(|piece| input.write_all(piece))?;
        }
        drop(input.into_inner()?);
        ensure!(child.wait()?.success(), "the build failed");
        Ok(())
    })?;
    Ok((
        elapsed * 1e9 / count as f64,
        std::fs::read_to_string(peak)?.trim().parse::<f64>()? / 1024.0,
    ))
}

fn sample(numbers: impl Iterator<Item = u64>) -> Records {
    let mut records = Records::default();
    numbers
        .map(small_record)
        .for_each(|(key, value)| records.push(&key, &value));
    records
}

pub fn run(args: &Args) -> Result<()> {
    let counts = [10_000_000 / args.shrink, 200_000_000 / args.shrink];
    let needed = counts[1] * DISK_BYTES_A_RECORD;
    ensure!(
        report::free_bytes(&args.folder)? >= needed,
        "this needs {needed} bytes of free disk"
    );
    let folder = tempfile::tempdir_in(&args.folder)?;
    let paths = ["few.tp", "many.tp"].map(|name| folder.path().join(name));

    let mut peaks = [Samples::default(), Samples::default()];
    let times = interleave(args.rounds.min(3), 2, |which, _| {
        let (time, peak) = build(args, &paths[which], counts[which])?;
        peaks[which].0.push(peak);
        Ok(time)
    })?;
    table(
        "Scale: small from standard input, `--memory 256M`",
        &["", &counts[0].to_string(), &counts[1].to_string()],
    );
    row("ns a record", times.iter().map(Samples::to_string));
    row(
        "time a record against the first",
        [String::new(), format!("{:.2}", times[1].over(&times[0]))],
    );
    row(
        "peak resident MiB",
        peaks
            .iter()
            .map(|peak| format!("{:.0}", peak.quantile(1.0))),
    );

    let mut columns = Vec::new();
    for (path, count) in paths.iter().zip(counts) {
        let bytes = path.metadata()?.len();
        let opens = interleave(21, 1, |_, _| {
            Ok(1e3 * seconds(|| Ok(Index::open(path).map(drop)?))?)
        })?;
        let added = sample(count..count + 1000);
        online::commit(&Store::open(path)?, added.iter())?;
        let verify = commands::time(Command::new(&args.command).arg("verify").arg(path))?;

        let mut index = Index::open(path)?;
        ensure!(
            index.len() == count + 1000,
            "the file has {} records",
            index.len()
        );
        index.preload()?;
        let present = sample((0..count).step_by(97));
        let (hits, lookups) = (
            |seed| Queries::hits(&present, present.len().min(1_000_000), seed),
            args.rounds,
        );
        let times = interleave(lookups, 1, |_, round| {
            index.time(&hits(round), Check::Whole)
        })?;
        index.time(&Queries::misses(&present, present.len(), 1), Check::Whole)?;
        index.time(&Queries::hits(&added, 10_000, 1), Check::Whole)?;
        columns.push([
            format!("{:.2}", bytes as f64 / f64::from(1 << 30)),
            format!("{:.2}", opens[0]),
            format!("{verify:.1}"),
            times[0].to_string(),
        ]);
    }
    for (line, label) in [
        "file, GiB",
        "warm open, ms",
        "`verify` after a commit, s",
        "warm hit, ns",
    ]
    .iter()
    .enumerate()
    {
        row(label, columns.iter().map(|column| column[line].clone()));
    }
    Ok(())
}
