//! One probe sequence a key: the three schemes of the dictionaries chapter, table 8.18.

use super::{Cells, OpenTable};
use crate::hash::RandomFunction;
use crate::{Dictionary, Full, Insert, Key, Probe, Rng};

/// The cell that probe `i` reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Sequence {
    /// `h(k) + i`.
    Linear,
    /// `h(k) + i²`. It reaches only half the cells of a table of prime size.
    Quadratic,
    /// `h₁(k) + i·h₂(k)`. It reaches every cell of a table of prime size.
    Double,
}

/// A table in which a key takes the first empty cell of its sequence.
#[derive(Debug)]
pub struct Classic {
    sequence: Sequence,
    start: RandomFunction,
    stride: RandomFunction,
    cells: Cells,
}

impl Classic {
    /// An empty table.
    ///
    /// # Panics
    /// If `cells` is zero.
    pub fn new(sequence: Sequence, cells: usize, rng: &mut Rng) -> Self {
        let [start, stride] = [(); 2].map(|()| RandomFunction::draw(rng));
        Self {
            sequence,
            start,
            stride,
            cells: Cells::new(cells),
        }
    }

    fn cells_of(&self, key: Key) -> impl Iterator<Item = usize> + use<> {
        let count = self.cells.count();
        // Consecutive squares differ by 1, 3, 5, …
        let (mut stride, growth) = match self.sequence {
            Sequence::Linear => (1, 0),
            Sequence::Quadratic => (1, 2),
            Sequence::Double => (1 + self.stride.below(key, count - 1), 0),
        };
        let wrap = move |n: usize| if n < count { n } else { n % count };
        let mut next = self.start.below(key, count);
        (0..count).map(move |_| {
            let cell = next;
            (next, stride) = (wrap(next + stride), wrap(stride + growth));
            cell
        })
    }
}

impl Dictionary for Classic {
    fn search(&self, key: Key, visit: &mut dyn FnMut(Probe)) -> bool {
        self.cells.search(key, [self.cells_of(key)], visit)
    }
}

impl Insert for Classic {
    fn insert_new(&mut self, key: Key) -> Result<(), Full> {
        let cell = self.cells.terminal(self.cells_of(key)).ok_or(Full)?;
        self.cells.put(cell, key);
        Ok(())
    }
}

impl OpenTable for Classic {
    fn cells(&self) -> &Cells {
        &self.cells
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quadratic_sequence_is_the_chapters_example() {
        let table = Classic::new(Sequence::Quadratic, 7, &mut Rng::with_seed(1));
        let key = (0..).find(|&key| table.start.below(key, 7) == 0).unwrap();
        assert!(table.cells_of(key).eq([0, 1, 4, 2, 2, 4, 1]));
    }
}
