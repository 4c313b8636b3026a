//! A persistent hash index in one memory-mapped file.
