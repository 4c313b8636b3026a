//! Tests that need the crate's private parts. `src/lib.rs` compiles them as its unit tests.

mod crash;
pub(crate) mod hooks;
