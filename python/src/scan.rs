//! An iterator that owns its snapshot.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use twopage::{Index, Values};

use crate::error::exception;
use crate::index::first_value;
use crate::interrupt::Pacer;

type Keys<'a> =
    Box<dyn Iterator<Item = twopage::Result<(&'a [u8], Values<'a>)>> + Send + Sync + 'a>;

self_cell::self_cell!(
    struct OwnedKeys {
        owner: Index,
        #[not_covariant]
        dependent: Keys,
    }
);

#[pyclass(module = "twopage._native")]
pub struct Scan {
    keys: OwnedKeys,
    with_values: bool,
    /// A caller such as `dict` runs no Python code between the steps.
    pacer: Pacer,
}

impl Scan {
    pub fn new(index: Index, with_values: bool) -> Self {
        Self {
            keys: OwnedKeys::new(index, |index| Box::new(index.iter_all())),
            with_values,
            pacer: Pacer::new(),
        }
    }
}

#[pymethods]
impl Scan {
    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__(&mut self, py: Python<'_>) -> PyResult<Option<Py<PyAny>>> {
        self.pacer.step()?;
        self.keys.with_dependent_mut(|_, keys| {
            let Some((key, values)) = keys.next().transpose().map_err(exception)? else {
                return Ok(None);
            };
            let key = PyBytes::new(py, key);
            match self.with_values {
                true => (key, first_value(py, Ok(values))?)
                    .into_py_any(py)
                    .map(Some),
                false => key.into_py_any(py).map(Some),
            }
        })
    }
}
