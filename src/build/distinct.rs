//! Gathering one segment's records with each key once, and counting the repeats.

use zerocopy::IntoBytes;

use super::OnDuplicate;
use super::load::unplaceable;
use super::partition::Arrival;
use crate::Result;
use crate::format::record::{Body, Record};
use crate::format::{Hash, Params};
use crate::place::pack::Batch;
use crate::prefetch::prefetch;
use crate::storage::Location;
use crate::storage::scratch::Scratch;

/// A key that came with two values, and the positions of both records.
pub(super) struct Conflict {
    pub key: Vec<u8>,
    pub first: u64,
    pub second: u64,
}

#[derive(Default)]
pub(super) struct Repeats {
    pub identical: u64,
    pub conflicts: u64,
    /// Kept only when conflicts are an error.
    pub earliest: Option<Conflict>,
}

impl Repeats {
    pub fn add(&mut self, other: Self) {
        self.identical += other.identical;
        self.conflicts += other.conflicts;
        let both = self.earliest.take().into_iter().chain(other.earliest);
        self.earliest = both.min_by(|a, b| (a.second, &a.key).cmp(&(b.second, &b.key)));
    }
}

/// What is the same for every segment of a build.
pub(super) struct Rules<'a> {
    pub location: &'a Location,
    pub params: Params,
    pub policy: OnDuplicate,
    /// Where the extents of stubs lie.
    pub extents: &'a Scratch,
}

enum Likeness {
    OtherKey,
    OtherValue,
    Identical,
}

/// A hash table over the items of a [`Batch`].
#[derive(Default)]
pub(super) struct Distinct {
    /// Zero, or one more than an item's index under eight more bits of its hash.
    slots: Vec<u32>,
    /// For each item, the position of its key's first record.
    positions: Vec<u64>,
    pub repeats: Repeats,
}

const INDEX_BITS: u32 = 24;
const INDEX_MASK: u32 = (1 << INDEX_BITS) - 1;

fn marker(hash: Hash) -> u32 {
    ((hash.0 >> 32) as u32) << INDEX_BITS
}

impl Distinct {
    pub fn clear(&mut self) {
        self.slots.fill(0);
        self.positions.clear();
    }

    #[inline(always)]
    pub fn add_all(
        &mut self,
        batch: &mut Batch,
        rules: &Rules<'_>,
        arrivals: &[Arrival<'_>],
    ) -> Result<()> {
        for arrival in arrivals {
            let at = arrival.hash.0 as usize & self.slots.len().wrapping_sub(1);
            prefetch(self.slots.as_bytes(), at.wrapping_mul(size_of::<u32>()));
        }
        arrivals
            .iter()
            .try_for_each(|arrival| self.add(batch, rules, arrival))
    }

    #[inline(always)]
    fn add(&mut self, batch: &mut Batch, rules: &Rules<'_>, arrival: &Arrival<'_>) -> Result<()> {
        let Arrival {
            position,
            hash,
            record,
        } = *arrival;
        let unplaceable = || unplaceable(rules.location, rules.params);
        if self.positions.len() * 3 >= self.slots.len() && !self.grow(batch) {
            return Err(unplaceable());
        }

        let mask = self.slots.len() - 1;
        let mut at = hash.0 as usize & mask;
        // Far more than two blocks hold. It keeps keys that hash alike from taking quadratic time.
        for _ in 0..rules.params.page_size.bytes() {
            let slot = self.slots[at];
            if slot == 0 {
                self.positions.push(position);
                self.slots[at] = marker(hash) | self.positions.len() as u32;
                return batch.push(hash, &record).map_err(|_| unplaceable());
            }
            let index = (slot & INDEX_MASK) as usize - 1;
            if slot & !INDEX_MASK == marker(hash)
                && batch.items()[index].hash == hash
                && self.settle(batch, rules, index, position, record)?
            {
                return Ok(());
            }
            at = (at + 1) & mask;
        }
        Err(unplaceable())
    }

    #[cold]
    fn grow(&mut self, batch: &Batch) -> bool {
        let len = (self.slots.len() * 2).max(1024);
        self.slots.clear();
        self.slots.resize(len, 0);
        for (number, item) in (1..).zip(batch.items()) {
            let mut at = item.hash.0 as usize & (len - 1);
            while self.slots[at] != 0 {
                at = (at + 1) & (len - 1);
            }
            self.slots[at] = marker(item.hash) | number;
        }
        len <= INDEX_MASK as usize
    }

    /// If `record` has the key of item `index`, applies the policy and answers true.
    #[inline(never)]
    fn settle(
        &mut self,
        batch: &mut Batch,
        rules: &Rules<'_>,
        index: usize,
        position: u64,
        record: Record<'_>,
    ) -> Result<bool> {
        match compare(batch.record(batch.items()[index]), record, rules.extents)? {
            Likeness::OtherKey => return Ok(false),
            Likeness::Identical => self.repeats.identical += 1,
            Likeness::OtherValue => {
                self.repeats.conflicts += 1;
                let earliest = self.repeats.earliest.as_ref();
                match rules.policy {
                    OnDuplicate::Last => batch
                        .replace(index, &record)
                        .map_err(|_| unplaceable(rules.location, rules.params))?,
                    OnDuplicate::Error if earliest.is_none_or(|known| position < known.second) => {
                        let (key, first) = (key_of(record, rules.extents)?, self.positions[index]);
                        self.repeats.earliest = Some(Conflict {
                            key,
                            first,
                            second: position,
                        });
                    }
                    OnDuplicate::Error | OnDuplicate::First => {}
                }
            }
        }
        Ok(true)
    }
}

fn key_of(record: Record<'_>, extents: &Scratch) -> Result<Vec<u8>> {
    match record.body {
        Body::Inline { key, .. } => Ok(key.to_vec()),
        Body::Extent(stub) => {
            let mut key = vec![0; stub.key_len()];
            extents.read(&mut key, stub.offset())?;
            Ok(key)
        }
    }
}

fn compare(old: Record<'_>, new: Record<'_>, extents: &Scratch) -> Result<Likeness> {
    let same_key = match (old.body, new.body) {
        (Body::Inline { key: a, .. }, Body::Inline { key: b, .. }) => a == b,
        _ => key_of(old, extents)? == key_of(new, extents)?,
    };
    if !same_key {
        return Ok(Likeness::OtherKey);
    }
    let mut identical = old.bytes == new.bytes;
    if let (Some(a), Some(b)) = (old.stub(), new.stub())
        && a.moved_to(b.offset()) == *b
    {
        identical = true;
        extents.read_pieces(a.offset(), a.extent_len(), |start, piece| {
            let mut other = vec![0; piece.len()];
            extents.read(&mut other, b.offset() + start)?;
            identical &= piece == other;
            Ok(())
        })?;
    }
    Ok(if identical {
        Likeness::Identical
    } else {
        Likeness::OtherValue
    })
}
