//! Building a new file.

use std::ffi::{c_char, c_int, c_void};
use std::mem::MaybeUninit;

use twopage::Builder;

use crate::arguments::{self, key_and_value, required, result};
use crate::options::twopage_options;
use crate::status::{Failure, TWOPAGE_IO_ERROR, call, free};
use crate::thread_handle;

/// A build of a new file, from records in any order and in bounded memory.
pub struct twopage_builder {
    builder: Builder,
    /// The one that opened it. A forked child shares its unfinished file.
    process: u32,
}

/// Starts a build. Nothing at `path` changes before twopage_builder_finish. `options` may be NULL, for
/// the defaults.
///
/// The caller owns `*builder`, and frees it with twopage_builder_finish or twopage_builder_abort.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn twopage_builder_open(
    path: *const c_char,
    options: Option<&twopage_options>,
    builder: Option<&mut MaybeUninit<Option<Box<twopage_builder>>>>,
) -> c_int {
    call(|| {
        let builder = result("builder", builder, None)?;
        // SAFETY: the header's rules.
        let path = unsafe { arguments::path(path) }?;
        let new =
            options.map_or_else(|| Builder::new(path), |options| options.build.create(path))?;
        *builder = Some(Box::new(twopage_builder {
            builder: new,
            process: std::process::id(),
        }));
        Ok(())
    })
}

/// Adds a copy of a key and a value. After TWOPAGE_BAD_ARGUMENT the build can go on. Repeated keys are
/// found by twopage_builder_finish.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn twopage_builder_insert(
    builder: Option<&mut twopage_builder>,
    key: *const c_void,
    key_len: usize,
    value: *const c_void,
    value_len: usize,
) -> c_int {
    call(|| {
        // SAFETY: the header's rules.
        let (key, value) = unsafe { key_and_value(key, key_len, value, value_len) }?;
        Ok(required("builder", builder)?.builder.insert(key, value)?)
    })
}

/// Writes and syncs the file, and atomically gives it its name. It frees `builder`, even if it fails.
///
/// A file that had the name is replaced, once any transaction on it has ended. Its readers keep the old
/// file until they are refreshed. After an error the old file is still there, unless only the sync of
/// the folder failed. Windows may refuse to replace a file that is open, which gives TWOPAGE_IO_ERROR.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_builder_finish(builder: Option<Box<twopage_builder>>) -> c_int {
    call(|| {
        let twopage_builder { builder, process } = *required("builder", builder)?;
        if process != std::process::id() {
            let message = "the build was begun before a fork, and only the parent can finish it";
            return Err(Failure::new(TWOPAGE_IO_ERROR, message));
        }
        thread_handle::keep_reachable();
        Ok(builder.finish().map(drop)?)
    })
}

/// Frees `builder`, and leaves its path as it was.
#[unsafe(no_mangle)]
pub extern "C" fn twopage_builder_abort(builder: Option<Box<twopage_builder>>) {
    free(builder);
}
