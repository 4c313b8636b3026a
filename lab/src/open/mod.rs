//! Open addressing: every key lies in a cell of one array, and is never moved.

mod cells;
mod classic;
mod locally_linear;
mod multi_way;

pub use cells::{Blocks, Cells};
pub use classic::{Classic, Sequence};
pub use locally_linear::LocallyLinear;
pub use multi_way::{MultiWay, Strategy};

/// A table whose cells can be inspected.
pub trait OpenTable: crate::Insert {
    /// The table's array.
    fn cells(&self) -> &Cells;
}
