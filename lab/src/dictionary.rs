//! The traits that every scheme implements.

use std::fmt;

/// A key. The papers leave associated values out, and so does the lab.
pub type Key = u64;

/// One memory access of a search.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Probe {
    /// The position in the table's array.
    pub slot: usize,
    /// 0 for the array itself, `i` for the `i`th access to the structure that hangs off the slot.
    pub depth: usize,
}

impl Probe {
    pub(crate) fn cell(slot: usize) -> Self {
        Self { slot, depth: 0 }
    }
}

/// A set of keys that can be searched.
pub trait Dictionary {
    /// Whether `key` is present. Calls `visit` for each access, in order.
    fn search(&self, key: Key, visit: &mut dyn FnMut(Probe)) -> bool;

    /// Whether `key` is present.
    fn contains(&self, key: Key) -> bool {
        self.search(key, &mut |_| {})
    }

    /// The number of accesses that a search for `key` makes.
    fn probes(&self, key: Key) -> usize {
        let mut probes = 0;
        self.search(key, &mut |_| probes += 1);
        probes
    }
}

/// A dictionary that takes keys one at a time.
pub trait Insert: Dictionary {
    /// Adds a key that the caller knows to be absent. An error leaves the contents unchanged.
    fn insert_new(&mut self, key: Key) -> Result<(), Full>;

    /// Adds `key`, and returns whether it was absent.
    fn insert(&mut self, key: Key) -> Result<bool, Full> {
        if self.contains(key) {
            return Ok(false);
        }
        self.insert_new(key).map(|()| true)
    }

    /// Adds the keys `0..count` to an empty table.
    fn fill(&mut self, count: usize) -> Result<(), Full> {
        (0..count as Key).try_for_each(|key| self.insert_new(key))
    }
}

/// A dictionary whose paper defines deletion.
pub trait Remove: Insert {
    /// Removes `key`, and returns whether it was present.
    fn remove(&mut self, key: Key) -> bool;
}

/// No probe sequence of the key reaches an empty cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Full;

impl fmt::Display for Full {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("no empty cell is within the key's reach; use a larger table")
    }
}

impl std::error::Error for Full {}
