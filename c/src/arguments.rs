//! Checking the caller's pointers, and giving results through them.
//!
//! A pointer to one thing arrives as an `Option` of a reference or a box, which has the same ABI.

use std::ffi::{CStr, c_char, c_void};
use std::fmt::Display;
use std::mem::MaybeUninit;
use std::path::Path;
use std::ptr;

use bstr::ByteSlice;

use crate::status::{Failure, Result, TWOPAGE_BAD_ARGUMENT};

/// A key or a value in an array. It owns nothing.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct twopage_bytes {
    /// Where its bytes start.
    pub data: *const c_void,
    /// How many there are.
    pub len: usize,
}

impl twopage_bytes {
    #[inline(always)]
    pub(crate) fn of(value: Option<&[u8]>) -> Self {
        Self {
            data: value.map_or(ptr::null(), |bytes| bytes.as_ptr().cast()),
            len: value.map_or(0, <[u8]>::len),
        }
    }
}

#[cold]
pub(crate) fn bad(name: impl Display, problem: &str) -> Failure {
    Failure::new(
        TWOPAGE_BAD_ARGUMENT,
        &format!("the argument `{name}` {problem}"),
    )
}

#[inline(always)]
pub(crate) fn required<T>(name: &str, pointer: Option<T>) -> Result<T> {
    pointer.ok_or_else(|| bad(name, "is NULL"))
}

/// Where a result goes. It is `empty` from now on, unless the call sets it.
#[inline(always)]
pub(crate) fn result<'a, T>(
    name: &str,
    pointer: Option<&'a mut MaybeUninit<T>>,
    empty: T,
) -> Result<&'a mut T> {
    Ok(required(name, pointer)?.write(empty))
}

/// Where the address and the length of some bytes go. They are NULL and 0 until they are set.
pub(crate) struct BytesResult<'a>(&'a mut *const c_void, &'a mut usize);

impl<'a> BytesResult<'a> {
    #[inline(always)]
    pub fn new(
        names: [&str; 2],
        data: Option<&'a mut MaybeUninit<*const c_void>>,
        len: Option<&'a mut MaybeUninit<usize>>,
    ) -> Result<Self> {
        let (data, len) = (
            result(names[0], data, ptr::null()),
            result(names[1], len, 0),
        );
        Ok(Self(data?, len?))
    }

    #[inline(always)]
    pub fn set(self, bytes: &[u8]) {
        (*self.0, *self.1) = (bytes.as_ptr().cast(), bytes.len());
    }
}

/// # Safety
///
/// Unless it is null, `start` points to `len` items, which nothing changes while the slice is in use.
#[inline(always)]
pub(crate) unsafe fn array<'a, T>(
    name: impl Display,
    start: *const T,
    len: usize,
) -> Result<&'a [T]> {
    if start.is_null() && len == 0 {
        Ok(&[])
    } else if start.is_null() {
        Err(bad(name, "is NULL, and its length is not 0"))
    } else if len > isize::MAX as usize / size_of::<T>() {
        Err(bad(
            name,
            "has a length that is negative, or too large for memory",
        ))
    } else {
        // SAFETY: it is neither null nor too long, and the caller promises the rest.
        Ok(unsafe { std::slice::from_raw_parts(start, len) })
    }
}

/// # Safety
///
/// As for [`array`].
#[inline(always)]
pub(crate) unsafe fn bytes<'a>(
    name: impl Display,
    data: *const c_void,
    len: usize,
) -> Result<&'a [u8]> {
    // SAFETY: the caller's promise.
    unsafe { array(name, data.cast(), len) }
}

/// # Safety
///
/// As for [`array`].
#[inline(always)]
pub(crate) unsafe fn key_and_value<'a>(
    key: *const c_void,
    key_len: usize,
    value: *const c_void,
    value_len: usize,
) -> Result<(&'a [u8], &'a [u8])> {
    // SAFETY: the caller's promise.
    unsafe {
        Ok((
            bytes("key", key, key_len)?,
            bytes("value", value, value_len)?,
        ))
    }
}

/// # Safety
///
/// Unless it is null, `path` ends in a NUL, and nothing changes it while the result is in use.
pub(crate) unsafe fn path<'a>(path: *const c_char) -> Result<&'a Path> {
    required("path", (!path.is_null()).then_some(()))?;
    // SAFETY: it is not null, and the caller promises the rest.
    let bytes = unsafe { CStr::from_ptr(path) }.to_bytes();
    // On Unix, any bytes are a path.
    (bytes.to_path()).map_err(|_| bad("path", "is not UTF-8"))
}
