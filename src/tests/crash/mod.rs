//! Power cuts, kills and I/O errors, on a simulated disk.

mod commit_chain;
mod compaction;
mod disk;
mod explore;
mod image;
mod io_errors;
mod power_cuts;
mod scenario;
mod values;
mod windows;
mod workload;
