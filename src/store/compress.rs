//! Writing a store's file again, with a dictionary that is trained on the values that it has now.

use super::commit::Writer;
use crate::loader::{Collector, Settings};
use crate::snapshot::Snapshot;
use crate::{Fault, Result};

/// It holds the writer's lock throughout, so it has no commits to catch up with.
pub(super) fn compress(mut writer: Writer) -> Result<()> {
    let (options, location) = (&writer.shared().options, &writer.handle.location);
    // A snapshot of its own checks every page again, so no damage gets a fresh checksum.
    let (backing, header) = (writer.newest.backing.clone(), &writer.newest.header);
    let old = Snapshot::from_header(backing, header.clone(), None)?;
    let mut settings = Settings::copy_of(header, location, options.batch_memory)?;
    settings.params.value_format.compressed = true;
    settings.callbacks = options.callbacks.clone();
    let mut collector = Collector::new(location, settings)?;
    collector.add_snapshot(&old, 1, || ())?;
    let (index, _) = collector.write()?;
    let (before, after) = (header.totals, index.header.totals);
    if (before.records, before.values) != (after.records, after.values) {
        return Err(old.damaged(Fault::Counts.at(0)));
    }
    drop(old);
    let callbacks = options.callbacks.clone();
    writer.replace(index, &callbacks, || ())?;
    writer.shared().refresh().map(drop)
}
