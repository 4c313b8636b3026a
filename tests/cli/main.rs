//! The `twopage` command, run as its users run it.

mod bad_files;
mod build;
mod dump;
mod get;
mod help;
mod inspect;
mod key_files;
mod merge;
mod pipes;
#[cfg(unix)]
mod process;
mod sandbox;
#[path = "../support/server.rs"]
mod server;
#[cfg(unix)]
mod signals;
#[cfg(unix)]
mod terminal;
mod update;
mod urls;
mod values;
#[cfg(windows)]
mod windows;
