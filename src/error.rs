//! The crate's one error type, and its messages.

use std::path::PathBuf;
use std::{fmt, io};

use crate::format::header::VERSION;
use crate::format::{Fault, MAX_KEY_LEN, MAX_VALUE_LEN};

/// The result of anything in this crate that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Everything that can go wrong. The message says what happened, where, and what to do.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused or failed.
    #[non_exhaustive]
    Io {
        /// The index that was being worked on.
        path: PathBuf,
        /// What was being done, in words for a person.
        action: &'static str,
        /// The system's error. The message includes it.
        cause: io::Error,
    },
    /// There is no such file.
    #[non_exhaustive]
    NotFound {
        /// The path that names nothing.
        path: PathBuf,
    },
    /// A file is in the way of one that must be new.
    #[non_exhaustive]
    AlreadyExists {
        /// The file.
        path: PathBuf,
    },
    /// The path names a folder, a pipe, a device or a socket.
    #[non_exhaustive]
    NotAFile {
        /// The path.
        path: PathBuf,
        /// Whether it names a folder.
        folder: bool,
    },
    /// The file has no bytes. An index with no records has some.
    #[non_exhaustive]
    EmptyFile {
        /// The file.
        path: PathBuf,
    },
    /// The file is of some other kind.
    #[non_exhaustive]
    NotAnIndex {
        /// The file.
        path: PathBuf,
    },
    /// The file ends before its last commit does.
    #[non_exhaustive]
    Truncated {
        /// The file.
        path: PathBuf,
        /// The least length that it should have.
        expected: u64,
        /// Its length.
        found: u64,
    },
    /// The file has a later format version than this library knows.
    #[non_exhaustive]
    NewerVersion {
        /// The file.
        path: PathBuf,
        /// Its format version.
        found: u32,
    },
    /// The file uses features that a reader must know, and this library does not.
    #[non_exhaustive]
    UnknownReaderFlags {
        /// The file.
        path: PathBuf,
        /// The unknown flags.
        flags: u32,
    },
    /// The file uses features that a writer must know, and this library does not.
    /// It can still be read.
    #[non_exhaustive]
    UnknownWriterFlags {
        /// The file.
        path: PathBuf,
        /// The unknown flags.
        flags: u32,
    },
    /// A part of the file is damaged. Other parts may still be read.
    #[non_exhaustive]
    Damaged {
        /// The file.
        path: PathBuf,
        /// The page on which the part starts.
        page: u64,
        /// The offset at which the part starts.
        offset: u64,
        /// What is wrong with it.
        fault: Fault,
    },
    /// A key is longer than [`MAX_KEY_LEN`]. Nothing was changed.
    #[non_exhaustive]
    KeyTooLong {
        /// Its length.
        len: usize,
    },
    /// A value is longer than [`MAX_VALUE_LEN`]. Nothing was changed.
    #[non_exhaustive]
    ValueTooLong {
        /// Its length.
        len: usize,
    },
    /// An option or an argument is out of its range.
    #[non_exhaustive]
    InvalidOption {
        /// Which one, in words for a person.
        name: &'static str,
        /// What it may be.
        expected: String,
        /// What it is.
        found: String,
    },
    /// A build was given one key with two values. Of all such repeats, this is the earliest.
    #[non_exhaustive]
    DuplicateKey {
        /// The key.
        key: Vec<u8>,
        /// The position of its first record: see [`Builder::insert_at`](crate::Builder::insert_at).
        first: u64,
        /// The position of the repeat.
        second: u64,
        /// How many records of the whole input conflict with an earlier one.
        conflicts: u64,
    },
    /// More keys hash alike than their blocks can hold. By chance this does not happen:
    /// it takes keys chosen against a known seed.
    #[non_exhaustive]
    Unplaceable {
        /// The index.
        path: PathBuf,
        /// The seed under which they collide.
        seed: u64,
    },
    /// Another program replaced or removed the file without taking the writer's lock.
    /// Nothing was committed.
    #[non_exhaustive]
    Replaced {
        /// The path.
        path: PathBuf,
    },
    /// An earlier call on this builder or transaction failed half-way. Drop it and start again.
    #[non_exhaustive]
    Aborted {
        /// The index, which is as it was.
        path: PathBuf,
    },
    /// A sync or a header write failed, so this store refuses to write. Open the file again.
    #[non_exhaustive]
    Poisoned {
        /// The index.
        path: PathBuf,
    },
}

