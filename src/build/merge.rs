//! Several indexes into one: through the sort, or for a set of parts by copying their blocks.

use std::io::ErrorKind;
use std::path::Path;
use std::sync::Arc;

#[cfg(doc)]
use super::Builder;
use super::{BuildOptions, BuildReport};
use crate::callbacks::Callbacks;
use crate::format::header::Header;
use crate::format::{Hashes, Params, Part};
use crate::loader::snapshot_source::{Reuse, SnapshotSource};
use crate::loader::sorted_source::Duplicates;
use crate::loader::{self, Collector, NewIndex, Plan, Settings};
use crate::snapshot::Snapshot;
use crate::storage::publish::{Existing, NewFile};
use crate::storage::{Access, Barrier, Handle, Location, Lock};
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
    /// It is published as by [`Builder::finish`].
    ///
    /// `path` may be one of the inputs, by any name. Its writers then wait for the whole merge, so
    /// that none of their commits is lost.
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
    /// One part alone can be converted: it stays a part if it gains lists, gains or loses
    /// compression, or is itself the file at `path`.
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
        let locked = lock_if_input(to, &inputs, self.callbacks.clone())?;
        let mut inputs = inputs
            .into_iter()
            .map(Input::new)
            .collect::<Result<Vec<_>>>()?;
        let Some(first) = inputs.first() else {
            return Err(Error::invalid("the number of inputs", "at least 1", 0));
        };
        let mut options = self.clone().or_those_of(&first.header);
        options.lists = inputs
            .iter()
            .any(|input| input.header.params.value_format.lists);
        let are_parts = inputs.iter().any(|input| input.part() != Part::WHOLE);
        if are_parts {
            let Params {
                seed,
                part,
                value_format,
                ..
            } = first.header.params;
            options.seed.get_or_insert(seed.0);
            let converts = options.settings(to)?.params.value_format != value_format;
            if inputs.len() == 1 && options.seed == Some(seed.0) && (converts || locked.is_some()) {
                options = options.part(part.number(), part.count());
            } else {
                inputs.sort_by_key(|input| input.part().number());
                check_parts(&inputs).map_err(|reason| Error::BadParts {
                    path: to.name(),
                    reason,
                })?;
            }
        }
        let settings = options.settings(to)?;
        let (index, duplicates) = if are_parts && keeps_blocks(&inputs, settings.params) {
            (join(&settings, &inputs, to)?, Duplicates::default())
        } else {
            rebuild(settings, &inputs, to)?
        };
        let Some((lock, old)) = locked else {
            return options.publish(index, &duplicates, Existing::Replace);
        };
        let mut close = lock.closer();
        let existing = Existing::ReplaceLocked(old, &mut close);
        let report = options.publish(index, &duplicates, existing)?;
        to.sync_folder(Barrier::NewName).map(|()| report)
    }
}

/// Takes the writer's lock of the file at `to`, if that is one of the inputs.
fn lock_if_input(
    to: &Location,
    inputs: &[Location],
    mut callbacks: Callbacks,
) -> Result<Option<(Lock, Handle)>> {
    while to.current()?.is_some() {
        // While it is open, no other file can take its identity.
        let output = match to.open(Access::Read) {
            // It can be no input, and the check before a file is replaced gives advice.
            Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::PermissionDenied => break,
            opened => opened?,
        };
        let is_input = |found, input| Ok::<_, Error>(found || output.is_at(input)?);
        if inputs.iter().try_fold(false, is_input)? {
            drop(output);
            let (lock, old) = to.lock(&mut callbacks)?;
            if old.is_current()? {
                return Ok(Some((lock, old)));
            }
        } else if output.is_current()? {
            break;
        }
        // A compaction has replaced the file meanwhile.
    }
    Ok(None)
}

/// Whether the blocks of `parts` can be those of a whole index with these parameters.
fn keeps_blocks(parts: &[Input], params: Params) -> bool {
    let is_alike = |input: &Input| {
        let Params { part, salt, .. } = input.header.params;
        input.header.params
            == Params {
                part,
                salt,
                ..params
            }
    };
    // Each compressed part has a dictionary of its own.
    params.part == Part::WHOLE && !params.value_format.compressed && parts.iter().all(is_alike)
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

/// Sends every record through the sort. Reading counts as the first half of the progress.
fn rebuild(
    mut settings: Settings,
    inputs: &[Input],
    to: &Location,
) -> Result<(NewIndex, Duplicates)> {
    let records = inputs.iter().map(|input| input.header.totals.records);
    let half = records.fold(1, u64::saturating_add).min(u64::MAX / 2);
    let notify = settings.callbacks.on_progress.take();
    if let Some(notify) = notify.clone() {
        let share =
            move |done: u64, total: u64| u128::from(half) * u128::from(done) / u128::from(total);
        let second_half = move |done, total| notify(half + share(done, total) as u64, 2 * half);
        settings.callbacks.on_progress = Some(Arc::new(second_half));
    }
    // No key can repeat here, and this policy holds no whole list in memory.
    if settings.params.value_format.lists && (inputs.len() == 1 || inputs[0].part() != Part::WHOLE)
    {
        settings.on_duplicate = OnDuplicate::All;
    }
    let (mut collector, mut read) = (Collector::new(to, settings)?, 0u64);
    for (position, input) in (1..).zip(inputs) {
        collector.add_snapshot(&input.open()?, position, || {
            read += 1;
            if let (Some(notify), true) = (&notify, read.is_multiple_of(1 << 16)) {
                notify(read.min(half), 2 * half);
            }
        })?;
    }
    collector.write()
}

fn join(settings: &Settings, parts: &[Input], to: &Location) -> Result<NewIndex> {
    let Settings {
        params,
        metadata,
        callbacks,
        ..
    } = settings;
    NewIndex::write(
        NewFile::create(to)?,
        *params,
        &Codec::default(),
        metadata,
        |output| {
            for (done, input) in (1..).zip(parts) {
                let (snapshot, own) = (input.open()?, input.part().hashes());
                let segments = snapshot.directory.overlapping(&own).iter();
                let ranges: Vec<Hashes> = segments
                    .map(|segment| segment.first.max(*own.start())..=segment.last.min(*own.end()))
                    .collect();
                let plan = Plan {
                    ranges: &ranges,
                    threads: loader::threads(settings.threads, settings.memory),
                    memory: settings.memory,
                    callbacks,
                    after_segment: &|_, _| callbacks.check_stop(),
                };
                let source = SnapshotSource::new(&snapshot, *params, Reuse::All);
                loader::write_segments(output, &source, Vec::new(), &plan)?;
                callbacks.progress(done, parts.len() as u64)?;
            }
            Ok(())
        },
    )
}
