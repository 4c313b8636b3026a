//! Chaining in which a key joins the shortest of its chains and stays there: the thesis, chapters
//! 1, 2 and 4. With one choice it is classic chaining.

use crate::choices::Choices;
use crate::{Dictionary, Full, Insert, Key, Probe, Remove, Rng, Spread};

/// What a slot leads to.
pub trait Bucket: Default {
    /// The number of keys.
    fn size(&self) -> usize;
    /// Adds an absent key.
    fn add(&mut self, key: Key);
    /// The keys that a search for `key` compares it with, if it does not stop on finding it.
    fn path(&self, key: Key) -> impl Iterator<Item = Key>;
}

/// A chain.
pub type List = Vec<Key>;

impl Bucket for List {
    fn size(&self) -> usize {
        self.len()
    }

    fn add(&mut self, key: Key) {
        self.push(key);
    }

    fn path(&self, _: Key) -> impl Iterator<Item = Key> {
        self.iter().copied()
    }
}

/// Searches one bucket, at the thesis's cost: one probe for the slot and one for each key read.
pub(super) fn search_bucket(
    key: Key,
    slot: usize,
    path: impl Iterator<Item = Key>,
    visit: &mut dyn FnMut(Probe),
) -> bool {
    visit(Probe::cell(slot));
    path.zip(1..).any(|(stored, depth)| {
        visit(Probe { slot, depth });
        stored == key
    })
}

/// A table of buckets. A search reads a key's buckets one after another.
#[derive(Debug)]
pub struct Chained<B = List> {
    pub(crate) choices: Choices,
    pub(crate) buckets: Vec<B>,
}

impl<B: Bucket> Chained<B> {
    /// An empty table.
    ///
    /// # Panics
    /// If `spread` has no choices, or more groups than there are chains.
    pub fn new(chains: usize, spread: Spread, rng: &mut Rng) -> Self {
        Self {
            choices: Choices::new(spread, chains, rng),
            buckets: (0..chains).map(|_| B::default()).collect(),
        }
    }

    /// The number of keys in the largest bucket.
    pub fn longest(&self) -> usize {
        self.buckets.iter().map(B::size).max().unwrap_or(0)
    }

    pub(crate) fn shortest_of(&mut self, key: Key) -> &mut B {
        let chain = self
            .choices
            .cheapest(key, |chain| self.buckets[chain].size());
        &mut self.buckets[chain]
    }
}

impl<B: Bucket> Dictionary for Chained<B> {
    fn search(&self, key: Key, visit: &mut dyn FnMut(Probe)) -> bool {
        let mut chains = self.choices.slots(key);
        chains.any(|chain| search_bucket(key, chain, self.buckets[chain].path(key), visit))
    }
}

impl<B: Bucket> Insert for Chained<B> {
    fn insert_new(&mut self, key: Key) -> Result<(), Full> {
        self.shortest_of(key).add(key);
        Ok(())
    }
}

impl Remove for Chained<List> {
    fn remove(&mut self, key: Key) -> bool {
        self.choices.slots(key).any(|chain| {
            let list = &mut self.buckets[chain];
            list.extract_if(.., |stored| *stored == key)
                .next()
                .is_some()
        })
    }
}
