//! Power cuts, kills and I/O errors, on a simulated disk.

mod chain;
mod disk;
mod errors;
mod explore;
mod image;
mod power;
mod workload;
