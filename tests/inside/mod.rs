//! Tests that need the crate's private parts. `src/lib.rs` compiles them as its unit tests.

mod crash;
pub(crate) mod hooks;

mod collisions;
mod damage;
mod frozen;
mod histories;
mod solver;
#[path = "../support/mod.rs"]
mod support;
mod tags;
mod two_pages;
