//! Where a [`FailedCompaction`] is kept: in an extended attribute, so that other processes see it
//! too. The file that a compaction makes does not get it. Without such attributes, only one open file
//! knows it.

use std::fs::File;

use parking_lot::Mutex;

use crate::storage::FailedCompaction;

#[derive(Default)]
pub(super) struct LastFailure(Mutex<Option<FailedCompaction>>);

impl LastFailure {
    pub fn get(&self, file: &File) -> Option<FailedCompaction> {
        let stored = attribute::get(file).and_then(|text| {
            let (length, live_bytes) = text.split_once(' ')?;
            let (length, live_bytes) = (length.parse().ok()?, live_bytes.parse().ok()?);
            Some(FailedCompaction { length, live_bytes })
        });
        let both = stored.into_iter().chain(*self.0.lock());
        both.max_by_key(|failure| failure.length)
    }

    pub fn set(&self, file: &File, failure: FailedCompaction) {
        *self.0.lock() = Some(failure);
        attribute::set(file, &format!("{} {}", failure.length, failure.live_bytes));
    }
}

#[cfg(any(target_os = "linux", target_vendor = "apple"))]
mod attribute {
    use rustix::fs::{XattrFlags, fgetxattr, fsetxattr};

    use super::File;

    const NAME: &str = "user.twopage.failed-compaction";

    pub fn get(file: &File) -> Option<String> {
        let mut text = [0; 64];
        let len = fgetxattr(file, NAME, &mut text).ok()?;
        String::from_utf8(text[..len].to_vec()).ok()
    }

    pub fn set(file: &File, text: &str) {
        let _ = fsetxattr(file, NAME, text.as_bytes(), XattrFlags::empty());
    }
}

#[cfg(not(any(target_os = "linux", target_vendor = "apple")))]
mod attribute {
    pub fn get(_file: &super::File) -> Option<String> {
        None
    }

    pub fn set(_file: &super::File, _text: &str) {}
}
