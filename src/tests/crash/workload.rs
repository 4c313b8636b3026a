//! What a simulated program does, and what the index must hold afterwards.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Arc;

use fastrand::Rng;
use parking_lot::Mutex;

use super::disk::{LIKE_WINDOWS, Machine};
use super::image::Image;
use crate::format::ValueFormat;
use crate::snapshot::Snapshot;
use crate::storage::{Access, Location};
use crate::store::CompactionMode;
use crate::{BuildOptions, Index, OnDuplicate, Result, Store, StoreOptions};

pub type Records = BTreeMap<Vec<u8>, Vec<u8>>;
/// `None` where there is no file.
pub type Contents = Option<Arc<Records>>;

pub const PAGE_SIZE: u32 = 512;

thread_local! {
    /// That of the files that this test builds.
    pub static VALUE_FORMAT: Cell<ValueFormat> = Cell::default();
}

/// A value of `None` removes the key.
type Changes = Vec<(Vec<u8>, Option<Vec<u8>>)>;

pub enum Action {
    Commit(Changes),
    Batch(Changes),
    Compact,
    Compress,
    /// A compaction without the writer's lock, and the commits that another store makes meanwhile.
    CompactBeside(CompactionMode, Arc<[Action]>),
    Build(Records, BuildOptions),
    /// The index and another with these records, into the index.
    Merge(Records),
    /// Two parts with these records, into the index.
    Join(Records),
}

/// One value in eight needs an extent.
fn record(rng: &mut Rng) -> (Vec<u8>, Vec<u8>) {
    let len = if rng.u8(..8) == 0 { 110..700 } else { 0..40 };
    let mask = if VALUE_FORMAT.get().compressed {
        3
    } else {
        255
    };
    let value = (0..rng.usize(len)).map(|_| rng.u8(..) & mask).collect();
    (rng.u64(..).to_le_bytes().to_vec(), value)
}

impl Action {
    pub fn build(count: usize, rng: &mut Rng) -> Self {
        let records = (0..count).map(|_| record(rng)).collect();
        Self::Build(records, options().seed(rng.u64(..1 << 60)))
    }

    pub fn insert(count: usize, rng: &mut Rng) -> Self {
        let records = (0..count).map(|_| record(rng));
        Self::Commit(records.map(|(key, value)| (key, Some(value))).collect())
    }

    /// A commit that inserts one key, replaces one and removes one.
    pub fn edit(contents: &Contents, rng: &mut Rng) -> Self {
        let (key, value) = record(rng);
        let mut changes = vec![(key, Some(value))];
        for value in [Some(record(rng).1), None] {
            let old = contents.as_ref().and_then(|old| rng.choice(old.keys()));
            changes.extend(old.map(|key| (key.clone(), value)));
        }
        Self::Commit(changes)
    }

    pub fn into_batch(self) -> Self {
        let Self::Commit(changes) = self else {
            unreachable!("only a commit has changes")
        };
        Self::Batch(changes)
    }

    /// What the index holds at first, and after each commit of this action.
    pub fn stages(&self, before: &Contents) -> Vec<Contents> {
        let steps = match self {
            Self::CompactBeside(_, commits) => commits,
            _ => std::slice::from_ref(self),
        };
        let mut stages = vec![before.clone()];
        for step in steps {
            stages.push(step.outcome(&stages[stages.len() - 1]));
        }
        stages
    }

    pub fn random(contents: &Contents, rng: &mut Rng) -> Self {
        match contents.as_ref().map(|_| rng.u8(..8)) {
            None | Some(0) => Self::build(20, rng),
            Some(1) => Self::Compact,
            Some(2) => Self::Commit(Vec::new()),
            Some(3) => Self::edit(contents, rng).into_batch(),
            Some(_) => Self::edit(contents, rng),
        }
    }

    pub fn outcome(&self, before: &Contents) -> Contents {
        match self {
            Self::Compact | Self::Compress => before.clone(),
            Self::CompactBeside(..) => self.stages(before).pop()?,
            Self::Build(records, _) | Self::Join(records) => Some(Arc::new(records.clone())),
            Self::Merge(records) => {
                let both = before.as_deref()?.iter().chain(records);
                Some(Arc::new(
                    both.map(|(key, value)| (key.clone(), value.clone()))
                        .collect(),
                ))
            }
            Self::Commit(changes) | Self::Batch(changes) => {
                let mut records = Records::clone(before.as_ref()?);
                for (key, value) in changes {
                    match value {
                        Some(value) => records.insert(key.clone(), value.clone()),
                        None => records.remove(key),
                    };
                }
                Some(Arc::new(records))
            }
        }
    }

