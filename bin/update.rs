//! What `put` and `delete` share: one batch on an index, and the compaction that may follow it.

use std::path::Path;

use anyhow::Result;
use twopage::{Batch, BatchReport, Store, StoreOptions};

use crate::console::Console;
use crate::units::parse_size;
use crate::{advice, open};

#[derive(clap::Args)]
pub struct BatchArgs {
    /// The memory budget; changes beyond it are spilled beside FILE [default: 1G]
    #[arg(long, value_name = "SIZE", value_parser = parse_size::<u64>)]
    memory: Option<u64>,
}

impl BatchArgs {
    pub fn store_options(&self, path: &Path, console: &Console) -> StoreOptions {
        open::store_options(path, "committing", self.memory, console)
    }
}

/// Commits all that `change` does, or nothing if it fails.
pub fn update(
    store: &Store,
    console: &Console,
    change: impl FnOnce(&mut Batch) -> Result<()>,
) -> Result<BatchReport> {
    let mut batch = store.batch()?;
    change(&mut batch)?;
    let report = batch.commit()?;
    finish_compaction(store, console);
    Ok(report)
}

/// Waits for the compaction that a commit may have started, and warns if it failed.
pub fn finish_compaction(store: &Store, console: &Console) {
    console.busy("compacting", || store.wait_for_compaction());
    if let Some(error) = store.take_compaction_error() {
        console.warn(format_args!(
            "the change is committed, but the compaction after it failed: {}",
            advice::message(&error.into())
        ));
    }
}
