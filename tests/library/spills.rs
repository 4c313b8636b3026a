//! The unnamed files of a build that passes its memory budget, seen through `/proc`.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use twopage::Error;

use crate::support::*;

/// The files that this process has open in `folder`, and their lengths.
fn open_in(folder: &Path) -> Vec<(PathBuf, u64)> {
    let folder = folder.canonicalize().unwrap();
    let links = fs::read_dir("/proc/self/fd").unwrap();
    links
        .map(|entry| entry.unwrap().path())
        .filter(|link| fs::read_link(link).is_ok_and(|target| target.starts_with(&folder)))
        .filter_map(|link| Some((link.clone(), fs::metadata(link).ok()?.len())))
        .collect()
}

#[test]
fn spilled_input_is_freed_while_the_index_is_written() {
    let (file, records) = (TestFile::large(), records(400_000, |_| (12, 80)));
    let (folder, peak) = (file.folder().to_owned(), Arc::new(AtomicU64::new(0)));
    let seen = Arc::clone(&peak);
    let options = options(512).memory(0).on_progress(move |_, _| {
        seen.fetch_max(open_in(&folder).iter().map(|(_, len)| len).sum(), Relaxed);
    });
    let index = build(&file, &options, &records).unwrap().file_bytes;
    let peak = peak.load(Relaxed);
    let allowed = index - (2 << 20)..index + 400_000 * 92 / 8;
    assert!(allowed.contains(&peak), "{peak} for an index of {index}");
}

#[test]
fn spilled_input_that_changes_fails_the_build_whether_or_not_buckets_are_split() {
    // The last has two threads, so it splits buckets ahead of their turn.
    let (few, many) = (
        records(150_000, |_| (12, 80)),
        records(180_000, |_| (12, 950)),
    );
    for (records, page_size, fill, memory) in [
        (&few, 512, 0.98, 0),
        (&few, 512, 0.1, 0),
        (&many, 4096, 0.1, 192 << 20),
    ] {
        let file = TestFile::large();
        let folder = file.folder().to_owned();
        let options = options(page_size).fill(fill).memory(memory).threads(2);
        let options = options.on_progress(move |done, _| {
            if done == 1 {
                for (link, len) in open_in(&folder) {
                    fs::write(link, vec![0; len as usize]).unwrap();
                }
            }
        });
        match build(&file, &options, records) {
            Err(error @ Error::Io { .. }) => {
                assert!(error.to_string().contains("temporary file"), "{error}");
            }
            other => panic!("at fill {fill} in {memory} bytes: {other:?}"),
        }
        assert_eq!(fs::read_dir(file.folder()).unwrap().count(), 0);
    }
}
