//! The loader's solver on a bare graph, for this repository's lab. Not part of the stable API.

use crate::place::Room;
use crate::place::orient::{Edge, Orientation};
use crate::place::path::Search;

/// Places keys of equal size, each given by its first and second block, so that no block has
/// more than `capacity`. For each key it answers whether that lies in its second block.
///
/// # Panics
///
/// If an edge names a block that is not below `blocks`.
#[must_use]
pub fn orient(blocks: u32, capacity: u32, edges: &[(u32, u32)]) -> Option<Vec<bool>> {
    let mut orientation = Orientation::default();
    orientation
        .edges
        .extend(edges.iter().map(|&(first, second)| Edge {
            first,
            second,
            size: 1,
        }));
    let capacity = Room {
        bytes: capacity.into(),
        records: capacity.into(),
    };
    let solved = orientation.solve(blocks, capacity, &mut Search::default());
    solved.then(|| {
        (0..edges.len() as u32)
            .map(|key| orientation.is_away(key))
            .collect()
    })
}
