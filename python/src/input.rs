//! Handing records to a writer: one pair of objects, or the rows of an Arrow stream.

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::Schema;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::arrow;
use crate::bytes::{Bytes, column};
use crate::error::{exception, in_record};
use crate::interrupt::{Pacer, detached};

/// The names of the columns of keys and of values.
pub type Columns = Option<(String, String)>;

/// Calls `put` with a key and a value, by the rules for nulls.
#[inline]
fn put_nullable(
    (key, value): (Option<Bytes<'_>>, Option<Bytes<'_>>),
    put: impl FnOnce(&[u8], &[u8]) -> twopage::Result<()>,
) -> PyResult<()> {
    let key = key.ok_or_else(|| PyValueError::new_err("a key cannot be null"))?;
    put(key.as_ref(), value.unwrap_or(Bytes::EMPTY).as_ref()).map_err(exception)
}

/// `number` is that of the record in its input, if it has one.
pub fn put_pair(
    (key, value): (&Bound<'_, PyAny>, &Bound<'_, PyAny>),
    number: Option<u64>,
    put: impl FnOnce(&[u8], &[u8]) -> twopage::Result<()>,
) -> PyResult<()> {
    let convert = || Ok((Bytes::of(key, "key")?, Bytes::of(value, "value")?));
    let result = convert().and_then(|pair| put_nullable(pair, put));
    result.map_err(|error| number.into_iter().fold(error, in_record))
}

/// Calls `put` with each row. `count` records have come before, and the new count is returned.
pub fn put_stream(
    object: &Bound<'_, PyAny>,
    columns: Columns,
    mut count: u64,
    mut put: impl FnMut(&[u8], &[u8]) -> twopage::Result<()> + Send,
) -> PyResult<u64> {
    let stream = arrow::import_stream(object)?;
    detached(object.py(), || {
        let (schema, mut pacer) = (stream.schema(), Pacer::new());
        let positions = positions(&schema, &columns)?;
        let names = positions.map(|at| format!("the column {:?}", schema.field(at).name()));
        for (at, name) in positions.iter().zip(&names) {
            arrow::refuse_extension(schema.field(*at), name)?;
        }
        // A wrong type is refused even if there are no rows.
        for batch in [Ok(RecordBatch::new_empty(schema))]
            .into_iter()
            .chain(stream)
        {
            let batch = batch.map_err(arrow::failed)?;
            let [keys, values] = [0, 1].map(|at| column(batch.column(positions[at]), &names[at]));
            let (keys, values) = (keys?, values?);
            for row in 0..batch.num_rows() {
                count += 1;
                put_nullable((keys(row), values(row)), &mut put)
                    .map_err(|error| in_record(error, count))?;
                pacer.step()?;
            }
        }
        Ok(count)
    })
}

/// Those of the two columns.
fn positions(schema: &Schema, columns: &Columns) -> PyResult<[usize; 2]> {
    let names: Vec<_> = schema.fields().iter().map(|field| field.name()).collect();
    let refuse = |why| PyValueError::new_err(format!("{why}; the columns are {names:?}"));
    let find = |name: &String| {
        let mut found = (0..names.len()).filter(|&at| names[at] == name);
        match (found.next(), found.next()) {
            (Some(at), None) => Ok(at),
            (None, _) => Err(refuse(format!("there is no column {name:?}"))),
            _ => Err(refuse(format!("several columns are named {name:?}"))),
        }
    };
    match columns {
        Some((key, value)) => Ok([find(key)?, find(value)?]),
        None if names.len() == 2 => Ok([0, 1]),
        None => Err(refuse("name two columns with key= and value=".into())),
    }
}
