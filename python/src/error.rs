//! The library's errors as Python's exceptions.

use std::fmt::Display;
use std::io::{self, ErrorKind};
use std::path::PathBuf;

use pyo3::exceptions::{PyException, PyOSError, PyTypeError, PyValueError};
use pyo3::prelude::*;
use twopage::Error;

pyo3::import_exception!(io, UnsupportedOperation);
pyo3::import_exception!(twopage._errors, ChangedError);
pyo3::import_exception!(twopage._errors, DamagedError);
pyo3::import_exception!(twopage._errors, DuplicateKeyError);

/// `OSError` picks its subclass, such as `FileNotFoundError`, by the number. On Windows it takes that
/// from its fourth argument, which it ignores elsewhere.
fn os_error(number: i32, action: Option<&str>, path: PathBuf) -> PyErr {
    let cause = io::Error::from_raw_os_error(number).to_string();
    let cause = cause.split(" (os error").next().unwrap_or_default();
    let message = action.map_or(cause.into(), |action| format!("cannot {action}: {cause}"));
    PyOSError::new_err((number, message, path.into_os_string(), number))
}

/// For a number of C's, which on Windows is not the system's.
fn c_error(errno: i32, message: &'static str, path: PathBuf) -> PyErr {
    PyOSError::new_err((errno, message, path.into_os_string()))
}

/// The error of a read that is not the library's own.
pub fn read_error(name: &str, cause: io::Error) -> PyErr {
    match cause.raw_os_error() {
        Some(number) => os_error(number, None, name.into()),
        None => io::Error::new(cause.kind(), format!("{name}: cannot read it: {cause}")).into(),
    }
}

/// What a file system has raised. Most kinds become an `OSError`: a `KeyError` would mean "absent".
fn raised_by_source(raised: PyErr, message: String) -> PyErr {
    Python::attach(|py| {
        if raised.is_instance_of::<PyOSError>(py) || !raised.is_instance_of::<PyException>(py) {
            return raised;
        }
        let error = PyOSError::new_err(message);
        error.set_cause(py, Some(raised));
        error
    })
}

#[cold]
pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::NotFound { path, .. } => c_error(libc::ENOENT, "No such file or directory", path),
        Error::NotAFile {
            path, folder: true, ..
        } => c_error(libc::EISDIR, "Is a directory", path),
        Error::Io {
            path,
            action,
            cause,
            ..
        } => match cause.raw_os_error() {
            Some(number) => os_error(number, Some(action), path),
            None => match cause.downcast::<PyErr>() {
                Ok(raised) => raised_by_source(raised, message),
                Err(cause) => io::Error::new(cause.kind(), message).into(),
            },
        },
        Error::Changed { .. } => ChangedError::new_err(message),
        Error::DuplicateKey { key, .. } => {
            // The library's own advice names its Rust API.
            let message = message
                .rsplit_once("; ")
                .map_or(&*message, |(what, _)| what);
            let advice = r#"choose with on_duplicate="first", "last" or "all""#;
            DuplicateKeyError::new_err((format!("{message}; {advice}"), key))
        }
        Error::CannotAppend { .. } => {
            UnsupportedOperation::new_err(format!(r#"{message}; build it with on_duplicate="all""#))
        }
        other => match io::Error::from(other).kind() {
            ErrorKind::InvalidData | ErrorKind::UnexpectedEof => DamagedError::new_err(message),
            ErrorKind::InvalidInput => PyValueError::new_err(message),
            ErrorKind::Unsupported => UnsupportedOperation::new_err(message),
            _ => PyOSError::new_err(message),
        },
    }
}

/// Adds to an error in the input where it was found.
#[cold]
pub fn at_place(error: PyErr, place: impl Display) -> PyErr {
    Python::attach(|py| {
        let message = format!("{place}: {}", error.value(py));
        let placed = if error.is_instance_of::<PyTypeError>(py) {
            PyTypeError::new_err(message)
        } else if error.is_instance_of::<PyValueError>(py) && !error.is_instance_of::<PyOSError>(py)
        {
            PyValueError::new_err(message)
        } else {
            return error;
        };
        placed.set_cause(py, error.cause(py));
        placed
    })
}

#[cold]
pub fn in_record(error: PyErr, number: u64) -> PyErr {
    at_place(error, format_args!("record {number}"))
}
