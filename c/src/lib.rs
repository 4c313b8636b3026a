//! The C library: it checks pointers, calls the public Rust library, and turns errors into statuses.
//!
//! The comments of the public items become those of `include/twopage.h`, and `cbindgen.toml` has the
//! rules that hold for every call. Those rules are what makes each `unsafe` function safe to call.

#![deny(missing_docs, clippy::undocumented_unsafe_blocks)]
#![allow(clippy::missing_safety_doc, non_camel_case_types)]

// cbindgen keeps this order.
pub mod status;

pub mod arguments;

pub mod index;

pub mod scan;

pub mod options;

pub mod builder;

pub mod store;

mod thread_handle;
