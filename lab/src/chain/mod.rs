//! Separate chaining: each slot of the array leads to a bucket of any size.

mod avl;
mod greedy;
mod reassign;

pub use avl::Avl;
pub use greedy::{Bucket, Chained, List};
pub use reassign::Reassigning;