impl Error {
    pub(crate) fn check_lengths(key: &[u8], value: &[u8]) -> Result<()> {
        if key.len() > MAX_KEY_LEN {
            Err(Self::KeyTooLong { len: key.len() })
        } else if u32::try_from(value.len()).is_err() {
            Err(Self::ValueTooLong { len: value.len() })
        } else {
            Ok(())
        }
    }

    pub(crate) fn invalid(name: &'static str, expected: &str, found: impl fmt::Display) -> Self {
        Self::InvalidOption {
            name,
            expected: expected.to_owned(),
            found: found.to_string(),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const RECOVER: &str = "restore it from a copy, or keep what is left with `twopage salvage`";
        const UPGRADE: &str = "use a newer twopage";
        match self {
            Self::Io {
                path,
                action,
                cause,
            } => {
                write!(f, "{}: cannot {action}: {cause}", path.display())
            }
            Self::NotFound { path } => write!(f, "{}: no such file", path.display()),
            Self::AlreadyExists { path } => {
                write!(f, "{}: already exists; choose another name", path.display())
            }
            Self::NotAFile { path, folder } => {
                let kind = if *folder {
                    "a folder"
                } else {
                    "a pipe, a device or a socket"
                };
                write!(
                    f,
                    "{}: is {kind}; an index is a regular file",
                    path.display()
                )
            }
            Self::EmptyFile { path } => {
                write!(
                    f,
                    "{}: the file is empty; make an index with `twopage build`",
                    path.display()
                )
            }
            Self::NotAnIndex { path } => {
                write!(
                    f,
                    "{}: not a twopage index; make one with `twopage build`",
                    path.display()
                )
            }
            Self::Truncated {
                path,
                expected,
                found,
            } => write!(
                f,
                "{}: truncated: it has {found} bytes of at least {expected}; {RECOVER}",
                path.display()
            ),
            Self::NewerVersion { path, found } => write!(
                f,
                "{}: format version {found} is newer than {VERSION}, the last one known; {UPGRADE}",
                path.display()
            ),
            Self::UnknownReaderFlags { path, flags } => write!(
                f,
                "{}: reading it needs unknown features (reader flags {flags:#x}); {UPGRADE}",
                path.display()
            ),
            Self::UnknownWriterFlags { path, flags } => write!(
                f,
                "{}: it can be read, but changing it needs unknown features \
                 (writer flags {flags:#x}); {UPGRADE}",
                path.display()
            ),
            Self::Damaged {
                path,
                page,
                offset,
                fault,
            } => write!(
                f,
                "{}: damaged at page {page} (byte {offset}): {fault}; {RECOVER}",
                path.display()
            ),
            Self::KeyTooLong { len } => {
                write!(f, "a key of {len} bytes is past the limit of {MAX_KEY_LEN}")
            }
            Self::ValueTooLong { len } => {
                write!(
                    f,
                    "a value of {len} bytes is past the limit of {MAX_VALUE_LEN}"
                )
            }
            Self::InvalidOption {
                name,
                expected,
                found,
            } => {
                write!(f, "{name} must be {expected}, not {found}")
            }
            Self::DuplicateKey {
                key,
                first,
                second,
                conflicts,
            } => {
                let shown = key.len().min(100);
                let cut = if shown < key.len() { "..." } else { "" };
                match str::from_utf8(key) {
                    Ok(text) => {
                        write!(f, "key {:?}{cut}", &text[..text.floor_char_boundary(shown)])?
                    }
                    Err(_) => write!(f, "key \"{}\"{cut}", key[..shown].escape_ascii())?,
                }
                write!(
                    f,
                    " has different values in records {first} and {second} \
                     (conflicts in all: {conflicts}); choose one with `BuildOptions::on_duplicate`"
                )
            }
            Self::Unplaceable { path, seed } => write!(
                f,
                "{}: too many keys hash alike under seed {seed}; build it with another seed",
                path.display()
            ),
            Self::Replaced { path } => write!(
                f,
                "{}: another program replaced or removed it meanwhile; nothing was committed",
                path.display()
            ),
            Self::Aborted { path } => write!(
                f,
                "{}: an earlier error ended this change, and the file is as it was; start again",
                path.display()
            ),
            Self::Poisoned { path } => write!(
                f,
                "{}: writes are refused after a failed commit; check the disk and open it again",
                path.display()
            ),
        }
    }
}

impl std::error::Error for Error {}
