//! Size, and lookups: warm, batched, cold, and on two threads.

use std::fs::{self, File};
use std::hint::black_box;
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use twopage::{Index, inspect};

use crate::cache::{self, Warming};
use crate::report::{Samples, interleave, row, seconds, table};
use crate::stores::ours::Batched;
use crate::stores::{Reader, Store};
use crate::workload::{Check, Kind, Queries, Records};
use crate::{Args, chart};

const COLD_LOOKUPS: usize = 1000;

/// How many lookups make one round: half a million, unless their values would pass 256 MiB.
pub fn round_len(records: &Records, shrink: u64) -> usize {
    let mean = records.bytes() / records.len() as u64;
    ((500_000 / shrink).min((256 << 20) / mean)) as usize
}

pub fn run(args: &Args) -> Result<()> {
    let mut panels = Vec::new();
    for &kind in &args.workloads {
        let records = Records::new(kind, args.shrink)?;
        let mut stores = vec![Store::Twopage, Store::Cdb];
        if !args.only_cdb {
            stores.extend([Store::Lmdb, Store::Redb]);
            stores.extend(kind.has_fixed_sizes().then_some(Store::Odht));
        }
        let folder = tempfile::tempdir_in(&args.folder)?;
        let paths = stores
            .iter()
            .map(|store| store.build(folder.path(), &records));
        let contest = Contest {
            args,
            kind,
            paths: paths.collect::<Result<_>>()?,
            stores,
            records,
        };

        let mut columns = vec![""];
        columns.extend(contest.stores.iter().map(|store| store.name()));
        columns.extend(
            ["speed against tinycdb", "against LMDB"]
                .iter()
                .take(contest.stores.len() - 1),
        );
        table(
            &format!("{}: {} records", kind.name(), contest.records.len()),
            &columns,
        );
        let sizes = contest.sizes()?;
        let warm = contest.warm(Warming::Sequential)?;
        if matches!(kind, Kind::Small | Kind::Mixed) {
            contest.warm(Warming::PageByPage)?;
            panels.extend(warm);
            panels.push(sizes);
        }
        // Opening tinycdb reads ahead, before that can be turned off, and takes in a file this small.
        if kind != Kind::Cached {
            contest.cold()?;
        }
        contest.ours_alone()?;
    }
    args.chart
        .as_ref()
        .map_or(Ok(()), |path| chart::draw(path, &panels))
}

struct Contest<'a> {
    args: &'a Args,
    kind: Kind,
    records: Records,
    /// twopage first, then tinycdb, then LMDB.
    stores: Vec<Store>,
    paths: Vec<PathBuf>,
}

