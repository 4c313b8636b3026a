//! Opening an index of any kind. No command borrows values, so each can read a compressed file.

use std::path::Path;

use twopage::{Index, IndexOptions, Result, StoreOptions};

use crate::console::Console;

pub fn index(path: &Path) -> Result<Index> {
    IndexOptions::new().allow_compressed(true).open(path)
}

/// `stage` labels the progress bar, and `memory` is the budget of `--memory`.
pub fn store_options(
    path: &Path,
    stage: &'static str,
    memory: Option<u64>,
    console: &Console,
) -> StoreOptions {
    let options = StoreOptions::new()
        .allow_compressed(true)
        .on_lock_wait(console.lock_notice(path))
        .on_progress(console.steps(stage));
    memory.into_iter().fold(options, StoreOptions::batch_memory)
}
