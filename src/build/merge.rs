//! Several indexes into one: through a builder, or for a set of parts by copying their blocks.

use std::path::Path;

#[cfg(doc)]
use super::Builder;
use super::{BuildOptions, BuildReport};
use crate::format::header::Header;
use crate::format::{Fault, Hashes, Params, Part};
use crate::loader::snapshot_source::{Reuse, SnapshotSource};
use crate::loader::{self, Output, Plan};
use crate::snapshot::Snapshot;
use crate::storage::publish::{Existing, NewFile};
use crate::storage::{Access, Location};
use crate::values::Codec;
use crate::{Error, OnDuplicate, Result};

/// An input as it was at the start. Only one is open at a time, so there can be any number.
struct Input {
    location: Location,
    header: Header,
}

impl Input {
    fn new(location: Location) -> Result<Self> {
        let header = Snapshot::open(&location, Access::Read)?.header;
        Ok(Self { location, header })
    }

    fn part(&self) -> Part {
        self.header.params.part
    }

    /// Its newest commit. A part must still be the same part, and no input may have gained lists.
    fn open(&self) -> Result<Snapshot> {
        let snapshot = Snapshot::open(&self.location, Access::Read)?;
        let unsalted = |header: &Header| Params {
            salt: 0,
            ..header.params
        };
        let is_same = match self.part() {
            Part::WHOLE => {
                let (now, before) = (snapshot.header.params, self.header.params);
                now.part == Part::WHOLE && now.value_format.lists <= before.value_format.lists
            }
            _ => unsalted(&snapshot.header) == unsalted(&self.header),
        };
        is_same.then_some(snapshot).ok_or_else(|| Error::Replaced {
            path: self.location.name(),
        })
    }

    fn describe(&self) -> String {
        let (name, Params { part, seed, .. }) = (self.location.name(), self.header.params);
        match part {
            Part::WHOLE => format!("{} is not a part", name.display()),
            _ => format!("{} is part {part} with seed {}", name.display(), seed.0),
        }
    }
}

impl BuildOptions {
    /// Writes the records of several indexes into a new one at `path`, in bounded memory.
    /// It is published as by [`Builder::finish`], and `path` may be one of the inputs.
    ///
    /// Repeated keys follow [`BuildOptions::on_duplicate`] in the order of the inputs, and
    /// [`Error::DuplicateKey`] numbers the inputs from 1. The page size, fill, metadata and
    /// compression are those of the first input, unless they were set here. So are the permissions,
    /// unless a file is replaced. A compressed file gets a new dictionary.
    ///
    /// If any input can hold several values for a key, so can the new file. [`OnDuplicate::All`] then
    /// joins a key's values from all inputs, and the other policies choose among whole lists.
    ///
    /// If any input is a [part](Self::part), the inputs must be all the parts of one index, in any
    /// order. Their blocks are then copied, unless they are compressed or an option has to change.
    ///
    /// ```
    /// # let folder = tempfile::tempdir()?;
    /// # let [even, odd, all] = ["0.tp", "1.tp", "all.tp"].map(|name| folder.path().join(name));
    /// use twopage::{BuildOptions, part_number};
    ///
    /// for (number, path) in [(0, &even), (1, &odd)] {
    ///     let mut builder = BuildOptions::new().seed(7).part(number, 2).create(path)?;
    ///     for key in ["Fe", "Au", "Ag"] {
    ///         if part_number(key, 7, 2) == number {
    ///             builder.insert(key, "a metal")?;
    ///         }
    ///     }
    ///     builder.finish()?;
    /// }
    /// assert_eq!(BuildOptions::new().merge([&even, &odd], &all)?.records, 3);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As for [`Index::open`](crate::Index::open), [`BuildOptions::create`] and
    /// [`Builder::finish`]; [`Error::Damaged`] for a damaged input; and [`Error::BadParts`] if a
    /// part is missing, repeated or of another index.
    pub fn merge(
        &self,
        inputs: impl IntoIterator<Item: AsRef<Path>>,
        path: impl AsRef<Path>,
    ) -> Result<BuildReport> {
        let inputs = inputs.into_iter().map(|path| Location::new(path.as_ref()));
        let inputs: Vec<_> = inputs.collect();
        let to = match inputs.first() {
            Some(first) => Location::for_copy(path.as_ref(), &first.open(Access::Read)?)?,
            None => Location::new(path.as_ref()),
        };
        self.merge_at(inputs, &to)
    }

    pub(crate) fn merge_at(&self, inputs: Vec<Location>, to: &Location) -> Result<BuildReport> {
        merge(self, inputs, to)
    }
}

