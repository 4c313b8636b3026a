//! Ctrl-C, and what the shells of Windows leave to the program.

use std::ffi::OsString;
use std::io;
use std::os::windows::ffi::OsStringExt;
use std::os::windows::io::AsRawHandle;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};
use glob::{MatchOptions, glob_with};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_TYPE_DISK, GetFileType, GetFinalPathNameByHandleW,
};
use windows_sys::Win32::System::Console::SetConsoleCtrlHandler;
use windows_sys::core::BOOL;

pub const END_OF_INPUT: &str = "Ctrl-Z and Enter";

/// Replaces each path that has `*` or `?` by those that match it, in the order of their names. No
/// file has those characters in its name.
pub fn expand_wildcards(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    let mut expanded = Vec::new();
    for path in paths {
        // The prefix `\\?\` is no wildcard.
        let has_wildcard = |part| matches!(part, Component::Normal(name) if name.to_string_lossy().contains(['*', '?']));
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

fn matches(path: &Path) -> Result<Vec<PathBuf>> {
    // Brackets are ordinary characters, and two stars mean no more than one.
    let mut pattern = path
        .to_str()
        .context("it is not Unicode")?
        .replace('[', "[[]");
    while pattern.contains("**") {
        pattern = pattern.replace("**", "*");
    }
    let options = MatchOptions {
        case_sensitive: false,
        require_literal_separator: true,
        require_literal_leading_dot: true,
    };
    Ok(glob_with(&pattern, options)?.collect::<Result<_, _>>()?)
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
    match unsafe { SetConsoleCtrlHandler(Some(before_exit), 1) } {
        0 => Err(io::Error::last_os_error()).context("cannot handle Ctrl-C"),
        _ => Ok(()),
    }
}

/// It runs on a thread of its own. Zero passes the event to the system's handler, which ends the process.
extern "system" fn before_exit(_event: u32) -> BOOL {
    twopage::abandon_writes();
    0
}
