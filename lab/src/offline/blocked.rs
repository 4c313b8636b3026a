//! Offline open addressing in blocks: the thesis, section 6.4.

use super::{Graph, Outcome, aar_heuristic, orient};
use crate::open::{Blocks, LocallyLinear};
use crate::{Full, Insert, Key, Rng, Spread};

/// What assigns the keys to blocks.
#[derive(Clone, Copy, Debug)]
pub enum BlockSolver {
    /// Exact: it succeeds up to the orientability threshold.
    Orient,
    /// Linear time (theorem 6.4): it is sure to succeed up to about half that load.
    Aar,
}

/// Places distinct `keys` in `blocks` blocks of `size` cells, each in one of its own two blocks.
///
/// If the solver fails, the keys are inserted online instead, and some spill into neighbouring
/// blocks.
///
/// # Panics
/// If `blocks` or `size` is zero.
pub fn blocked(
    blocks: u32,
    size: u32,
    keys: &[Key],
    solver: BlockSolver,
    rng: &mut Rng,
) -> Result<LocallyLinear, Full> {
    let layout = Blocks::new(blocks as usize * size as usize, size as usize);
    let mut table = LocallyLinear::new(layout, Spread::Uniform(2), rng);
    let block = |key, way| layout.of(table.choices.slot(key, way)) as u32;
    let graph = Graph::new(
        blocks,
        keys.iter()
            .map(|&key| (block(key, 0), block(key, 1)))
            .collect(),
    );
    let outcome = match solver {
        BlockSolver::Orient => orient(&graph, size),
        BlockSolver::Aar => aar_heuristic(&graph, size / 2),
    };
    for (edge, &key) in keys.iter().enumerate() {
        match &outcome {
            Outcome::Oriented(holders) => {
                let way = usize::from(holders[edge] != graph.edges()[edge].0);
                table.insert_from(table.choices.slot(key, way), key)?;
            }
            Outcome::Overloaded(_) => table.insert_new(key)?,
        }
    }
    Ok(table)
}
