//! Keeping a forked child away from its parent's writers.

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;

use crate::error::exception;

/// A store or a writer, for the process that made it. A forked child shares its lock, so the child
/// must neither use nor drop it.
pub struct Owned<T: Send> {
    value: Option<T>,
    process: u32,
}

impl<T: Send> Owned<T> {
    pub fn new(made: twopage::Result<T>) -> PyResult<Self> {
        Ok(Self {
            value: Some(made.map_err(exception)?),
            process: std::process::id(),
        })
    }

    fn check<U>(process: u32, value: Option<U>) -> PyResult<U> {
        if process != std::process::id() {
            let message = "this transaction or batch was started before a fork; start another";
            return Err(PyRuntimeError::new_err(message));
        }
        value.ok_or_else(|| PyValueError::new_err("this transaction or batch has ended"))
    }

    pub fn get(&self) -> PyResult<&T> {
        Self::check(self.process, self.value.as_ref())
    }

    pub fn get_mut(&mut self) -> PyResult<&mut T> {
        Self::check(self.process, self.value.as_mut())
    }

    pub fn take(&mut self) -> PyResult<T> {
        self.get()?;
        Self::check(self.process, self.value.take())
    }

    pub fn close(&mut self) {
        match self.take() {
            // That can wait for a compaction.
            Ok(value) => drop(Python::try_attach(|py| py.detach(|| drop(value)))),
            Err(_) => std::mem::forget(self.value.take()),
        }
    }
}

impl<T: Send> Drop for Owned<T> {
    fn drop(&mut self) {
        self.close();
    }
}