impl Contest<'_> {
    /// A row of a cell for each store, and then of how much faster than two peers ours is.
    fn print(&self, label: &str, mut cells: Vec<String>, times: &[&Samples]) {
        cells.resize(self.stores.len(), String::new());
        let ratio = |peer: usize| {
            times
                .get(peer)
                .map(|time| format!("{:.2}", time.over(times[0])))
        };
        cells.extend((1..self.stores.len().min(3)).map(|peer| ratio(peer).unwrap_or_default()));
        row(label, cells);
    }

    fn panel(&self, title: &str, values: impl IntoIterator<Item = f64>) -> chart::Panel {
        let names = self
            .stores
            .iter()
            .map(|store| store.name())
            .chain(["get_many"]);
        chart::Panel {
            title: format!("{}: {title}", self.kind.name()),
            bars: names.zip(values).collect(),
        }
    }

    fn sizes(&self) -> Result<chart::Panel> {
        let (bytes, records) = (self.records.bytes() as f64, self.records.len() as f64);
        let sizes = self
            .paths
            .iter()
            .map(|path| Ok((path.metadata()?.len() as f64 - bytes) / records));
        let sizes = sizes.collect::<Result<Vec<_>>>()?;
        let label = "bytes a record beyond key and value";
        self.print(
            label,
            sizes.iter().map(|size| format!("{size:.1}")).collect(),
            &[],
        );
        Ok(self.panel(label, sizes))
    }

    fn warm(&self, warming: Warming) -> Result<Vec<chart::Panel>> {
        let count = round_len(&self.records, self.args.shrink);
        let (hits, misses) = (
            Queries::hits(&self.records, count, 2),
            Queries::misses(&self.records, count, 3),
        );
        let mut readers = Vec::new();
        for (store, path) in self.stores.iter().zip(&self.paths) {
            cache::warm(path, warming)?;
            readers.push(store.open(path)?);
        }
        // It gets a copy, so that it leaves nothing in the processor's cache for `get` to find.
        let copy = self.paths[0].with_extension("copy");
        fs::copy(&self.paths[0], &copy)?;
        cache::warm(&copy, warming)?;
        readers.push(Box::new(Batched(Index::open(&copy)?)));
        for reader in &mut readers {
            reader.time(&hits, Check::Whole)?;
            reader.time(&misses, Check::Whole)?;
        }
        let pages = if warming == Warming::PageByPage {
            ", 4 KiB pages"
        } else {
            ""
        };
        let mut panels = Vec::new();
        for (what, queries, check) in [
            ("hit", &hits, Check::Start),
            ("hit, whole value", &hits, Check::Whole),
            ("miss", &misses, Check::Start),
        ] {
            let times = interleave(self.args.rounds, readers.len(), |which, _| {
                readers[which].time(queries, check)
            })?;
            let mut times: Vec<&Samples> = times.iter().collect();
            if check == Check::Start {
                panels.push(self.panel(
                    &format!("warm {what}, ns"),
                    times.iter().map(|time| time.median()),
                ));
            }
            self.print(
                &format!("warm {what}{pages}, ns"),
                times.iter().map(|time| time.to_string()).collect(),
                &times,
            );
            if what == "hit" {
                times.swap_remove(0);
                self.print(
                    &format!("through `get_many`{pages}, ns"),
                    vec![times[0].to_string()],
                    &times,
                );
            }
        }
        let floor = interleave(self.args.rounds, 1, |_, round| {
            dependent_read(&self.paths[0], count, round)
        })?;
        self.print(
            &format!("one dependent read{pages}, ns"),
            vec![floor[0].to_string()],
            &[],
        );
        Ok(panels)
    }

    /// redb is left out: it has no way to turn read-ahead off.
    fn cold(&self) -> Result<()> {
        let count = COLD_LOOKUPS
            .min(fs::metadata(&self.paths[0])?.len() as usize / 4096 / 20)
            .max(1);
        let mut pages = vec![Samples::default(); self.stores.len().min(3)];
        let times = interleave(3 * self.args.rounds, pages.len(), |which, round| {
            let queries = Queries::hits(&self.records, count, 100 + round);
            cache::evict(&self.paths[which])?;
            let mut reader = self.stores[which].open(&self.paths[which])?;
            let before = cache::pages_read()?;
            let time = reader.time(&queries, Check::Whole)?;
            let read = cache::pages_read()? - before;
            ensure!(
                read > 0,
                "nothing was read from disk: choose a --folder on a real one"
            );
            pages[which].0.push(read as f64 / count as f64);
            Ok(time / 1000.0)
        })?;
        self.print(
            "cold hit, µs",
            times.iter().map(Samples::to_string).collect(),
            &times.iter().collect::<Vec<_>>(),
        );
        self.print(
            "pages read a cold hit",
            pages
                .iter()
                .map(|pages| format!("{:.2}", pages.mean()))
                .collect(),
            &[],
        );
        Ok(())
    }

    fn ours_alone(&self) -> Result<()> {
        cache::warm(&self.paths[0], Warming::Sequential)?;
        let index = Index::open(&self.paths[0])?;
        let stats = inspect::stats(&index, |_, _| ())?;
        self.print(
            "blocks a hit, a miss",
            vec![format!(
                "{:.3}, {:.3}",
                stats.pages_per_hit, stats.pages_per_miss
            )],
            &[],
        );

        let count = 2 * round_len(&self.records, self.args.shrink);
        let shares = [4, 5].map(|seed| Queries::hits(&self.records, count, seed));
        let look_up = |queries: &Queries| index.clone().time(queries, Check::Start).map(drop);
        let times = interleave(3 * self.args.rounds, 2, |parallel, _| {
            seconds(|| match parallel {
                0 => shares.iter().try_for_each(look_up),
                _ => std::thread::scope(|scope| {
                    let other = scope.spawn(|| look_up(&shares[0]));
                    look_up(&shares[1]).and(other.join().expect("the reader does not panic"))
                }),
            })
        })?;
        self.print(
            "two threads against one",
            vec![format!("{:.2}", times[0].over(&times[1]))],
            &[],
        );
        Ok(())
    }
}

/// The nanoseconds of a random read of a mapped file whose address depends on the read before.
fn dependent_read(path: &Path, count: usize, seed: u64) -> Result<f64> {
    // SAFETY: nothing changes the file while it is mapped.
    let map = unsafe {
        memmap2::MmapOptions::new()
            .populate()
            .map(&File::open(path)?)
    }?;
    let mut state = seed;
    let elapsed = seconds(|| {
        for _ in 0..count {
            let at = (u128::from(state) * map.len() as u128) >> 64;
            state = state
                .wrapping_add(u64::from(map[at as usize]) + 1)
                .wrapping_mul(0x9E37_79B9_7F4A_7C15);
        }
        Ok(())
    })?;
    black_box(state);
    Ok(elapsed * 1e9 / count as f64)
}
