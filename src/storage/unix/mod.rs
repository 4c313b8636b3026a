//! The calls to a Unix system.

mod acl;
mod compaction_lock;
mod file;
pub(crate) mod fork;
pub(super) mod hints;
mod last_failure;
mod listed_name;
mod path;
mod permissions;
pub(super) mod replaceable;
pub(super) mod temporary;

pub(super) use file::{OsFile, lock_needs_write_access, read_some, sync_folder};
#[cfg(feature = "cli")]
pub(super) use listed_name::remove_temporary_names;
pub(super) use path::OsPath;
pub(crate) use permissions::Permissions;

pub(super) const REPLACES_OPEN_FILES: bool = true;
