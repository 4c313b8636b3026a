//! The object behind a memoryview of a value. It owns a snapshot, which keeps the file mapped.

use std::ffi::c_int;

use pyo3::ffi;
use pyo3::prelude::*;
use self_cell::MutBorrow;
use twopage::Index;

type Value<'a> = Option<&'a [u8]>;

self_cell::self_cell!(
    /// The buffer is for a value that has to be decoded.
    struct OwnedValue {
        owner: (Index, MutBorrow<Vec<u8>>),
        #[covariant]
        dependent: Value,
    }
);

#[pyclass(frozen, module = "twopage._native")]
pub struct View(OwnedValue);

impl View {
    /// `None` if the key is absent.
    pub fn new(index: Index, key: &[u8]) -> twopage::Result<Option<Self>> {
        let owner = (index, MutBorrow::new(Vec::new()));
        let value = OwnedValue::try_new(owner, |(index, buffer)| {
            index.read(key, buffer.borrow_mut())
        })?;
        Ok(value.borrow_dependent().is_some().then_some(Self(value)))
    }
}

#[pymethods]
impl View {
    unsafe fn __getbuffer__(
        this: Bound<'_, Self>,
        view: *mut ffi::Py_buffer,
        flags: c_int,
    ) -> PyResult<()> {
        let bytes = this.get().0.borrow_dependent().unwrap_or_default();
        let (start, len) = (
            bytes.as_ptr().cast_mut().cast(),
            bytes.len() as ffi::Py_ssize_t,
        );
        // SAFETY: Python passes a buffer to fill. The call marks it read-only, and gives it a
        // reference to this object, which owns the bytes.
        match unsafe { ffi::PyBuffer_FillInfo(view, this.as_ptr(), start, len, 1, flags) } {
            0 => Ok(()),
            _ => Err(PyErr::fetch(this.py())),
        }
    }
}
