//! What a builder does with values that are not stored as they come: those of lists, and those that
//! are to be compressed. The sort gets them uncompressed, and the loader gives them their final form.

use super::Builder;
use crate::callbacks::BYTES_A_STOP_CHECK;
use crate::format::Fault;
use crate::index::Iter;
use crate::snapshot::Snapshot;
use crate::values::{Codec, list};
use crate::{Error, OnDuplicate, Result};

impl Builder {
    /// Adds a value to a file that is not plain.
    #[inline(never)]
    pub(super) fn add_value(&mut self, key: &[u8], value: &[u8]) -> Result<()> {
        if !self.params.value_format.lists {
            return self.add_uncoded(key, value);
        }
        Error::check_lengths(key, value)?;
        let mut single = std::mem::take(&mut self.list);
        single.clear();
        list::push(&mut single, value);
        let added = self.add_uncoded(key, &single);
        self.list = single;
        added
    }

    /// `uncoded` is a list if the file has lists, and otherwise a value.
    fn add_uncoded(&mut self, key: &[u8], uncoded: &[u8]) -> Result<()> {
        let (hash, _) = self.sorter.add(key, uncoded, self.position)?;
        let appends = self.options.on_duplicate == OnDuplicate::All;
        (self.estimator).note_value(hash, (key.len(), uncoded.len()), appends);
        if self.params.value_format.compressed {
            let items = Codec::new(self.params.value_format, None);
            (items.items(uncoded).flatten()).for_each(|value| self.sample.note(value));
        }
        Ok(())
    }

    /// Adds the values that another file has stored for `key`. If that file has lists, this one must.
    pub(crate) fn insert_stored(
        &mut self,
        (key, stored): (&[u8], &[u8]),
        codec: &Codec,
        position: u64,
        damaged: impl Fn(Fault) -> Error,
    ) -> Result<()> {
        // Any other policy chooses among whole lists.
        let is_whole = codec.format().lists && self.options.on_duplicate != OnDuplicate::All;
        let (mut buffer, mut whole) = (std::mem::take(&mut self.decoded), Vec::new());
        for item in codec.items(stored) {
            let value = item.and_then(|item| codec.decode(item, &mut buffer));
            match value.map_err(&damaged)? {
                value if is_whole => list::push(&mut whole, value),
                value => self.add(key, value, position)?,
            }
        }
        (self.decoded, self.position) = (buffer, position);
        match is_whole {
            true => self.add_uncoded(key, &whole),
            false => Ok(()),
        }
    }

    /// Adds all the keys of `snapshot` at one position, and calls `after_key` for each.
    pub(crate) fn insert_snapshot(
        &mut self,
        snapshot: &Snapshot,
        position: u64,
        mut after_key: impl FnMut(),
    ) -> Result<()> {
        let (mut scan, mut unchecked) = (Iter::new(snapshot), 0);
        while let Some(record) = scan.next_record() {
            let (key, stored) = record.map_err(|fault_at| snapshot.damaged(fault_at))?;
            let damaged = |fault| snapshot.damaged(snapshot.value_fault(stored, fault));
            self.insert_stored((key, stored), &snapshot.codec, position, damaged)?;
            after_key();
            unchecked += 1 + key.len() as u64 + stored.len() as u64;
            if unchecked > BYTES_A_STOP_CHECK {
                unchecked = 0;
                self.options.callbacks.check_stop()?;
            }
        }
        Ok(())
    }
}
