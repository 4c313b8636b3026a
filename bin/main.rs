//! The `twopage` command.

fn main() {}
