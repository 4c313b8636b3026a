//! Tests of the library through its public interface.

mod api;
mod batch;
mod compaction;
mod duplicates;
mod errors;
#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
mod far_pages;
mod fill;
mod forgeries;
mod inspection;
#[cfg(target_os = "linux")]
mod large_values;
#[cfg(target_os = "linux")]
mod leases;
mod live;
mod merge;
mod open_errors;
#[cfg(target_os = "linux")]
mod page_cache;
mod parallel;
#[cfg(unix)]
mod permissions;
mod properties;
mod remote;
mod reproducible;
mod salvage;
mod skew;
#[cfg(target_os = "linux")]
mod spills;
mod stopping;
#[path = "../support/mod.rs"]
mod support;
mod transaction;
mod values;
mod verify;
#[cfg(windows)]
mod windows;
mod workloads;

use twopage::{
    BuildOptions, BuildReport, Error, Index, IndexOptions, OnDuplicate, ReadRanges, RemoteIndex,
    RemoteOptions, Reply, Result, Store, StoreOptions, Values, inspect, part_number,
};