fn merge(options: &BuildOptions, inputs: Vec<Location>, to: &Location) -> Result<BuildReport> {
    let mut inputs = inputs
        .into_iter()
        .map(Input::new)
        .collect::<Result<Vec<_>>>()?;
    let Some(first) = inputs.first() else {
        return Err(Error::invalid("the number of inputs", "at least 1", 0));
    };
    let mut options = options.clone().or_those_of(&first.header);
    options.lists = inputs
        .iter()
        .any(|input| input.header.params.value_format.lists);
    if inputs.iter().any(|input| input.part() != Part::WHOLE) {
        inputs.sort_by_key(|input| input.part().number());
        check_parts(&inputs).map_err(|reason| Error::BadParts {
            path: to.name(),
            reason,
        })?;
        let seed = options.seed.unwrap_or(inputs[0].header.params.seed.0);
        options = options.seed(seed);
        let params = options.params(to)?;
        let keeps_blocks = |input: &Input| {
            let Params { part, salt, .. } = input.header.params;
            input.header.params
                == Params {
                    part,
                    salt,
                    ..params
                }
        };
        // Each compressed part has a dictionary of its own.
        if params.part == Part::WHOLE
            && !params.value_format.compressed
            && inputs.iter().all(keeps_blocks)
        {
            return join(options, &inputs, to, params);
        }
    }
    rebuild(options, &inputs, to)
}

/// Requires every part of one index, each once. `inputs` are in the order of their numbers.
fn check_parts(inputs: &[Input]) -> Result<(), String> {
    let both = |a: &Input, b: &Input| format!("{}, and {}", a.describe(), b.describe());
    let identity = |input: &Input| (input.header.params.seed, input.part().count());
    for [a, b] in inputs.array_windows() {
        if identity(a) != identity(b) {
            return Err(format!("they are not of one index: {}", both(a, b)));
        }
        if a.part() == b.part() {
            return Err(format!("a part is repeated: {}", both(a, b)));
        }
    }
    let (count, given) = (inputs[0].part().count(), inputs.len() as u32);
    if given == count {
        return Ok(());
    }
    let gap = (0..given).find(|&number| inputs[number as usize].part().number() != number);
    Err(format!(
        "part {} of {count} is missing (missing in all: {})",
        gap.unwrap_or(given),
        count - given
    ))
}

/// Sends every record through a builder. Reading counts as the first half of the progress.
fn rebuild(mut options: BuildOptions, inputs: &[Input], to: &Location) -> Result<BuildReport> {
    let records = inputs.iter().map(|input| input.header.totals.records);
    let half = records.fold(1, u64::saturating_add).min(u64::MAX / 2);
    let notify = options.callbacks.on_progress.take();
    if let Some(notify) = notify.clone() {
        let share =
            move |done: u64, total: u64| u128::from(half) * u128::from(done) / u128::from(total);
        options = options
            .on_progress(move |done, total| notify(half + share(done, total) as u64, 2 * half));
    }
    // No key can repeat here, and this policy holds no whole list in memory.
    if options.lists && (inputs.len() == 1 || inputs[0].part() != Part::WHOLE) {
        options.on_duplicate = OnDuplicate::All;
    }
    let (mut builder, mut read) = (options.create_at(to)?, 0u64);
    for (position, input) in (1..).zip(inputs) {
        builder.insert_snapshot(&input.open()?, position, || {
            read += 1;
            if let (Some(notify), true) = (&notify, read.is_multiple_of(1 << 16)) {
                notify(read.min(half), 2 * half);
            }
        })?;
    }
    builder.finish()
}

fn join(
    options: BuildOptions,
    parts: &[Input],
    to: &Location,
    params: Params,
) -> Result<BuildReport> {
    let file = NewFile::create(to)?;
    let mut output = Output::new_file(&file.handle, params, &Codec::default())?;
    let mut values = 0u64;
    for (done, input) in (1..).zip(parts) {
        let (snapshot, own) = (input.open()?, input.part().range(0, 0));
        let segments = snapshot.directory.overlapping(&own).iter();
        let ranges: Vec<Hashes> = segments
            .map(|segment| segment.first.max(*own.start())..=segment.last.min(*own.end()))
            .collect();
        let plan = Plan {
            ranges: &ranges,
            threads: options.thread_count(),
            callbacks: &options.callbacks,
            after_segment: &|_, _| options.callbacks.check_stop(),
        };
        values = values.saturating_add(snapshot.header.values);
        let mut expected = output.totals;
        expected.add(snapshot.header.totals);
        let source = SnapshotSource::new(&snapshot, params, Reuse::All);
        loader::write_segments(&mut output, &source, &plan)?;
        if output.totals != expected {
            return Err(snapshot.damaged(Fault::Counts.at(0)));
        }
        options.callbacks.progress(done, parts.len() as u64)?;
    }
    options.check_enough(to, output.totals.records)?;
    let header = output.finish_file(options.metadata.unwrap_or_default(), values)?;
    file.publish(&header, Existing::Replace, &options.callbacks)?;
    Ok(BuildReport::of(&header))
}
