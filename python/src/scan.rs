//! An iterator that owns its snapshot.

use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;
use twopage::{Index, Values};

use crate::bytes::to_python;
use crate::error::exception;
use crate::index::first_value;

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
}

impl Scan {
    pub fn new(index: Index, with_values: bool) -> Self {
        Self {
            keys: OwnedKeys::new(index, |index| Box::new(index.iter_all())),
            with_values,
        }
    }
}

#[pymethods]
impl Scan {
    fn __iter__(this: Py<Self>) -> Py<Self> {
        this
    }

    fn __next__(&mut self, py: Python<'_>) -> PyResult<Option<Py<PyAny>>> {
        // A caller such as `list` runs no Python code between the steps.
        py.check_signals()?;
        self.keys.with_dependent_mut(|_, keys| {
            let Some((key, values)) = keys.next().transpose().map_err(exception)? else {
                return Ok(None);
            };
            let key = to_python(py, key)?;
            match self.with_values {
                true => (key, first_value(py, Ok(values))?)
                    .into_py_any(py)
                    .map(Some),
                false => key.into_py_any(py).map(Some),
            }
        })
    }
}
