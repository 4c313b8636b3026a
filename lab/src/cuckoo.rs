//! Pagh and Rodler, *Cuckoo Hashing*: two tables, and one possible cell for a key in each.

use crate::hash::RandomFunction;
use crate::{Dictionary, Full, Insert, Key, Probe, Remove, Rng};

/// A cuckoo table. It doubles when it passes its capacity, so an insert never fails.
#[derive(Debug)]
pub struct Cuckoo {
    sizes: [usize; 2],
    capacity: usize,
    /// The first table, then the second.
    cells: Vec<Option<Key>>,
    functions: [RandomFunction; 2],
    max_loop: usize,
    keys: usize,
    inserts_since_rehash: usize,
    rehashes: usize,
    /// The cells that the latest insert touched, with repeats.
    touched: Vec<usize>,
    rng: Rng,
}

impl Cuckoo {
    /// Empty tables of the given sizes, for up to `capacity` keys. Equal sizes give the symmetric
    /// scheme; the paper's asymmetric one has a first table twice the size of the second.
    ///
    /// # Panics
    /// Unless `capacity` is positive and below the geometric mean of the sizes, the point at which
    /// rehashing stops succeeding.
    pub fn new(sizes: [usize; 2], capacity: usize, rng: &mut Rng) -> Self {
        let mean = (sizes[0] as f64 * sizes[1] as f64).sqrt();
        assert!(
            capacity > 0 && (capacity as f64) < mean,
            "the tables are too small"
        );
        Self {
            sizes,
            capacity,
            cells: vec![None; sizes[0] + sizes[1]],
            functions: [(); 2].map(|()| RandomFunction::draw(rng)),
            // ⌈3 log r⌉ to the base 1 + ε, where r = (1 + ε)n: section 2.3.
            max_loop: (3.0 * mean.log(mean / capacity as f64)).ceil() as usize,
            keys: 0,
            inserts_since_rehash: 0,
            rehashes: 0,
            touched: Vec::new(),
            rng: rng.fork(),
        }
    }

    /// The fraction of the keys that lie in the first table.
    pub fn first_table_share(&self) -> f64 {
        self.cells[..self.sizes[0]].iter().flatten().count() as f64 / self.keys as f64
    }

    /// The number of times that new hash functions were drawn.
    pub fn rehashes(&self) -> usize {
        self.rehashes
    }

    /// The distinct cells that the latest insert touched, counting the two of its opening lookup:
    /// the cost in the paper's figure 7. `None` if it rehashed.
    pub fn last_insert_cost(&self) -> Option<usize> {
        let mut cells = self.touched.clone();
        cells.sort_unstable();
        cells.dedup();
        (!cells.is_empty()).then_some(cells.len())
    }

    fn cell(&self, key: Key, table: usize) -> usize {
        table * self.sizes[0] + self.functions[table].below(key, self.sizes[table])
    }

    /// The eviction loop. Returns the key left without a cell after `max_loop` rounds.
    fn evict(&mut self, mut key: Key) -> Option<Key> {
        self.touched.clear();
        self.touched.push(self.cell(key, 1));
        for turn in 0..2 * self.max_loop {
            let cell = self.cell(key, turn % 2);
            self.touched.push(cell);
            key = self.cells[cell].replace(key)?;
        }
        Some(key)
    }

    /// Moves every key and `homeless` to tables `growth` times as large, under new functions.
    fn rehash(&mut self, growth: usize, homeless: Option<Key>) {
        let keys: Vec<Key> = self
            .cells
            .iter()
            .flatten()
            .copied()
            .chain(homeless)
            .collect();
        let (sizes, capacity) = (self.sizes.map(|size| size * growth), self.capacity * growth);
        loop {
            let fresh = Self::new(sizes, capacity, &mut self.rng);
            *self = Self {
                keys: keys.len(),
                rehashes: self.rehashes + 1,
                ..fresh
            };
            if keys.iter().all(|&key| self.evict(key).is_none()) {
                return self.touched.clear();
            }
        }
    }
}

impl Dictionary for Cuckoo {
    fn search(&self, key: Key, visit: &mut dyn FnMut(Probe)) -> bool {
        (0..2).map(|table| self.cell(key, table)).any(|cell| {
            visit(Probe::cell(cell));
            self.cells[cell] == Some(key)
        })
    }
}

impl Insert for Cuckoo {
    fn insert_new(&mut self, key: Key) -> Result<(), Full> {
        if self.keys == self.capacity {
            self.rehash(2, Some(key));
            return Ok(());
        }
        self.keys += 1;
        self.inserts_since_rehash += 1;
        let homeless = self.evict(key);
        // The analysis trusts one pair of functions for r² inserts.
        let worn_out = self.inserts_since_rehash >= self.sizes[0].saturating_mul(self.sizes[1]);
        if homeless.is_some() || worn_out {
            self.rehash(1, homeless);
        }
        Ok(())
    }
}

impl Remove for Cuckoo {
    fn remove(&mut self, key: Key) -> bool {
        let cells = [0, 1].map(|table| self.cell(key, table));
        let found = cells
            .iter()
            .any(|&cell| self.cells[cell].take_if(|k| *k == key).is_some());
        self.keys -= usize::from(found);
        found
    }
}
