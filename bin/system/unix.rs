//! Signals, and the habits of a Unix shell.
//!
//! Ctrl-C also ends the program that feeds our input, and the end of that input looks like any
//! other. So the handler itself ends the process, before the thread that reads can go on.

use std::path::{Path, PathBuf};
use std::{io, mem, ptr};

use anyhow::{Context, Result};
use libc::{SIG_DFL, SIG_IGN, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGXFSZ, c_int, sighandler_t};

pub const END_OF_INPUT: &str = "Ctrl-D";

/// The shell has done this.
pub fn expand_wildcards(paths: &[PathBuf]) -> Result<Vec<PathBuf>> {
    Ok(paths.to_vec())
}

pub fn output_error_kind(error: &io::Error) -> io::ErrorKind {
    error.kind()
}

/// The canonical path of the file that is standard input, if it is one.
pub fn stdin_path() -> Option<PathBuf> {
    Path::new("/dev/stdin").canonicalize().ok()
}

/// From now on an interrupt ends the process with nothing more written and no temporary file left,
/// and a file-size limit is an error of the write that meets it.
pub fn handle_interrupts() -> Result<()> {
    let install = || {
        for signal in [SIGINT, SIGTERM, SIGHUP, SIGQUIT] {
            // `nohup` ignores SIGHUP, and a handler would undo that.
            if set_handler(signal, None)? != SIG_IGN {
                set_handler(signal, Some(end_process as *const () as sighandler_t))?;
            }
        }
        set_handler(SIGXFSZ, Some(SIG_IGN)).map(drop)
    };
    install().context("cannot handle signals")
}

extern "C" fn end_process(signal: c_int) {
    twopage::abandon_writes();
    let _ = set_handler(signal, Some(SIG_DFL));
    // SAFETY: both calls are async-signal-safe, and take no pointer.
    unsafe {
        libc::raise(signal);
        // PID 1 of a container survives its own signals. This is the status that a shell shows.
        libc::_exit(128 + signal);
    }
}

/// Sets the handler of `signal`, if one is given, and returns the one that it had.
fn set_handler(signal: c_int, handler: Option<sighandler_t>) -> io::Result<sighandler_t> {
    // SAFETY: zeros are a valid `sigaction`, with an empty mask.
    let [mut new, mut old]: [libc::sigaction; 2] = unsafe { mem::zeroed() };
    // The handler raises its own signal, which must not be blocked then.
    new.sa_flags = libc::SA_NODEFER;
    let new = handler.map_or(ptr::null(), |handler| {
        new.sa_sigaction = handler;
        &raw const new
    });
    // SAFETY: the pointers are valid or null, and our only handler is async-signal-safe.
    match unsafe { libc::sigaction(signal, new, &raw mut old) } {
        0 => Ok(old.sa_sigaction),
        _ => Err(io::Error::last_os_error()),
    }
}
