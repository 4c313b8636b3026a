//! `LiveIndex`: refreshing, following, and what happens when a refresh fails.

mod threads;

use std::fs;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;
use std::time::{Duration, Instant};

use twopage::{Error, Index, IndexOptions, LiveIndex};

use crate::support::layout::Layout;
use crate::support::*;

const INTERVAL: Duration = Duration::from_millis(1);
const KEYS: u64 = 300;

const _: () = {
    const fn shared<T: Clone + Send + Sync + UnwindSafe + RefUnwindSafe + 'static>() {}
    shared::<LiveIndex>();
};

/// Every key has the version as its value.
fn records_of(version: u64) -> Vec<Pair> {
    let record = |key: u64| (key.to_le_bytes().into(), version.to_le_bytes().into());
    (0..KEYS).map(record).collect()
}

fn rebuild(path: &Path, version: u64) {
    build(path, &options(512), &records_of(version)).unwrap();
}

fn version_at(index: &Index, key: u64) -> twopage::Result<u64> {
    let value = index.get(key.to_le_bytes())?.expect("a false miss");
    Ok(u64::from_le_bytes(value.try_into().unwrap()))
}

fn version(live: &LiveIndex) -> u64 {
    version_at(&live.snapshot(), 0).unwrap()
}

/// The bytes of an index whose headers and directory are sound, but not the block of its last key.
fn with_a_damaged_block(version: u64) -> Vec<u8> {
    let file = TestFile::small();
    rebuild(&file, version);
    let layout = Layout::of(file.bytes());
    let record = layout.lookup(&(KEYS - 1).to_le_bytes()).record.unwrap();
    let mut bytes = layout.bytes;
    bytes[record.key.start] ^= 1;
    bytes
}

fn replace_by_rename(path: &Path, bytes: &[u8]) {
    fs::write(path.with_extension("new"), bytes).unwrap();
    fs::rename(path.with_extension("new"), path).unwrap();
}

#[track_caller]
fn wait_until(mut done: impl FnMut() -> bool) {
    let deadline = Instant::now() + Duration::from_secs(60);
    while !done() {
        assert!(Instant::now() < deadline, "timed out");
        std::thread::sleep(INTERVAL);
    }
}

fn at_version_one() -> TestFile {
    let file = TestFile::small();
    rebuild(&file, 1);
    file
}

#[test]
fn a_refresh_shows_in_every_clone_and_in_no_earlier_snapshot() {
    let file = at_version_one();
    let live = LiveIndex::open(&file).unwrap();
    let (clone, first) = (live.clone(), live.snapshot());
    assert!(!live.refresh().unwrap());

    put_all(&file.store(), &records_of(2)).unwrap();
    assert_eq!(version(&live), 1);
    assert!(live.refresh().unwrap());
    assert!(!clone.refresh().unwrap());
    assert_holds(&clone.snapshot(), &model(&records_of(2)));
    drop((live, clone));
    assert_holds(&first, &model(&records_of(1)));
}

#[test]
fn a_missing_file_and_a_zero_interval_are_refused() {
    let file = TestFile::small();
    let missing = LiveIndex::follow(&file, INTERVAL);
    assert!(matches!(missing, Err(Error::NotFound { .. })));
    rebuild(&file, 1);
    let zero = LiveIndex::follow(&file, Duration::ZERO);
    assert!(matches!(zero, Err(Error::InvalidOption { .. })));
}

#[test]
fn a_failed_background_refresh_is_reported_until_one_succeeds() {
    let file = at_version_one();
    let live = LiveIndex::follow(&file, INTERVAL).unwrap();
    assert!(live.last_error().is_none());

    fs::remove_file(&file).unwrap();
    wait_until(|| matches!(live.last_error().as_deref(), Some(Error::NotFound { .. })));
    replace_by_rename(&file, b"key\tvalue\n");
    wait_until(|| matches!(live.last_error().as_deref(), Some(Error::NotAnIndex { .. })));
    assert!(matches!(live.refresh(), Err(Error::NotAnIndex { .. })));
    assert_eq!(version(&live), 1);

    rebuild(&file, 2);
    wait_until(|| version(&live) == 2);
    assert!(live.last_error().is_none());
}

#[test]
fn with_preload_a_new_file_is_checked_before_anyone_gets_it() {
    let file = at_version_one();
    let live = IndexOptions::new().preload(true).open_live(&file).unwrap();
    // The option must outlast the first file.
    rebuild(&file, 2);
    assert!(live.refresh().unwrap());
    replace_by_rename(&file, &with_a_damaged_block(3));
    assert!(matches!(live.refresh(), Err(Error::Damaged { .. })));
    assert_holds(&live.snapshot(), &model(&records_of(2)));
}

/// Kubernetes links `NAME` to `..data/NAME`, and renames a new link over `..data`.
#[cfg(unix)]
#[test]
fn it_follows_a_folder_link_that_is_swapped() {
    use std::os::unix::fs::symlink;
    let file = TestFile::small();
    let in_volume = |name: &str| file.folder().join(name);
    let publish = |version: u64| {
        let folder = format!("..{version}");
        fs::create_dir(in_volume(&folder)).unwrap();
        rebuild(&in_volume(&folder).join("index.tp"), version);
        symlink(folder, in_volume("..data_tmp")).unwrap();
        fs::rename(in_volume("..data_tmp"), in_volume("..data")).unwrap();
    };
    publish(1);
    symlink("..data/index.tp", &file).unwrap();
    let live = LiveIndex::follow(&file, INTERVAL).unwrap();
    for next in 2..=4 {
        publish(next);
        wait_until(|| version(&live) == next);
        fs::remove_dir_all(in_volume(&format!("..{}", next - 1))).unwrap();
    }
}

/// The thread has the file mapped for as long as it runs.
#[cfg(target_os = "linux")]
#[test]
fn the_thread_ends_with_the_last_handle() {
    let file = at_version_one();
    let name = file.canonicalize().unwrap().display().to_string();
    let is_mapped = || {
        fs::read_to_string("/proc/self/maps")
            .unwrap()
            .contains(&name)
    };

    let live = LiveIndex::follow(&file, INTERVAL).unwrap();
    let clone = live.clone();
    drop(live);
    put_all(&file.store(), &records_of(2)).unwrap();
    wait_until(|| version(&clone) == 2);
    assert!(is_mapped());
    drop(clone);
    assert!(!is_mapped());

    drop(LiveIndex::follow(&file, Duration::MAX).unwrap());
    assert!(!is_mapped());
}
