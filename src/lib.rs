//! A persistent hash index in one memory-mapped file. Keys and values are bytes, and finding a
//! key, or proving it absent, touches at most two pages.
//!
//! - [`Builder`] makes a file from any number of records, in bounded memory.
//! - [`Index`] is a snapshot to read from, with no lock, no copy and no allocation.
//! - [`LiveIndex`] gives any thread the current snapshot of a file that keeps changing.
//! - [`RemoteIndex`] looks keys up without a mapping: over HTTP, in object storage or in a `File`.
//! - [`Store`] changes a file in crash-safe [`Transaction`]s, while other threads and processes
//!   read it. A [`Batch`] makes one commit of any size, in bounded memory.
//! - [`BuildOptions::merge`] makes one index of several, or joins one that was built in parts.
//! - A key can have [several values](OnDuplicate::All), and values can be
//!   [compressed](BuildOptions::compress).
//! - [`inspect`] describes, verifies and salvages files.
//!
//! `docs/library.md` in the package is a guide by task.
//!
//! ```
//! use twopage::{Builder, Index, Store};
//!
//! # let folder = tempfile::tempdir()?;
//! # let path = folder.path().join("elements.tp");
//! let mut builder = Builder::new(&path)?;
//! builder.insert("Fe", "Iron")?;
//! builder.finish()?;
//!
//! let mut index = Index::open(&path)?;
//! assert_eq!(index.get("Fe")?, Some(&b"Iron"[..]));
//!
//! let mut txn = Store::open(&path)?.write()?;
//! txn.put("Au", "Gold")?;
//! txn.commit()?;
//!
//! assert_eq!(index.get("Au")?, None);
//! index.refresh()?;
//! assert_eq!(index.get("Au")?, Some(&b"Gold"[..]));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Caveats
//!
//! - No other program may truncate or overwrite a file while it is open: see [`Index`].
//! - Writers need a local file system, on which locks work and a sync reaches the disk.
//! - Windows may refuse to replace a file that is open: see [`Store::compact`].
//! - A page is checked when a reader first touches it. That reader does not notice later damage
//!   to the page until it opens the file again.
//! - Checksums catch damage, not forgery. A forged file can give any answer, but it cannot make
//!   this crate panic or read outside the file.
//! - Keys and values are not aligned, so do not cast them to structs: see [`Index::get`].

#![deny(missing_docs, missing_debug_implementations, unsafe_code)]
#![deny(clippy::undocumented_unsafe_blocks, clippy::host_endian_bytes)]
#![warn(clippy::missing_errors_doc)]

mod build;
mod callbacks;
mod error;
mod format;
mod index;
pub mod inspect;
#[cfg(any(test, feature = "internals"))]
#[doc(hidden)]
pub mod internals;
mod live;
mod loader;
mod place;
mod prefetch;
mod remote;
mod snapshot;
mod sort;
mod storage;
mod store;
mod values;

#[cfg(test)]
mod tests;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct Readme;

#[cfg(doctest)]
#[doc = include_str!("../docs/library.md")]
struct LibraryGuide;

#[cfg(all(doctest, feature = "http"))]
#[doc = include_str!("../docs/remote.md")]
struct RemoteGuide;

pub use build::{BuildOptions, BuildReport, Builder};
pub use error::{Error, Result};
pub use format::{Fault, MAX_KEY_LEN, MAX_METADATA_LEN, MAX_VALUE_LEN, part_number};
pub use index::{GetMany, Index, IndexOptions, Iter, Values};
pub use live::LiveIndex;
pub use loader::OnDuplicate;
#[cfg(feature = "http")]
pub use remote::HttpSource;
pub use remote::{
    AsyncReadRanges, AsyncRemoteIndex, ReadRanges, RemoteIndex, RemoteOptions, Reply,
};
pub use sort::Piece;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use storage::interrupt::abandon_writes;
pub use store::{Batch, BatchReport, Store, StoreOptions, Transaction};
