//! Changing a file in transactions.

use std::ffi::{c_char, c_int, c_void};
use std::mem::MaybeUninit;

use twopage::{Store, Transaction};

use crate::arguments::{self, bad, bytes, key_and_value, required, result};
use crate::options::twopage_options;
use crate::status::{TWOPAGE_ABSENT, TWOPAGE_OK, call, call_for_status, free};
use crate::thread_handle;

/// A file that is open for writing. It holds no lock between transactions, so threads and processes
/// can take turns.
///
/// When over half of the file is dead, a commit compacts it: at once if it is small, and otherwise on a
/// thread, while commits go on.
pub struct twopage_store(Store);

/// Changes that become visible and durable together, or not at all. It holds them in memory.
pub struct twopage_txn(Transaction);

/// The bits of the flags of twopage_store_open.
#[repr(C)]
pub enum twopage_store_flags {
    /// If there is no file, create an empty one.
    TWOPAGE_CREATE = 1,
}

/// Opens the file at `path` for writing. `options` may be NULL, for the defaults. `flags` is 0 or
/// TWOPAGE_CREATE.
///
/// The caller owns `*store`, and frees it with twopage_store_close.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn twopage_store_open(
    path: *const c_char,
    options: Option<&twopage_options>,
    flags: c_int,
    store: Option<&mut MaybeUninit<Option<Box<twopage_store>>>>,
) -> c_int {
    call(|| {
        let store = result("store", store, None)?;
        // SAFETY: the header's rules.
        let path = unsafe { arguments::path(path) }?;
        thread_handle::keep_reachable();
        let defaults = twopage_options::default();
        let options = options.unwrap_or(&defaults);
        let opener = options.store.clone().allow_compressed(true);
        const CREATE: c_int = twopage_store_flags::TWOPAGE_CREATE as c_int;
        let opened = match flags {
            0 => opener.open(path),
            CREATE => opener.open_or_create(path, &options.build),
            _ => {
                return Err(bad(
                    "flags",
                    &format!("is {flags}, and not 0 or TWOPAGE_CREATE"),
                ));
            }
        };
        *store = Some(Box::new(twopage_store(opened?)));
        Ok(())
    })
}

/// Frees `store`, and waits for its compaction if one is running. A transaction of it stays valid, and
/// then does that waiting when it ends.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_store_close(store: Option<Box<twopage_store>>) {
    free(store);
}

/// Returns the error of a compaction that has failed since the last such call, or else TWOPAGE_OK. The
/// commits stand, but the file keeps its dead pages. Another is tried when it has grown by a quarter.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_store_compaction_error(store: Option<&twopage_store>) -> c_int {
    call(|| {
        let error = required("store", store)?.0.take_compaction_error();
        error.map_or(Ok(()), |error| Err(error.into()))
    })
}

/// Waits for the writer's lock, and starts a transaction on the newest commit at the path. A thread
/// that already holds a transaction on the file would wait for ever. To read what the transaction
/// starts from, refresh an index after this call.
///
/// The caller owns `*txn`, and frees it with twopage_txn_commit or twopage_txn_abort.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_txn_begin(
    store: Option<&twopage_store>,
    txn: Option<&mut MaybeUninit<Option<Box<twopage_txn>>>>,
) -> c_int {
    call(|| {
        let txn = result("txn", txn, None)?;
        *txn = Some(Box::new(twopage_txn(required("store", store)?.0.write()?)));
        Ok(())
    })
}

/// Gives a key this value, in place of any that it had. Both are copied. After TWOPAGE_BAD_ARGUMENT the
/// transaction can go on.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn twopage_txn_put(
    txn: Option<&mut twopage_txn>,
    key: *const c_void,
    key_len: usize,
    value: *const c_void,
    value_len: usize,
) -> c_int {
    call(|| {
        // SAFETY: the header's rules.
        let (key, value) = unsafe { key_and_value(key, key_len, value, value_len) }?;
        Ok(required("txn", txn)?.0.put(key, value)?)
    })
}

/// Like twopage_txn_put, but adds the value after those that the key has. Returns TWOPAGE_UNSUPPORTED,
/// and changes nothing, unless the file was made with TWOPAGE_KEEP_ALL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn twopage_txn_append(
    txn: Option<&mut twopage_txn>,
    key: *const c_void,
    key_len: usize,
    value: *const c_void,
    value_len: usize,
) -> c_int {
    call(|| {
        // SAFETY: the header's rules.
        let (key, value) = unsafe { key_and_value(key, key_len, value, value_len) }?;
        Ok(required("txn", txn)?.0.append(key, value)?)
    })
}

/// Removes a key with all its values. Returns TWOPAGE_ABSENT if it was not there.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn twopage_txn_remove(
    txn: Option<&mut twopage_txn>,
    key: *const c_void,
    key_len: usize,
) -> c_int {
    call_for_status(|| {
        // SAFETY: the header's rules.
        let key = unsafe { bytes("key", key, key_len) }?;
        let was_there = required("txn", txn)?.0.remove(key)?;
        Ok(if was_there {
            TWOPAGE_OK
        } else {
            TWOPAGE_ABSENT
        })
    })
}

/// Makes the changes visible and durable. It frees `txn`, even if it fails. An open index sees them once
/// it is refreshed.
///
/// After an error the file has all of the changes or none. If a sync failed, the store then gives
/// TWOPAGE_ABORTED, and must be opened again.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_txn_commit(txn: Option<Box<twopage_txn>>) -> c_int {
    call(|| {
        thread_handle::keep_reachable();
        Ok(required("txn", txn)?.0.commit()?)
    })
}

/// Drops the changes, and frees `txn`.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_txn_abort(txn: Option<Box<twopage_txn>>) {
    free(txn);
}
