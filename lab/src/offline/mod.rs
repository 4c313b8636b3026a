//! Placement when the keys are known in advance. Slots are vertices and keys are edges; placing a
//! key is orienting its edge out of the vertex that holds it (the thesis, chapter 3).

mod blocked;
mod graph;
mod orient;
mod peel;
mod processes;

pub use blocked::{BlockSolver, blocked};
pub use graph::{Edge, Graph, Orientation, Outcome};
pub use orient::orient;
pub use peel::{aar_heuristic, assign, greedy_orient};
pub use processes::{staged, with_threshold};
