//! Reading records from Python: an Arrow stream, or an iterable of pairs or of such streams.

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::Schema;
use pyo3::exceptions::{PyTypeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::{PyList, PyTuple};

use crate::arrow::{self, STREAM_METHOD};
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

pub fn put_objects(
    (key, value): (&Bound<'_, PyAny>, &Bound<'_, PyAny>),
    put: impl FnOnce(&[u8], &[u8]) -> twopage::Result<()>,
) -> PyResult<()> {
    put_nullable((Bytes::of(key, "key")?, Bytes::of(value, "value")?), put)
}

/// Calls `put` with each record of `data`.
pub fn put_all(
    data: &Bound<'_, PyAny>,
    columns: Columns,
    put: impl FnMut(&[u8], &[u8]) -> twopage::Result<()> + Send,
) -> PyResult<()> {
    let mut reader = Reader {
        columns,
        put,
        count: 0,
        pacer: Pacer::new(),
    };
    if data.hasattr(STREAM_METHOD)? {
        return reader.stream(data);
    }
    data.try_iter()?.try_for_each(|item| reader.item(&item?))
}

struct Reader<F> {
    columns: Columns,
    put: F,
    count: u64,
    pacer: Pacer,
}

impl<F: FnMut(&[u8], &[u8]) -> twopage::Result<()> + Send> Reader<F> {
    fn item(&mut self, item: &Bound<'_, PyAny>) -> PyResult<()> {
        let is_sequence = item.is_instance_of::<PyTuple>() || item.is_instance_of::<PyList>();
        if !is_sequence && item.hasattr(STREAM_METHOD)? {
            return self.stream(item);
        }
        self.count += 1;
        (self.pair(item, is_sequence)).map_err(|error| in_record(self.count, error))?;
        self.pacer.step()
    }

    fn pair(&mut self, item: &Bound<'_, PyAny>, is_sequence: bool) -> PyResult<()> {
        if self.columns.is_some() {
            let message = "key= and value= name columns, and the data is not an Arrow table";
            return Err(PyTypeError::new_err(message));
        }
        let found = match is_sequence.then(|| item.len()).transpose()? {
            Some(2) => return put_objects((&item.get_item(0)?, &item.get_item(1)?), &mut self.put),
            Some(len) => format!("{len} items"),
            None => item.get_type().fully_qualified_name()?.to_string(),
        };
        let message = format!("expected a pair of a key and a value, not {found}");
        Err(PyTypeError::new_err(message))
    }

    fn stream(&mut self, object: &Bound<'_, PyAny>) -> PyResult<()> {
        let stream = arrow::import_stream(object)?;
        detached(object.py(), || {
            let schema = stream.schema();
            let positions = self.positions(&schema)?;
            // A wrong type is refused even if there are no rows.
            self.batch(&RecordBatch::new_empty(schema), positions)?;
            { stream }.try_for_each(|batch| self.batch(&batch.map_err(arrow::failed)?, positions))
        })
    }

    /// Those of the two columns.
    fn positions(&self, schema: &Schema) -> PyResult<[usize; 2]> {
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
        match &self.columns {
            Some((key, value)) => Ok([find(key)?, find(value)?]),
            None if names.len() == 2 => Ok([0, 1]),
            None => Err(refuse("name two columns with key= and value=".into())),
        }
    }

    fn batch(&mut self, batch: &RecordBatch, positions: [usize; 2]) -> PyResult<()> {
        let name = |at| format!("the column {:?}", batch.schema_ref().field(at).name());
        let [keys, values] = positions.map(|at| column(batch.column(at), &name(at)));
        let (keys, values) = (keys?, values?);
        for row in 0..batch.num_rows() {
            self.count += 1;
            put_nullable((keys(row), values(row)), &mut self.put)
                .map_err(|error| in_record(self.count, error))?;
            self.pacer.step()?;
        }
        Ok(())
    }
}