    /// Opens `store` if this needs it and it is not open yet.
    pub fn run(&self, machine: &Machine, store: &mut Option<Store>) -> Result<()> {
        let mut open = || match store {
            Some(store) => Ok(store.clone()),
            None => open_store(machine).map(|opened| store.insert(opened).clone()),
        };
        match self {
            Self::Compact => open()?.compact(),
            Self::Compress => open()?.compress(),
            Self::Build(records, options) => {
                let mut builder = options.create_at(&machine.location())?;
                for (key, value) in records {
                    builder.insert(key, value)?;
                }
                builder.finish().map(drop)
            }
            Self::Commit(changes) => {
                let mut txn = open()?.write()?;
                for (key, value) in changes {
                    match value {
                        Some(value) => txn.put(key, value)?,
                        None => drop(txn.remove(key)?),
                    }
                }
                txn.commit()
            }
            Self::Batch(changes) => {
                let mut batch = open()?.batch()?;
                for (key, value) in changes {
                    match value {
                        Some(value) => batch.put(key, value)?,
                        None => batch.remove(key)?,
                    }
                }
                batch.commit().map(drop)
            }
            Self::CompactBeside(mode, commits) => compact_beside(machine, *mode, commits),
            Self::Merge(records) => {
                let inputs = vec![machine.location(), elsewhere(records, (0, 1))];
                options()
                    .seed(2)
                    .merge_at(inputs, &machine.location())
                    .map(drop)
            }
            Self::Join(records) => {
                let inputs = [0, 1].map(|number| elsewhere(records, (number, 2))).into();
                options().merge_at(inputs, &machine.location()).map(drop)
            }
        }
    }
}

fn options() -> BuildOptions {
    let ValueFormat { lists, compressed } = VALUE_FORMAT.get();
    let policy = if lists {
        OnDuplicate::All
    } else {
        OnDuplicate::Error
    };
    let options = BuildOptions::new().page_size(PAGE_SIZE).threads(1);
    options.on_duplicate(policy).compress(compressed)
}

/// One part of `records`, on a machine of its own.
fn elsewhere(records: &Records, (number, count): (u32, u32)) -> Location {
    let (machine, mut own) = (Machine::new(Image::empty(), 0), records.clone());
    own.retain(|key, _| crate::part_number(key, 1, count) == number);
    let build = Action::Build(own, options().seed(1).part(number, count));
    build.run(&machine, &mut None).unwrap();
    machine.location()
}

/// The commits stop at the first that fails, and its error is then the result.
fn compact_beside(machine: &Machine, mode: CompactionMode, commits: &Arc<[Action]>) -> Result<()> {
    let mut options = StoreOptions::new().auto_compact(false);
    // The blocks of a small commit, but not those of a segment that has grown.
    options.max_locked_bytes = Some(4096);
    let store = options.open_at(&machine.location())?;
    // On Windows, a store that stayed open would stop the rename.
    let stays_open = !LIKE_WINDOWS.get();
    let other = stays_open.then(|| options.open_at(&machine.location()));
    let mut other = other.transpose()?;
    let outcome = Arc::new(Mutex::new(Ok(())));
    let (shared, commits, result) = (machine.clone(), Arc::clone(commits), Arc::clone(&outcome));
    machine.state().beside_compaction = Some(Box::new(move || {
        let (mut result, next) = (result.lock(), shared.state().acknowledged);
        if let (Ok(()), Some(commit)) = (&*result, commits.get(next)) {
            *result = commit.run(&shared, &mut other);
            other.take_if(|_| !stays_open);
            shared.state().acknowledged += usize::from(result.is_ok());
        }
    }));
    let compacted = store.compact_in(mode);
    let hook = machine.state().beside_compaction.take();
    drop(hook);
    std::mem::replace(&mut *outcome.lock(), Ok(())).and(compacted)
}

pub fn open_store(machine: &Machine) -> Result<Store> {
    StoreOptions::new()
        .batch_memory(1)
        .allow_compressed(true)
        .open_at(&machine.location())
}

pub fn open_index(machine: &Machine) -> Result<Index> {
    Snapshot::open(&machine.location(), Access::Read).map(|found| Index::new(Arc::new(found), true))
}

/// Whether the count, a scan and a lookup of each key all say that `index` holds `records`.
pub fn holds(index: &Index, records: &Records) -> bool {
    let (mut buffer, count) = (Vec::new(), records.len() as u64);
    let mut is_only = |mut values: crate::Values<'_>, key: &[u8]| {
        let first = values.read_next(&mut buffer).ok().flatten();
        first.is_some() && first == records.get(key).map(Vec::as_slice) && values.is_empty()
    };
    (index.len(), index.value_count()) == (count, count)
        && (records.keys()).all(|key| index.get_all(key).is_ok_and(|values| is_only(values, key)))
        && (index.iter_all()).all(|record| record.is_ok_and(|(key, values)| is_only(values, key)))
}
