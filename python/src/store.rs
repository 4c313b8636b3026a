//! Stores, transactions and batches.

use std::path::PathBuf;

use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList};
use twopage::{BatchReport, StoreOptions};

use crate::build::Options;
use crate::bytes::Bytes;
use crate::error::exception;
use crate::index::{all_values, first_value};
use crate::input::{Columns, put_all, put_objects};
use crate::interrupt::{detached, should_stop};

/// A store or a writer, for the process that made it. A forked child shares its lock, so the child
/// must neither use nor drop it.
struct Owned<T: Send> {
    value: Option<T>,
    process: u32,
}

impl<T: Send> Owned<T> {
    fn new(made: twopage::Result<T>) -> PyResult<Self> {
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

    fn get(&self) -> PyResult<&T> {
        Self::check(self.process, self.value.as_ref())
    }

    fn get_mut(&mut self) -> PyResult<&mut T> {
        Self::check(self.process, self.value.as_mut())
    }

    fn take(&mut self) -> PyResult<T> {
        self.get()?;
        Self::check(self.process, self.value.take())
    }

    fn close(&mut self) {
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

#[pyclass(frozen, module = "twopage._native")]
pub struct Store(Owned<twopage::Store>);

#[pymethods]
impl Store {
    #[new]
    fn new(
        py: Python<'_>,
        path: PathBuf,
        create: Option<&Options>,
        auto_compact: bool,
        batch_memory: Option<u64>,
    ) -> PyResult<Self> {
        let options = StoreOptions::new()
            .allow_compressed(true)
            .auto_compact(auto_compact);
        let options = batch_memory
            .into_iter()
            .fold(options, StoreOptions::batch_memory);
        let options = options.stop_when(should_stop);
        let open = || match create {
            Some(new) => options.open_or_create(path, &new.0),
            None => options.open(path),
        };
        detached(py, || Owned::new(open())).map(Self)
    }

    fn write(&self, py: Python<'_>) -> PyResult<Transaction> {
        detached(py, || Owned::new(self.0.get()?.write())).map(Transaction)
    }

    fn batch(&self, py: Python<'_>) -> PyResult<Batch> {
        detached(py, || Owned::new(self.0.get()?.batch())).map(Batch)
    }

    fn compact(&self, py: Python<'_>, compress: bool) -> PyResult<()> {
        let store = self.0.get()?;
        detached(py, || match compress {
            true => store.compress().map_err(exception),
            false => store.compact().map_err(exception),
        })
    }

    fn take_compaction_error(&self) -> PyResult<Option<String>> {
        let error = self.0.get()?.take_compaction_error();
        Ok(error.map(|error| error.to_string()))
    }
}

/// A class with the methods that a transaction and a batch have in common, and some of its own.
macro_rules! writer {
    ($name:ident { $($own:tt)* }) => {
        #[pyclass(module = "twopage._native")]
        pub struct $name(Owned<twopage::$name>);

        #[pymethods]
        impl $name {
            fn put(&mut self, key: &Bound<'_, PyAny>, value: &Bound<'_, PyAny>, append: bool) -> PyResult<()> {
                let writer = self.0.get_mut()?;
                put_objects((key, value), |key, value| match append {
                    true => writer.append(key, value),
                    false => writer.put(key, value),
                })
            }

            fn put_all(&mut self, data: &Bound<'_, PyAny>, columns: Columns, append: bool) -> PyResult<()> {
                let writer = self.0.get_mut()?;
                put_all(data, columns, |key, value| match append {
                    true => writer.append(key, value),
                    false => writer.put(key, value),
                })
            }

            fn set_metadata(&mut self, metadata: &Bound<'_, PyAny>) -> PyResult<()> {
                let bytes = Bytes::of(metadata, "metadata value")?.unwrap_or(Bytes::EMPTY);
                self.0.get_mut()?.set_metadata(bytes).map_err(exception)
            }

            fn rollback(&mut self) {
                self.0.close();
            }

            $($own)*
        }
    };
}

writer!(Transaction {
    fn get<'py>(&self, key: &Bound<'py, PyAny>) -> PyResult<Option<Bound<'py, PyBytes>>> {
        let (bytes, txn) = (Bytes::of(key, "key")?, self.0.get()?);
        bytes.map_or(Ok(None), |bytes| first_value(key.py(), txn.get_all(bytes)))
    }

    fn get_all<'py>(&self, key: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyList>> {
        let (py, txn) = (key.py(), self.0.get()?);
        Bytes::of(key, "key")?.map_or(Ok(PyList::empty(py)), |key| all_values(py, txn.get_all(key)))
    }

    fn remove(&mut self, key: &Bound<'_, PyAny>) -> PyResult<bool> {
        let (key, txn) = (Bytes::of(key, "key")?, self.0.get_mut()?);
        key.map_or(Ok(false), |key| txn.remove(key).map_err(exception))
    }

    fn clear(&mut self) -> PyResult<()> {
        self.0.get_mut()?.clear().map_err(exception)
    }

    fn count(&self) -> PyResult<u64> {
        Ok(self.0.get()?.len())
    }

    fn commit(&mut self, py: Python<'_>) -> PyResult<()> {
        let txn = self.0.take()?;
        detached(py, || txn.commit().map_err(exception))
    }
});

writer!(Batch {
    fn remove(&mut self, key: &Bound<'_, PyAny>) -> PyResult<()> {
        let (key, batch) = (Bytes::of(key, "key")?, self.0.get_mut()?);
        key.map_or(Ok(()), |key| batch.remove(key).map_err(exception))
    }

    /// The fields of the Python class `BatchReport`.
    fn commit(&mut self, py: Python<'_>) -> PyResult<(u64, u64, u64, u64)> {
        let batch = self.0.take()?;
        let report = detached(py, || batch.commit().map_err(exception))?;
        let BatchReport { added, replaced, removed, absent, .. } = report;
        Ok((added, replaced, removed, absent))
    }
});
