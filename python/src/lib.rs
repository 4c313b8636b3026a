//! The native module of the Python package. It converts arguments and errors, and calls the library.
//!
//! `twopage/_native.pyi` gives its types, and the other Python files document it.

#![deny(clippy::undocumented_unsafe_blocks)]

mod arrow;
mod build;
mod bytes;
mod error;
mod index;
mod input;
mod interrupt;
mod many;
mod owned;
mod scan;
mod store;
mod view;

#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::arrow::ExportedArray;
    #[pymodule_export]
    use crate::build::{Builder, Options, merge, part_number, part_numbers};
    #[pymodule_export]
    use crate::index::Index;
    #[pymodule_export]
    use crate::store::{Batch, Store, Transaction};
}
