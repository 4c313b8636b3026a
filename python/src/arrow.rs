//! Arrow's PyCapsule interface: taking arrays and streams from any library, and giving an array back.

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi, to_ffi};
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{ArrayRef, make_array};
use arrow_schema::ArrowError;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

pub const STREAM_METHOD: &str = "__arrow_c_stream__";

type Capsules<'py> = (Bound<'py, PyCapsule>, Bound<'py, PyCapsule>);

pub fn failed(error: ArrowError) -> PyErr {
    PyValueError::new_err(format!("cannot read the Arrow data: {error}"))
}

pub fn import_stream(object: &Bound<'_, PyAny>) -> PyResult<RecordBatchStreamReader> {
    let capsule: Bound<'_, PyCapsule> = object.call_method0(STREAM_METHOD)?.cast_into()?;
    let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
    // SAFETY: a capsule of this name holds an `ArrowArrayStream`, which the consumer may move out.
    unsafe { RecordBatchStreamReader::from_raw(stream.cast().as_ptr()) }.map_err(failed)
}

pub fn import_array(object: &Bound<'_, PyAny>) -> PyResult<ArrayRef> {
    let (schema, array): Capsules<'_> = object.call_method0("__arrow_c_array__")?.extract()?;
    let schema_at = schema.pointer_checked(Some(c"arrow_schema"))?;
    let array_at = array.pointer_checked(Some(c"arrow_array"))?;
    // SAFETY: capsules of these names hold an `ArrowArray` and its `ArrowSchema`. The first is moved
    // out, and the second is read while its capsule lives.
    let data = unsafe {
        let array = FFI_ArrowArray::from_raw(array_at.cast().as_ptr());
        from_ffi(array, schema_at.cast::<FFI_ArrowSchema>().as_ref())
    };
    data.map(make_array).map_err(failed)
}

/// An array that `pyarrow.array` takes without a copy.
#[pyclass(frozen, module = "twopage._native")]
pub struct ExportedArray(pub ArrayRef);

#[pymethods]
impl ExportedArray {
    #[pyo3(signature = (requested_schema=None))]
    fn __arrow_c_array__<'py>(
        &self,
        py: Python<'py>,
        requested_schema: Option<Bound<'py, PyAny>>,
    ) -> PyResult<Capsules<'py>> {
        // The interface lets a producer keep its own type.
        drop(requested_schema);
        let (array, schema) = to_ffi(&self.0.to_data()).map_err(failed)?;
        Ok((
            PyCapsule::new_with_value(py, schema, c"arrow_schema")?,
            PyCapsule::new_with_value(py, array, c"arrow_array")?,
        ))
    }
}
