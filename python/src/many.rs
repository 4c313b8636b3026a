//! Many lookups at once, with the answers laid out as an Arrow array.

use arrow_array::LargeBinaryArray;
use arrow_buffer::{NullBufferBuilder, OffsetBufferBuilder};
use pyo3::exceptions::PyMemoryError;
use pyo3::prelude::*;
use twopage::Index;

use crate::bytes::Bytes;
use crate::error::exception;
use crate::interrupt::Pacer;

/// So many keys are converted at a time. They then stay in the processor's cache.
const KEYS_AT_ONCE: usize = 1024;

/// The first value of each key, and null where the key is absent or null.
pub fn look_up<'a>(
    index: &Index,
    mut keys: impl ExactSizeIterator<Item = Option<Bytes<'a>>>,
    pacer: &mut Pacer,
) -> PyResult<LargeBinaryArray> {
    let mut offsets = OffsetBufferBuilder::new(keys.len());
    let mut nulls = NullBufferBuilder::new(keys.len());
    // Arrow's own builder would copy the values each time that it grows.
    let (mut bytes, mut some, mut buffer) = (Vec::new(), Vec::new(), Vec::new());
    while keys.len() > 0 {
        some.clear();
        some.extend(keys.by_ref().take(KEYS_AT_ONCE));
        let mut answers = index.get_many_all(some.iter().flatten().map(Bytes::as_ref));
        for key in &some {
            let value = match key.as_ref().and_then(|_| answers.next()) {
                Some(values) => values
                    .map_err(exception)?
                    .read_next(&mut buffer)
                    .map_err(exception)?,
                None => None,
            };
            let own = value.unwrap_or_default();
            (bytes.try_reserve(own.len())).map_err(|_| PyMemoryError::new_err(()))?;
            bytes.extend_from_slice(own);
            offsets.push_length(own.len());
            nulls.append(value.is_some());
            pacer.step()?;
        }
    }
    Ok(LargeBinaryArray::new(
        offsets.finish(),
        bytes.into(),
        nulls.finish(),
    ))
}
