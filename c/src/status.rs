//! How a call ends: its status, and the message of its failure.

use std::cell::RefCell;
use std::ffi::{c_char, c_int};
use std::panic::{AssertUnwindSafe, catch_unwind};

use twopage::Error;

pub(crate) use twopage_status::*;

/// What a call returns, as an `int`. Every error is negative, and later releases may add others.
#[repr(C)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum twopage_status {
    /// Success.
    TWOPAGE_OK = 0,
    /// The index does not have the key.
    TWOPAGE_ABSENT = 1,
    /// A scan has no more records.
    TWOPAGE_END = 2,
    /// An error that has no status of its own.
    TWOPAGE_ERROR = -1,
    /// A null pointer, an option out of its range, or a key or a value that the file cannot take.
    TWOPAGE_BAD_ARGUMENT = -2,
    /// There is no such file.
    TWOPAGE_NO_FILE = -3,
    /// A system call failed, for example on a full disk. errno is its error, or else EIO.
    /// On Windows, GetLastError() has that number.
    TWOPAGE_IO_ERROR = -4,
    /// The file is not a twopage index.
    TWOPAGE_NOT_AN_INDEX = -5,
    /// The file is truncated, or a part of it is damaged. Other parts may still be read.
    TWOPAGE_DAMAGED = -6,
    /// The file needs a newer library, or it holds one value for each key and another was appended.
    TWOPAGE_UNSUPPORTED = -7,
    /// A build was given one key with two values.
    TWOPAGE_DUPLICATE_KEY = -8,
    /// An earlier call with this handle failed half-way. Free it and start again.
    TWOPAGE_ABORTED = -9,
    /// Another program replaced or removed the file during a transaction. Nothing was committed, and
    /// another transaction can be tried.
    TWOPAGE_REPLACED = -10,
    /// The library has met a bug of its own. The handle may only be freed.
    TWOPAGE_BUG = -11,
}

/// A failed call. Its message has been saved for [`twopage_last_error`].
pub(crate) struct Failure {
    status: twopage_status,
    /// Only for [`TWOPAGE_IO_ERROR`].
    errno: c_int,
}

pub(crate) type Result<T> = std::result::Result<T, Failure>;

const MAX_MESSAGE_LEN: usize = 1000;

thread_local! {
    /// It has no destructor, so it also serves the calls that are made while a thread or the process ends.
    static LAST_ERROR: RefCell<[u8; MAX_MESSAGE_LEN + 1]> = const { RefCell::new([0; _]) };
}

impl Failure {
    #[cold]
    pub fn new(status: twopage_status, message: &str) -> Self {
        let mut message = message.replace('\0', "\\0");
        if message.len() > MAX_MESSAGE_LEN {
            // The middle is part of a long path or key, and the cause follows it.
            let kept = MAX_MESSAGE_LEN / 2 - 2;
            let middle =
                message.floor_char_boundary(kept)..message.ceil_char_boundary(message.len() - kept);
            message.replace_range(middle, "...");
        }
        message.push('\0');
        LAST_ERROR
            .with_borrow_mut(|last| last[..message.len()].copy_from_slice(message.as_bytes()));
        Self {
            status,
            errno: libc::EIO,
        }
    }

    /// Called last, since closing a file can change errno.
    #[cold]
    fn report(self) -> twopage_status {
        if self.status == TWOPAGE_IO_ERROR {
            errno::set_errno(errno::Errno(self.errno));
        }
        self.status
    }
}

impl From<Error> for Failure {
    #[cold]
    fn from(error: Error) -> Self {
        let status = match error {
            Error::KeyTooLong { .. }
            | Error::ValueTooLong { .. }
            | Error::ValuesTooLong { .. }
            | Error::InvalidOption { .. }
            | Error::WrongPart { .. } => TWOPAGE_BAD_ARGUMENT,
            Error::NotFound { .. } => TWOPAGE_NO_FILE,
            Error::Io { .. } => TWOPAGE_IO_ERROR,
            Error::NotAFile { .. } | Error::EmptyFile { .. } | Error::NotAnIndex { .. } => {
                TWOPAGE_NOT_AN_INDEX
            }
            Error::Truncated { .. } | Error::Damaged { .. } => TWOPAGE_DAMAGED,
            Error::NewerVersion { .. }
            | Error::UnknownReaderFlags { .. }
            | Error::UnknownWriterFlags { .. }
            | Error::CannotAppend { .. } => TWOPAGE_UNSUPPORTED,
            Error::DuplicateKey { .. } => TWOPAGE_DUPLICATE_KEY,
            Error::Aborted { .. } | Error::Poisoned { .. } => TWOPAGE_ABORTED,
            Error::Replaced { .. } => TWOPAGE_REPLACED,
            _ => TWOPAGE_ERROR,
        };
        // The library's advice names its Rust method.
        let message = error.to_string();
        let mut failure = match message.strip_suffix("`BuildOptions::on_duplicate`") {
            Some(start) => Self::new(status, &format!("{start}twopage_options_set_on_duplicate")),
            None => Self::new(status, &message),
        };
        if let Error::Io { cause, .. } = error {
            failure.errno = cause.raw_os_error().unwrap_or(failure.errno);
        }
        failure
    }
}

/// Runs the body of an exported function. No panic leaves it.
#[inline(always)]
pub(crate) fn call_for_status(body: impl FnOnce() -> Result<twopage_status>) -> c_int {
    let result = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|panic| {
        let text = (panic.downcast_ref::<&str>().copied())
            .or(panic.downcast_ref::<String>().map(String::as_str));
        let message = format!("a bug in twopage: {}", text.unwrap_or("it panicked"));
        Err(Failure::new(TWOPAGE_BUG, &message))
    });
    result.unwrap_or_else(Failure::report) as c_int
}

/// [`call_for_status`], for a body whose only success is [`TWOPAGE_OK`].
#[inline(always)]
pub(crate) fn call(body: impl FnOnce() -> Result<()>) -> c_int {
    call_for_status(|| body().map(|()| TWOPAGE_OK))
}

/// Frees a handle. No panic leaves it.
pub(crate) fn free<T>(handle: Option<Box<T>>) {
    call(|| {
        drop(handle);
        Ok(())
    });
}

/// The message of this thread's last error, in UTF-8. It is empty if there has been none, and never
/// NULL. The library owns it. It is valid until this thread's next error, or its end.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_last_error() -> *const c_char {
    LAST_ERROR.with(|last| last.as_ptr().cast())
}

#[cfg(test)]
mod tests {
    use std::ffi::CStr;

    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_a_message() {
        let detail = "a\0b";
        assert_eq!(call(|| panic!("with {detail}")), -11);
        // SAFETY: the message ends in a NUL, and this thread has no other error meanwhile.
        let message = unsafe { CStr::from_ptr(twopage_last_error()) };
        assert_eq!(message, c"a bug in twopage: with a\\0b");
    }

    #[test]
    fn a_long_message_keeps_its_start_and_its_end() {
        call(|| {
            Err(Failure::new(
                TWOPAGE_ERROR,
                &format!("a{}z", "é".repeat(5000)),
            ))
        });
        // SAFETY: as above.
        let message = unsafe { CStr::from_ptr(twopage_last_error()) };
        let half = "é".repeat(248);
        assert_eq!(message.to_str(), Ok(&*format!("a{half}...{half}z")));
    }
}
