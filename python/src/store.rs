//! Stores, transactions and batches.

use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyList};
use twopage::{BatchReport, StoreOptions};

use crate::build::Options;
use crate::bytes::Bytes;
use crate::error::exception;
use crate::index::{all_values, first_value};
use crate::input::{Columns, put_pair, put_stream};
use crate::interrupt::{detached, should_stop};
use crate::owned::Owned;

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
            #[pyo3(signature = (append, key, value, number=None))]
            fn put(
                &mut self,
                append: bool,
                key: &Bound<'_, PyAny>,
                value: &Bound<'_, PyAny>,
                number: Option<u64>,
            ) -> PyResult<()> {
                let writer = self.0.get_mut()?;
                put_pair((key, value), number, |key, value| match append {
                    true => writer.append(key, value),
                    false => writer.put(key, value),
                })
            }

            fn put_stream(
                &mut self,
                append: bool,
                stream: &Bound<'_, PyAny>,
                columns: Columns,
                count: u64,
            ) -> PyResult<u64> {
                let writer = self.0.get_mut()?;
                put_stream(stream, columns, count, |key, value| match append {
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
