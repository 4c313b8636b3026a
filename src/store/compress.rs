//! Writing a store's file again, with a dictionary that is trained on the values that it has now.

use std::sync::Arc;

use super::compact::{self, CompactionMode, auto};
use super::shared::Shared;
use crate::format::{Fault, Params, ValueFormat};
use crate::snapshot::Snapshot;
use crate::{BuildOptions, Builder, Result};

/// It holds the writer's lock throughout, so it has no commits to catch up with.
pub(super) fn compress(shared: &Arc<Shared>) -> Result<()> {
    let options = &shared.options;
    options.check_can_compress()?;
    let writer = auto::wait_to_write(shared)?;
    // A snapshot of its own checks every page again, so no damage gets a fresh checksum.
    let (backing, header) = (writer.newest.backing.clone(), writer.newest.header.clone());
    let old = Snapshot::from_header(backing, header, None)?;
    let params = Params {
        value_format: ValueFormat {
            compressed: true,
            ..old.codec.format()
        },
        ..compact::next_params(&old)?
    };
    let mut build = BuildOptions::copy_of(&old.header).memory(options.batch_memory);
    build.callbacks = options.callbacks.clone();
    let mut builder = Builder::start(&writer.handle.location, params, build)?;
    builder.insert_snapshot(&old, 1, || ())?;
    let (file, new, _) = builder.write()?;
    if (new.totals.records, new.values) != (old.header.totals.records, old.header.values) {
        return Err(old.damaged(Fault::Counts.at(0)));
    }
    drop(old);
    compact::replace(writer, file, &new, CompactionMode::Full, &options.callbacks)
}
