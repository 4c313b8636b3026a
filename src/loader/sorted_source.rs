//! Sorted records as the loader's source, with each key once and the repeats counted.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;

use super::key_table::{KeyTable, SortContext};
use super::recode::Recoder;
use super::{Gathered, Source, unplaceable};
use crate::format::Hashes;
use crate::format::record::Stub;
use crate::place::pack::RecordSet;
use crate::sort::{Bucket, BucketEntry, BucketQueue};
use crate::storage::appender::Appender;
use crate::values::Codec;
use crate::{Error, Result};

/// What a build does with a key that comes again with another value.
/// A repeat with the same value is dropped, except by [`OnDuplicate::All`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum OnDuplicate {
    /// Fail with [`Error::DuplicateKey`].
    #[default]
    Error,
    /// Keep the value that came first.
    First,
    /// Keep the value that came last.
    Last,
    /// Keep every value, identical ones too, in the order in which they came. The file can then
    /// hold several values for any key: see [`Index::get_all`](crate::Index::get_all) and
    /// [`Transaction::append`](crate::Transaction::append).
    ///
    /// The values of one key may have [`MAX_VALUE_LEN`](crate::MAX_VALUE_LEN) bytes together.
    All,
}

/// A key that came with two values, and the positions of both records.
struct Conflict {
    key: Vec<u8>,
    first: u64,
    second: u64,
}

#[derive(Default)]
pub(crate) struct Duplicates {
    pub identical: u64,
    pub conflicts: u64,
    /// Kept only when conflicts are an error.
    earliest: Option<Conflict>,
}

impl Duplicates {
    fn add(&mut self, other: Self) {
        self.identical += other.identical;
        self.conflicts += other.conflicts;
        let both = self.earliest.take().into_iter().chain(other.earliest);
        self.earliest = both.min_by(|a, b| (a.second, &a.key).cmp(&(b.second, &b.key)));
    }
}

pub(crate) struct SortedSource<'a> {
    context: SortContext<'a>,
    policy: OnDuplicate,
    codec: &'a Codec,
    queue: BucketQueue,
    duplicates: Mutex<Duplicates>,
    /// Counted only if the file is not plain.
    values: AtomicU64,
}

#[derive(Default)]
pub(crate) struct State {
    table: KeyTable,
    /// For each item, the position of its key's first record.
    positions: Vec<u64>,
    /// The records before they get their stored form.
    uncoded: RecordSet,
    recoder: Recoder,
}

impl<'a> SortedSource<'a> {
    pub fn new(
        context: SortContext<'a>,
        policy: OnDuplicate,
        codec: &'a Codec,
        queue: BucketQueue,
    ) -> Self {
        Self {
            context,
            policy,
            codec,
            queue,
            values: AtomicU64::new(0),
            duplicates: Mutex::default(),
        }
    }

    /// The number of values in the lists that were gathered.
    pub fn listed_values(&self) -> u64 {
        u64::from(self.codec.format().lists) * self.values.load(Relaxed)
    }

    /// The repeats that were dropped, or the error for the earliest that may not be.
    pub fn finish(self) -> Result<Duplicates> {
        let duplicates = self.duplicates.into_inner();
        match duplicates.earliest {
            None => Ok(duplicates),
            Some(Conflict { key, first, second }) => Err(Error::DuplicateKey {
                key,
                first,
                second,
                conflicts: duplicates.conflicts,
            }),
        }
    }

    /// Applies the policy to `entry`, which repeats the key of item `index`.
    #[inline(never)]
    fn resolve(
        &self,
        set: &mut RecordSet,
        (index, first): (usize, u64),
        entry: &BucketEntry<'_>,
        duplicates: &mut Duplicates,
    ) -> Result<()> {
        let SortContext { extents, .. } = self.context;
        if extents.are_identical(set.record(set.items()[index]), entry.record)? {
            duplicates.identical += 1;
            return Ok(());
        }
        duplicates.conflicts += 1;
        let earliest = duplicates.earliest.as_ref();
        match self.policy {
            OnDuplicate::Last => set
                .replace(index, &entry.record)
                .map_err(|_| unplaceable(self.context.location, self.context.params))?,
            OnDuplicate::Error if earliest.is_none_or(|known| entry.position < known.second) => {
                duplicates.earliest = Some(Conflict {
                    key: extents.key(entry.record)?.into_owned(),
                    first,
                    second: entry.position,
                });
            }
            _ => {}
        }
        Ok(())
    }
}

impl Source for SortedSource<'_> {
    type Job = Vec<Arc<Bucket>>;
    type State = State;

    fn look_ahead(&self) {
        self.queue.split_ahead();
    }

    fn job(&self, hashes: &Hashes) -> Result<Self::Job> {
        self.queue.take(hashes)
    }

    fn gather(
        &self,
        hashes: &Hashes,
        buckets: Self::Job,
        state: &mut State,
        set: &mut RecordSet,
        _pages: &mut Vec<u8>,
    ) -> Result<Gathered> {
        let State {
            table,
            positions,
            uncoded,
            recoder,
        } = state;
        let (coding, is_plain) = ((self.context, self.codec), self.codec.format().is_plain());
        if self.policy == OnDuplicate::All {
            let values = recoder.join(coding, table, (buckets, hashes), set)?;
            self.values.fetch_add(values, Relaxed);
            return Ok(Gathered::Records(self.context.params.fill));
        }
        let mut found = Duplicates::default();
        positions.clear();
        uncoded.clear();
        let unique = if is_plain { &mut *set } else { &mut *uncoded };
        table.fill(
            unique,
            self.context,
            buckets,
            hashes,
            |set, entry, earlier| {
                match earlier {
                    None => positions.push(entry.position),
                    Some(index) => {
                        self.resolve(set, (index, positions[index]), entry, &mut found)?
                    }
                }
                Ok(())
            },
        )?;
        let mut duplicates = self.duplicates.lock();
        duplicates.add(found);
        // After a conflict the file is not wanted, and the rest is read only to count the others.
        if duplicates.earliest.is_some() {
            return Ok(Gathered::Nothing);
        }
        drop(duplicates);
        (self.values).fetch_add(recoder.recode(coding, uncoded, set)?, Relaxed);
        Ok(Gathered::Records(self.context.params.fill))
    }

    fn place_extent(&self, stub: &Stub, out: &mut Appender) -> Result<u64> {
        self.context.extents.copy(stub, out)
    }
}
