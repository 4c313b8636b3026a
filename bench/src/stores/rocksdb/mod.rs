//! RocksDB, through the system's library: fully compacted, opened read-only, and set up by
//! `OptimizeForPointLookup`. That gives it a Bloom filter, a hash index in each data block, and a
//! block cache, which here can hold all the data. Values are read in place.

mod ffi;

use std::ffi::CStr;
use std::path::Path;
use std::ptr::{null, null_mut};

use anyhow::{Result, ensure};

use super::{Reader, c_path, time_each};
use crate::report::seconds;
use crate::workload::{Check, Queries, Records};
use ffi::*;

/// A limit only: the cache takes memory as it fills.
pub const CACHE_MIB: u64 = 8 << 10;
/// The keys in one call of `MultiGet`: as many as `get_many` takes at a time.
const BATCH: usize = 64;

fn options(cache_mib: u64) -> Owned {
    let options = Owned(rocksdb_options_create(), rocksdb_options_destroy);
    // SAFETY: the handle was just made.
    unsafe { rocksdb_options_optimize_for_point_lookup(options.0, cache_mib) };
    options
}

/// `settings` is one of RocksDB's option strings, such as `compression=kZSTD`.
pub fn build(folder: &Path, records: &Records, settings: &CStr) -> Result<()> {
    let (path, base, options) = (c_path(folder)?, options(CACHE_MIB), options(CACHE_MIB));
    let write = Owned(rocksdb_writeoptions_create(), rocksdb_writeoptions_destroy);
    let compact = Owned(
        rocksdb_compactoptions_create(),
        rocksdb_compactoptions_destroy,
    );
    // SAFETY: each handle is live and of the kind that its call takes, and each slice goes with
    // its length.
    unsafe {
        checked(|error| {
            rocksdb_get_options_from_string(base.0, settings.as_ptr(), options.0, error)
        })?;
        rocksdb_options_set_create_if_missing(options.0, 1);
        rocksdb_writeoptions_disable_WAL(write.0, 1);
        rocksdb_compactoptions_set_bottommost_level_compaction(compact.0, FORCE);
        let db = checked(|error| rocksdb_open(options.0, path.as_ptr(), error))?;
        let db = Owned(db, rocksdb_close);
        for (key, value) in records.sorted() {
            let (key_at, value_at) = (key.as_ptr(), value.as_ptr());
            checked(|error| {
                rocksdb_put(
                    db.0,
                    write.0,
                    key_at,
                    key.len(),
                    value_at,
                    value.len(),
                    error,
                )
            })?;
        }
        rocksdb_compact_range_opt(db.0, compact.0, null(), 0, null(), 0);
    }
    Ok(())
}

/// Judges and frees what a lookup returned.
#[inline(always)]
fn judge(queries: &Queries, number: usize, found: Handle, check: Check) -> Result<usize> {
    let (found, mut len) = (Owned(found, rocksdb_pinnableslice_destroy), 0);
    // SAFETY: the value stays pinned until `found` is dropped.
    let value = (!found.0.is_null()).then(|| unsafe {
        let start = rocksdb_pinnableslice_value(found.0, &mut len);
        std::slice::from_raw_parts(start, len)
    });
    queries.judge(number, value, check)
}

pub struct RocksDb {
    db: Owned,
    read: Owned,
}

impl RocksDb {
    pub fn open(folder: &Path, cache_mib: u64) -> Result<Self> {
        let (path, options) = (c_path(folder)?, options(cache_mib));
        // SAFETY: the options are live, and the path is a C string.
        let db = checked(|error| unsafe {
            rocksdb_open_for_read_only(options.0, path.as_ptr(), 0, error)
        })?;
        Ok(Self::new(db))
    }

    fn new(db: Handle) -> Self {
        Self {
            db: Owned(db, rocksdb_close),
            read: Owned(rocksdb_readoptions_create(), rocksdb_readoptions_destroy),
        }
    }
}

impl Reader for RocksDb {
    fn time(&mut self, queries: &Queries, check: Check) -> Result<f64> {
        time_each(queries, |number, key| {
            // SAFETY: the handles are live, and the key has that many bytes.
            let found = checked(|error| unsafe {
                rocksdb_get_pinned(self.db.0, self.read.0, key.as_ptr(), key.len(), error)
            })?;
            judge(queries, number, found, check)
        })
    }
}

/// The same lookups through the batched `MultiGet`, which needs the handle of a column family.
pub struct Batched {
    family: Owned,
    store: RocksDb,
}

impl Batched {
    pub fn open(folder: &Path) -> Result<Self> {
        let (path, options, name) = (c_path(folder)?, options(CACHE_MIB), c"default".as_ptr());
        let mut family = Owned(null_mut(), rocksdb_column_family_handle_destroy);
        // SAFETY: there is one name, one set of options, and room for one handle.
        let db = checked(|error| unsafe {
            rocksdb_open_for_read_only_column_families(
                options.0,
                path.as_ptr(),
                1,
                &name,
                &options.0,
                &mut family.0,
                0,
                error,
            )
        })?;
        Ok(Self {
            family,
            store: RocksDb::new(db),
        })
    }
}

impl Reader for Batched {
    fn time(&mut self, queries: &Queries, check: Check) -> Result<f64> {
        let keys = queries.records.keys.iter();
        let (starts, lens): (Vec<_>, Vec<_>) = keys.map(|key| (key.as_ptr(), key.len())).unzip();
        let (db, read, family) = (self.store.db.0, self.store.read.0, self.family.0);
        let elapsed = seconds(|| {
            for first in (0..queries.len()).step_by(BATCH) {
                let count = BATCH.min(queries.len() - first);
                let (mut found, mut errors) = ([null_mut(); BATCH], [null_mut(); BATCH]);
                // SAFETY: the handles are live, and each array has `count` elements or more.
                unsafe {
                    rocksdb_batched_multi_get_cf(
                        db,
                        read,
                        family,
                        count,
                        starts[first..].as_ptr(),
                        lens[first..].as_ptr(),
                        found.as_mut_ptr(),
                        errors.as_mut_ptr(),
                        false,
                    );
                }
                ensure!(
                    errors.iter().all(|error| error.is_null()),
                    "MultiGet failed"
                );
                for (number, found) in (first..first + count).zip(found) {
                    judge(queries, number, found, check)?;
                }
            }
            Ok(())
        })?;
        Ok(elapsed * 1e9 / queries.len() as f64)
    }
}
