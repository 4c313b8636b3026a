//! The `twopage` command, run as its users run it.

#[allow(dead_code, unused_imports)]
#[path = "../../bin/keyfile/mod.rs"]
mod keyfile;

mod bad_files;
mod bad_input;
mod build;
mod columns;
mod dump;
mod get;
mod help;
mod inspect;
mod parsers;
mod process;
mod sandbox;
mod spellings;
mod terminal;
mod update;
