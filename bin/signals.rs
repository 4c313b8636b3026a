//! What a command that writes an index does about signals.
//!
//! Where the file system has no unnamed files, a new index is `.NAME.*.twopage-tmp` until it
//! is published. A signal that ends the process must not leave that behind.

use std::collections::HashSet;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use anyhow::{Context, Result};
use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;

/// Makes a file-size limit an error of the write that meets it, and not the end of the process.
pub fn survive_file_size_limit() -> Result<()> {
    signal_hook::flag::register(SIGXFSZ, Arc::new(AtomicBool::new(false)))
        .context("cannot handle signals")?;
    Ok(())
}

/// From now on an interrupt removes this process's temporary files beside `index`, and then
/// ends the process as the signal itself would have.
pub fn clean_up_on_interrupt(index: &Path) -> Result<()> {
    // `nohup` ignores SIGHUP, and a handler would undo that.
    let ignored = ignored_signals().unwrap_or(1 << (SIGHUP - 1));
    let wanted = [SIGINT, SIGTERM, SIGHUP]
        .into_iter()
        .filter(|signal| ignored >> (signal - 1) & 1 == 0);
    let mut signals = Signals::new(wanted).context("cannot handle signals")?;
    let index = index.to_owned();
    let watch = move || {
        for signal in signals.forever() {
            remove_own_temporary_files(&folder_of(&index));
            let _ = signal_hook::low_level::emulate_default_handler(signal);
        }
    };
    std::thread::Builder::new()
        .spawn(watch)
        .context("cannot start a thread")?;
    Ok(())
}

/// A bit for each signal that is ignored, where the system tells.
fn ignored_signals() -> Option<u64> {
    let status = fs::read_to_string("/proc/self/status").ok()?;
    let mask = status
        .lines()
        .find_map(|line| line.strip_prefix("SigIgn:"))?;
    u64::from_str_radix(mask.trim(), 16).ok()
}

/// The folder in which the file behind any symbolic links lies, or will lie.
fn folder_of(index: &Path) -> PathBuf {
    const MAX_LINKS: usize = 40;
    let mut path = Path::new(".").join(index);
    for _ in 0..MAX_LINKS {
        let Ok(target) = fs::read_link(&path) else {
            break;
        };
        path.set_file_name(target);
    }
    path.pop();
    path
}

/// Ours are those that we hold open. The others belong to builds that are still running.
fn remove_own_temporary_files(folder: &Path) {
    let entries = |folder: &Path| {
        fs::read_dir(folder)
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
    };
    let inode = |path: &Path| {
        fs::metadata(path)
            .ok()
            .filter(fs::Metadata::is_file)
            .map(|file| file.ino())
    };
    let open: HashSet<u64> = entries(Path::new("/dev/fd"))
        .filter_map(|path| inode(&path))
        .collect();
    for path in
        entries(folder).filter(|path| path.as_os_str().as_bytes().ends_with(b".twopage-tmp"))
    {
        if inode(&path).is_some_and(|inode| open.contains(&inode)) {
            let _ = fs::remove_file(path);
        }
    }
}
