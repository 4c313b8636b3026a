//! Linear probing from several initial cells, across the whole table: the thesis, sections 5.4,
//! 6.2 and 6.3.

use super::{Blocks, Cells, OpenTable};
use crate::choices::Choices;
use crate::{Dictionary, Full, Insert, Key, Probe, Rng, Spread};

/// Which of its terminal cells a key takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// The one that alternate probing reaches first.
    ShortSeq,
    /// The one whose initial cell lies in the smallest cluster.
    SmallCluster,
    /// The one whose initial cell's block has started the fewest insertions.
    DecideFirst,
    /// The one whose own block holds the fewest keys.
    WalkFirst,
}

/// A table whose probe sequences run on from one block into the next.
#[derive(Debug)]
pub struct MultiWay {
    strategy: Strategy,
    blocks: Blocks,
    choices: Choices,
    cells: Cells,
    /// A block's weight under `DecideFirst`, otherwise its load.
    counters: Vec<u32>,
}

impl MultiWay {
    /// An empty table. `ShortSeq` and `SmallCluster` ignore the size of the blocks.
    ///
    /// # Panics
    /// If `spread` has no choices, or more groups than there are cells.
    pub fn new(strategy: Strategy, blocks: Blocks, spread: Spread, rng: &mut Rng) -> Self {
        Self {
            strategy,
            blocks,
            choices: Choices::new(spread, blocks.cells, rng),
            cells: Cells::new(blocks.cells),
            counters: vec![0; blocks.count()],
        }
    }
}

impl Dictionary for MultiWay {
    fn search(&self, key: Key, visit: &mut dyn FnMut(Probe)) -> bool {
        let sequences = self
            .choices
            .slots(key)
            .map(|start| self.cells.rightward(start));
        self.cells.search(key, sequences, visit)
    }
}

impl Insert for MultiWay {
    fn insert_new(&mut self, key: Key) -> Result<(), Full> {
        let Self {
            strategy,
            blocks,
            choices,
            cells,
            counters,
        } = self;
        if cells.is_full() {
            return Err(Full);
        }
        let terminal = |start| (start + cells.run_right(start)) % blocks.cells;
        let counted_block = |start| match strategy {
            Strategy::DecideFirst => blocks.of(start),
            _ => blocks.of(terminal(start)),
        };
        let start = match strategy {
            Strategy::ShortSeq => {
                // Of two sequences of one length, the earlier is probed first.
                let mut turns = 0..;
                choices.cheapest(key, |start| (cells.run_right(start), turns.next()))
            }
            Strategy::SmallCluster => choices.cheapest(key, |start| cells.cluster_at(start)),
            Strategy::DecideFirst | Strategy::WalkFirst => {
                let start = choices.cheapest(key, |start| counters[counted_block(start)]);
                counters[counted_block(start)] += 1;
                start
            }
        };
        cells.put(terminal(start), key);
        Ok(())
    }
}

impl OpenTable for MultiWay {
    fn cells(&self) -> &Cells {
        &self.cells
    }
}
