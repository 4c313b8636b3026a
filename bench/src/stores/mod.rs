//! The stores under test, behind one timed loop.

mod cdb;
pub mod lmdb;
mod odht;
pub mod ours;
mod redb;
pub mod rocksdb;
pub mod sparkey;
pub mod sqlite;

use std::ffi::CString;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::cache;
use crate::report::seconds;
use crate::workload::{Check, Queries, Records};

/// A store, and the way in which it is read.
#[derive(Clone, Copy, PartialEq)]
pub enum Store {
    Twopage,
    /// twopage in batches. It has a file of its own, so that it leaves nothing in the processor's
    /// cache for `get` to find.
    GetMany,
    Cdb,
    Sparkey,
    Odht,
    Lmdb,
    Redb,
    Sqlite,
    RocksDb,
    /// RocksDB in batches: the same files, and a block cache of its own.
    MultiGet,
}

/// An open store.
pub trait Reader {
    /// Makes the lookups and checks every answer. Gives the nanoseconds a lookup.
    fn time(&mut self, queries: &Queries, check: Check) -> Result<f64>;
}

impl Store {
    pub const ALL: [Self; 10] = [
        Self::Twopage,
        Self::GetMany,
        Self::Cdb,
        Self::Sparkey,
        Self::Odht,
        Self::Lmdb,
        Self::Redb,
        Self::Sqlite,
        Self::RocksDb,
        Self::MultiGet,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Twopage => "twopage",
            Self::GetMany => "get_many",
            Self::Cdb => "tinycdb",
            Self::Sparkey => "sparkey",
            Self::Odht => "odht",
            Self::Lmdb => "LMDB",
            Self::Redb => "redb",
            Self::Sqlite => "SQLite",
            Self::RocksDb => "RocksDB",
            Self::MultiGet => "MultiGet",
        }
    }

    pub fn is_ours(self) -> bool {
        matches!(self, Self::Twopage | Self::GetMany)
    }

    pub fn is_batched(self) -> bool {
        matches!(self, Self::GetMany | Self::MultiGet)
    }

    pub fn is_hashed(self) -> bool {
        self.is_ours() || matches!(self, Self::Cdb | Self::Sparkey | Self::Odht)
    }

    /// Whether lookups read a mapping of the page cache, and not a cache of the store's own.
    pub fn is_mapped(self) -> bool {
        !matches!(self, Self::Redb | Self::RocksDb | Self::MultiGet)
    }

    /// Its file in `folder`, or the folder of its files.
    pub fn path(self, folder: &Path) -> PathBuf {
        match self {
            Self::MultiGet => Self::RocksDb.path(folder),
            _ => folder.join(self.name()),
        }
    }

    /// Builds it without compression, and returns its path.
    pub fn build(self, folder: &Path, records: &Records) -> Result<PathBuf> {
        let path = self.path(folder);
        match self {
            Self::Twopage | Self::GetMany => ours::build(&path, records),
            Self::Cdb => cdb::build(&path, records),
            Self::Sparkey => sparkey::build(&path, records, None),
            Self::Odht => odht::build(&path, records),
            Self::Lmdb => lmdb::build(&path, records),
            Self::Redb => redb::build(&path, records),
            Self::Sqlite => sqlite::build(&path, records),
            Self::RocksDb | Self::MultiGet => {
                rocksdb::build(&path, records, c"compression=kNoCompression")
            }
        }?;
        Ok(path)
    }

    /// Read-ahead is off for every store but redb, which has no way to turn it off.
    pub fn open(self, path: &Path) -> Result<Box<dyn Reader>> {
        let reader: Box<dyn Reader> = match self {
            Self::Twopage => Box::new(twopage::Index::open(path)?),
            Self::GetMany => Box::new(ours::Batched(twopage::Index::open(path)?)),
            Self::Cdb => Box::new(cdb::Cdb::open(path)?),
            Self::Sparkey => Box::new(sparkey::Sparkey::open(path)?),
            Self::Odht => Box::new(odht::open(path)?),
            Self::Lmdb => Box::new(lmdb::Lmdb::open(path)?),
            Self::Redb => Box::new(redb::Redb::open(path)?),
            Self::Sqlite => Box::new(sqlite::open(path)?),
            Self::RocksDb => Box::new(rocksdb::RocksDb::open(path, rocksdb::CACHE_MIB)?),
            Self::MultiGet => Box::new(rocksdb::Batched::open(path)?),
        };
        cache::turn_off_read_ahead(path)?;
        Ok(reader)
    }
}

/// Times `look_up`, which is given a query's number and key, and returns what
/// [`Queries::judge`] makes of the answer.
#[inline(always)]
pub fn time_each(
    queries: &Queries,
    mut look_up: impl FnMut(usize, &[u8]) -> Result<usize>,
) -> Result<f64> {
    let (mut number, mut count) = (0, 0);
    let elapsed = seconds(|| {
        while number < queries.len() {
            number = look_up(number, queries.records.keys.get(number))?;
            count += 1;
        }
        Ok(())
    })?;
    Ok(elapsed * 1e9 / f64::from(count))
}

pub fn c_path(path: &Path) -> Result<CString> {
    Ok(CString::new(path.as_os_str().as_bytes())?)
}
