//! A scan of every record.

use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;

use self_cell::self_cell;
use twopage::{Index, Values};

use crate::arguments::{BytesResult, required, result};
use crate::index::twopage_index;
use crate::status::{TWOPAGE_END, TWOPAGE_OK, call, call_for_status, free};

/// A position in a scan of one snapshot.
pub struct twopage_scan(OwnedCursor);

self_cell!(
    struct OwnedCursor {
        owner: Index,
        #[not_covariant]
        dependent: Cursor,
    }
);

type Entry<'a> = (&'a [u8], Values<'a>);

struct Cursor<'a> {
    keys: Box<dyn Iterator<Item = twopage::Result<Entry<'a>>> + Send + 'a>,
    /// The last key, and those of its values that are still to come.
    current: Option<Entry<'a>>,
    buffer: Vec<u8>,
}

impl Cursor<'_> {
    fn next(&mut self) -> twopage::Result<Option<(&[u8], &[u8])>> {
        if (self.current.as_ref()).is_none_or(|(_, values)| values.is_empty()) {
            self.current = self.keys.next().transpose()?;
        }
        let Some((key, values)) = &mut self.current else {
            return Ok(None);
        };
        Ok(Some(*key).zip(values.read_next(&mut self.buffer)?))
    }
}

/// Starts a scan of the snapshot that `index` has now. The caller owns `*scan`, and frees it with
/// twopage_scan_close. Meanwhile `index` can be used, refreshed or closed.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_scan_open(
    index: Option<&twopage_index>,
    scan: Option<&mut MaybeUninit<Option<Box<twopage_scan>>>>,
) -> c_int {
    call(|| {
        let scan = result("scan", scan, None)?;
        let cursor = OwnedCursor::new(required("index", index)?.index.clone(), |index| Cursor {
            keys: Box::new(index.iter_all()),
            current: None,
            buffer: Vec::new(),
        });
        *scan = Some(Box::new(twopage_scan(cursor)));
        Ok(())
    })
}

/// Gives the next key and value, or returns TWOPAGE_END. Keys come in no useful order. One with
/// several values comes once for each, in a row. After TWOPAGE_DAMAGED the scan can go on, without the
/// damaged part.
///
/// `scan` owns `*key` and `*value`, which are valid until the next call with `scan`.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_scan_next(
    scan: Option<&mut twopage_scan>,
    key: Option<&mut MaybeUninit<*const c_void>>,
    key_len: Option<&mut MaybeUninit<usize>>,
    value: Option<&mut MaybeUninit<*const c_void>>,
    value_len: Option<&mut MaybeUninit<usize>>,
) -> c_int {
    call_for_status(|| {
        let key = BytesResult::new(["key", "key_len"], key, key_len);
        let value = BytesResult::new(["value", "value_len"], value, value_len);
        let (key, value) = (key?, value?);
        required("scan", scan)?.0.with_dependent_mut(|_, cursor| {
            let Some((next_key, next_value)) = cursor.next()? else {
                return Ok(TWOPAGE_END);
            };
            key.set(next_key);
            value.set(next_value);
            Ok(TWOPAGE_OK)
        })
    })
}

/// Frees `scan`, and its last key and value.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_scan_close(scan: Option<Box<twopage_scan>>) {
    free(scan);
}
