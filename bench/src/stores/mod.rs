//! The stores under test, behind one timed loop.

mod cdb;
pub mod lmdb;
mod odht;
pub mod ours;
mod redb;

use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};

use crate::report::seconds;
use crate::workload::{Check, Queries, Records};

#[derive(Clone, Copy, PartialEq)]
pub enum Store {
    Twopage,
    Cdb,
    Lmdb,
    Redb,
    Odht,
}

/// An open store.
pub trait Reader {
    /// Makes every lookup and checks every answer. Gives the nanoseconds a lookup.
    fn time(&mut self, queries: &Queries, check: Check) -> Result<f64>;
}

impl Store {
    pub fn name(self) -> &'static str {
        match self {
            Self::Twopage => "twopage",
            Self::Cdb => "tinycdb",
            Self::Lmdb => "LMDB",
            Self::Redb => "redb",
            Self::Odht => "odht",
        }
    }

    pub fn build(self, folder: &Path, records: &Records) -> Result<PathBuf> {
        let path = folder.join(self.name());
        match self {
            Self::Twopage => ours::build(&path, records),
            Self::Cdb => cdb::build(&path, records),
            Self::Lmdb => lmdb::build(&path, records),
            Self::Redb => redb::build(&path, records),
            Self::Odht => odht::build(&path, records),
        }?;
        Ok(path)
    }

    /// Read-ahead is off for every store that has a way to turn it off.
    pub fn open(self, path: &Path) -> Result<Box<dyn Reader>> {
        Ok(match self {
            Self::Twopage => Box::new(twopage::Index::open(path)?),
            Self::Cdb => Box::new(cdb::Cdb::open(path)?),
            Self::Lmdb => Box::new(lmdb::Lmdb::open(path)?),
            Self::Redb => Box::new(redb::Redb::open(path)?),
            Self::Odht => Box::new(odht::open(path)?),
        })
    }
}

/// Times `look_up` on every query. It is given the number and the key, and judges the answer.
#[inline(always)]
fn time_each(
    queries: &Queries,
    mut look_up: impl FnMut(usize, &[u8]) -> Result<bool>,
) -> Result<f64> {
    let elapsed = seconds(|| {
        for (number, key) in queries.records.keys.iter().enumerate() {
            ensure!(
                look_up(number, key)?,
                "a wrong answer for {}",
                key.escape_ascii()
            );
        }
        Ok(())
    })?;
    Ok(elapsed * 1e9 / queries.len() as f64)
}
