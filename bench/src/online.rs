//! Lookups in files that transactions have changed or grown, beside a fresh build of each.

use std::path::Path;

use anyhow::Result;
use twopage::{Index, Store, StoreOptions, inspect};

use crate::cache::{self, Warming};
use crate::report::{interleave, row, seconds, table};
use crate::stores::{Reader, ours};
use crate::workload::{Check, Kind, Queries, Records};
use crate::{Args, lookups};

pub fn commit<'a>(
    store: &Store,
    changes: impl Iterator<Item = (&'a [u8], &'a [u8])>,
) -> Result<()> {
    let mut txn = store.write()?;
    changes
        .into_iter()
        .try_for_each(|(key, value)| txn.put(key, value))?;
    Ok(txn.commit()?)
}

/// Compaction is off, so that it cannot turn the file back into a fresh one.
fn open(path: &Path) -> Result<Store> {
    Ok(StoreOptions::new().auto_compact(false).open(path)?)
}

pub fn run(args: &Args) -> Result<()> {
    for kind in [Kind::Small, Kind::Mixed] {
        let folder = tempfile::tempdir_in(&args.folder)?;
        let paths = ["fresh", "changed", "grown"].map(|name| folder.path().join(name));
        let records = Records::new(kind, args.shrink)?;
        ours::build(&paths[0], &records)?;

        // All three files end with the same records. This one starts with a tenth of them wrong:
        // half of those have a value of another size, and half another key.
        let mut before = Records::default();
        for (number, (key, value)) in records.iter().enumerate() {
            match number % 20 {
                0 => before.push(
                    key,
                    &records
                        .values
                        .get(number + 1)
                        .iter()
                        .skip(1)
                        .copied()
                        .collect::<Vec<_>>(),
                ),
                10 => before.push(&[key, b"~"].concat(), value),
                _ => before.push(key, value),
            }
        }
        ours::build(&paths[1], &before)?;
        let store = open(&paths[1])?;
        for batch in 0..4 {
            let mut txn = store.write()?;
            for number in (10 * batch..records.len()).step_by(40) {
                txn.remove(before.keys.get(number))?;
                txn.put(records.keys.get(number), records.values.get(number))?;
            }
            txn.commit()?;
        }
        drop((store, before));

        drop(Store::create(&paths[2])?);
        let growing = seconds(|| commit(&open(&paths[2])?, records.iter()))?;

        let hits = Queries::hits(&records, lookups::round_len(&records, args.shrink), 7);
        let mut indexes = Vec::new();
        for path in &paths {
            cache::warm(path, Warming::Sequential)?;
            let mut index = Index::open(path)?;
            index.time(&hits, Check::Whole)?;
            indexes.push(index);
        }
        let times = interleave(3 * args.rounds, 3, |which, _| {
            indexes[which].time(&hits, Check::Start)
        })?;
        table(
            &format!("{} after online changes", kind.name()),
            &[
                "",
                "warm hit, ns",
                "time against fresh",
                "blocks a hit, a miss",
                "live bytes a record beyond key and value",
            ],
        );
        let grown = format!(
            "grown from empty in one transaction, {:.0} ns a put",
            growing * 1e9 / records.len() as f64
        );
        for ((label, index), time) in ["fresh", "10% changed", &grown]
            .iter()
            .zip(&indexes)
            .zip(&times)
        {
            let stats = inspect::stats(index, |_, _| ())?;
            let live = inspect::info(index)?.committed_bytes - stats.dead_bytes;
            let cells = [
                time.to_string(),
                format!("{:.2}", time.over(&times[0])),
                format!("{:.3}, {:.3}", stats.pages_per_hit, stats.pages_per_miss),
                format!(
                    "{:.1}",
                    (live - records.bytes()) as f64 / records.len() as f64
                ),
            ];
            row(label, cells);
        }
    }
    Ok(())
}
