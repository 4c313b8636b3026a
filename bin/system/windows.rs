//! Ctrl-C, and what the shells of Windows leave to the program.

use std::ffi::{OsStr, OsString};
use std::io;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::io::AsRawHandle;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use glob::Pattern;
use windows_sys::Win32::Foundation::{ERROR_PIPE_NOT_CONNECTED, STATUS_CONTROL_C_EXIT};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_TYPE_DISK, GetFileType, GetFinalPathNameByHandleW,
};
use windows_sys::Win32::System::Console::{
    CTRL_BREAK_EVENT, CTRL_C_EVENT, CTRL_CLOSE_EVENT, SetConsoleCtrlHandler,
};
use windows_sys::Win32::System::Threading::ExitProcess;
use windows_sys::core::BOOL;

pub const END_OF_INPUT: &str = "Ctrl-Z and Enter";

/// Replaces each path that has `*` or `?` by those that match it, in the order of their names. No
/// file has those characters in its name.
pub fn expand_wildcards(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut expanded = Vec::new();
    for path in paths {
        if path.components().any(has_wildcard) {
            let found =
                matches(path).with_context(|| format!("cannot expand {}", path.display()))?;
            ensure!(!found.is_empty(), "no file matches {}", path.display());
            expanded.extend(found);
        } else {
            expanded.push(path.clone());
        }
    }
    Ok(expanded)
}

fn has_wildcard(part: Component<'_>) -> bool {
    // The prefix `\\?\` is no wildcard.
    matches!(part, Component::Normal(name) if name.to_string_lossy().contains(['*', '?']))
}

fn matches(path: &Path) -> Result<Vec<PathBuf>> {
    let mut found = vec![PathBuf::new()];
    for part in path.components() {
        if !has_wildcard(part) {
            found.iter_mut().for_each(|path| path.push(part));
            continue;
        }
        for folder in std::mem::take(&mut found) {
            let names = matching_names(&Path::new(".").join(&folder), part.as_os_str())?;
            found.extend(names.iter().map(|name| folder.join(name)));
        }
    }
    // A file that cannot be looked at stays, so that its error is reported.
    found.retain(|path| path.try_exists().unwrap_or(true));
    Ok(found)
}

fn matching_names(folder: &Path, pattern: &OsStr) -> Result<Vec<OsString>> {
    let folded = |name: &OsStr| name.to_string_lossy().to_uppercase();
    // Brackets are ordinary characters, and two stars mean no more than one.
    let mut pattern = folded(pattern).replace('[', "[[]");
    while pattern.contains("**") {
        pattern = pattern.replace("**", "*");
    }
    let (takes_hidden, pattern) = (pattern.starts_with('.'), Pattern::new(&pattern)?);
    if !folder.is_dir() {
        return Ok(Vec::new());
    }
    let entries = folder.read_dir()?.map(|entry| Ok(entry?.file_name()));
    let mut names = entries.collect::<io::Result<Vec<_>>>()?;
    names.retain(|name| takes_hidden || !name.as_encoded_bytes().starts_with(b"."));
    names.retain(|name| pattern.matches(&folded(name)));
    names.sort_by_cached_key(|name| folded(name));
    Ok(names)
}

/// A named pipe whose reader has gone gives an error that std does not count as a broken pipe.
pub fn output_error_kind(error: &io::Error) -> io::ErrorKind {
    match error.raw_os_error().map(i32::cast_unsigned) {
        Some(ERROR_PIPE_NOT_CONNECTED) => io::ErrorKind::BrokenPipe,
        _ => error.kind(),
    }
}

/// The canonical path of the file that is standard input, if it is one.
pub fn stdin_path() -> Option<PathBuf> {
    let (handle, mut path) = (io::stdin().as_raw_handle(), vec![0; 1 << 15]);
    // SAFETY: a handle that is not valid only makes the calls fail, and the buffer has that length.
    let len = unsafe {
        (GetFileType(handle) == FILE_TYPE_DISK)
            .then(|| GetFinalPathNameByHandleW(handle, path.as_mut_ptr(), path.len() as u32, 0))?
    };
    let path = path.get(..len as usize).filter(|path| !path.is_empty())?;
    Some(OsString::from_wide(path).into())
}

/// From now on an interrupt ends the process with nothing more written and no temporary file left.
pub fn handle_interrupts() -> Result<()> {
    // SAFETY: the handler can run on any thread, at any time.
    match unsafe { SetConsoleCtrlHandler(Some(end_process), 1) } {
        0 => Err(io::Error::last_os_error()).context("cannot handle Ctrl-C"),
        _ => Ok(()),
    }
}

/// It runs on a thread of its own. Zero passes the event to the system's handler.
extern "system" fn end_process(event: u32) -> BOOL {
    // The process can outlive the other events, of a logoff and a shutdown.
    if matches!(event, CTRL_C_EVENT | CTRL_BREAK_EVENT | CTRL_CLOSE_EVENT) {
        twopage::abandon_writes();
        // Wine's own handler would report success.
        // SAFETY: it takes no pointer. Unlike std's `exit`, it flushes no output.
        unsafe { ExitProcess(STATUS_CONTROL_C_EXIT.cast_unsigned()) };
    }
    0
}
