//! Durable commits on `small`, beside LMDB's. Ours include their automatic compactions.

use anyhow::{Result, ensure};
use twopage::inspect;

use crate::cache::{self, Warming};
use crate::report::{Samples, row, seconds, table};
use crate::stores::lmdb::Lmdb;
use crate::stores::{Reader, Store};
use crate::workload::{Check, Kind, Queries, Records, small_record};
use crate::{Args, online};

/// Each store makes this many commits before the other has its turn.
const TURN: usize = 10;

pub fn run(args: &Args) -> Result<()> {
    let records = Records::new(Kind::Small, args.shrink)?;
    table(
        "Durable commits on small, ms",
        &[
            "",
            "commits",
            "mean",
            "median",
            "99th percentile",
            "maximum",
            "compactions, and their commits",
            "speed against LMDB",
        ],
    );
    contest(args, &records, 1, Case::Changed)?;
    [Case::Changed, Case::New]
        .into_iter()
        .try_for_each(|case| contest(args, &records, 1000, case))
}

#[derive(Clone, Copy, PartialEq)]
enum Case {
    Changed,
    New,
}

fn contest(args: &Args, records: &Records, keys: usize, case: Case) -> Result<()> {
    let folder = tempfile::tempdir_in(&args.folder)?;
    let ours = Store::Twopage.build(folder.path(), records)?;
    let theirs = Store::Lmdb.build(folder.path(), records)?;
    [&ours, &theirs]
        .iter()
        .try_for_each(|path| cache::warm(path, Warming::Sequential))?;
    let (store, mut lmdb) = (twopage::Store::open(&ours)?, Lmdb::open(&theirs)?);

    let mut rng = fastrand::Rng::with_seed(8);
    let mut fresh = records.len() as u64..;
    let (mut times, mut pauses) = ([Samples::default(), Samples::default()], Samples::default());
    // Large commits go on to the end of a compaction, so that each pays its full share of one.
    let compactions = if keys == 1 { 1 } else { 4 };
    while pauses.0.len() < compactions {
        let mut changes = || {
            let mut changes = Records::default();
            for unused in fresh.by_ref().take(keys) {
                let number = if case == Case::New {
                    unused
                } else {
                    rng.u64(..records.len() as u64)
                };
                changes.push(
                    &small_record(number).0,
                    &small_record(number ^ times[0].0.len() as u64).1,
                );
            }
            changes
        };
        let turn: Vec<Records> = (0..TURN).map(|_| changes()).collect();
        for changes in &turn {
            let time = 1e3 * seconds(|| online::commit(&store, changes.iter()))?;
            times[0].0.push(time);
            pauses
                .0
                .extend((inspect::info(&store.snapshot())?.commits == 0).then_some(time));
        }
        for changes in &turn {
            times[1].0.push(1e3 * seconds(|| lmdb.commit(changes))?);
        }
        let last = Queries::hits(&turn[TURN - 1], keys, 9);
        store.snapshot().time(&last, Check::Whole)?;
        lmdb.time(&last, Check::Whole)?;
        ensure!(
            store.take_compaction_error().is_none(),
            "a compaction failed"
        );
    }

    let what = match case {
        Case::Changed => format!("{keys} changed"),
        Case::New => format!("{keys} new"),
    };
    let extras = [
        [
            format!("{} of {pauses}", pauses.0.len()),
            format!("{:.2}", times[1].mean() / times[0].mean()),
        ],
        [String::new(), String::new()],
    ];
    for ((name, time), extra) in ["twopage", "LMDB"].iter().zip(&times).zip(extras) {
        let figures = [
            time.mean(),
            time.median(),
            time.quantile(0.99),
            time.quantile(1.0),
        ];
        let figures = figures.into_iter().map(|figure| format!("{figure:.2}"));
        row(
            &format!("{what}, {name}"),
            [time.0.len().to_string()]
                .into_iter()
                .chain(figures)
                .chain(extra),
        );
    }
    Ok(())
}
