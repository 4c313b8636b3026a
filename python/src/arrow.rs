//! Arrow's PyCapsule interface: taking arrays and streams from any library, and giving an array back.

use arrow_array::ffi::{FFI_ArrowArray, FFI_ArrowSchema, from_ffi, to_ffi};
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{ArrayRef, make_array};
use arrow_schema::{ArrowError, Field};
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

type Capsules<'py> = (Bound<'py, PyCapsule>, Bound<'py, PyCapsule>);

pub fn failed(error: ArrowError) -> PyErr {
    PyValueError::new_err(format!("cannot read the Arrow data: {error}"))
}

/// An extension type, such as a period or a UUID, is not the integer or binary that stores it.
pub fn refuse_extension(field: &Field, name: &str) -> PyResult<()> {
    match field.extension_type_name() {
        None | Some("arrow.json") => Ok(()),
        Some(other) => Err(wrong_type(name, other)),
    }
}

pub fn wrong_type(name: &str, found: impl std::fmt::Display) -> PyErr {
    PyTypeError::new_err(format!(
        "{name} has the type {found}; cast it to a string, a binary or an integer"
    ))
}

pub fn import_stream(object: &Bound<'_, PyAny>) -> PyResult<RecordBatchStreamReader> {
    let capsule: Bound<'_, PyCapsule> = object.call_method0("__arrow_c_stream__")?.cast_into()?;
    let stream = capsule.pointer_checked(Some(c"arrow_array_stream"))?;
    // SAFETY: a capsule of this name holds an `ArrowArrayStream`, which the consumer may move out.
    unsafe { RecordBatchStreamReader::from_raw(stream.cast().as_ptr()) }.map_err(failed)
}

/// An array of keys.
pub fn import_array(object: &Bound<'_, PyAny>) -> PyResult<ArrayRef> {
    let (schema, array): Capsules<'_> = object.call_method0("__arrow_c_array__")?.extract()?;
    let schema_at = schema.pointer_checked(Some(c"arrow_schema"))?;
    let array_at = array.pointer_checked(Some(c"arrow_array"))?;
    // SAFETY: capsules of these names hold an `ArrowArray` and its `ArrowSchema`. The first is moved
    // out, and the second is read while its capsule lives.
    let (data, field) = unsafe {
        let array = FFI_ArrowArray::from_raw(array_at.cast().as_ptr());
        let schema = schema_at.cast::<FFI_ArrowSchema>().as_ref();
        (from_ffi(array, schema), Field::try_from(schema))
    };
    refuse_extension(&field.map_err(failed)?, "the array of keys")?;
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
