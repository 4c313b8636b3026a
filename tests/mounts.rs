//! File systems that the tests mount for themselves. That needs privileges, so they run only on
//! request: `unshare --mount cargo test --test mounts -- --ignored`.

#![cfg(target_os = "linux")]

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::Command;

use twopage::{Builder, Error, Index, Store, inspect};

struct Mount(PathBuf);

impl Mount {
    fn new(kind: &str, options: &str, at: &Path) -> Self {
        fs::create_dir(at).unwrap();
        let mut mount = Command::new("mount");
        assert!(
            mount
                .args(["-t", kind, "-o", options, kind])
                .arg(at)
                .status()
                .unwrap()
                .success()
        );
        Self(at.to_owned())
    }
}

impl Drop for Mount {
    fn drop(&mut self) {
        let _ = Command::new("umount").arg("--lazy").arg(&self.0).status();
    }
}

fn put(store: &Store, key: impl AsRef<[u8]>, value: impl AsRef<[u8]>) -> twopage::Result<()> {
    let mut txn = store.write()?;
    txn.put(key, value)?;
    txn.commit()
}

#[test]
#[ignore = "mounts a file system"]
fn a_reader_follows_the_first_commit_to_a_file_in_an_overlay() {
    let folder = tempfile::tempdir().unwrap();
    let base = Mount::new("tmpfs", "size=8m", &folder.path().join("base"));
    let [lower, upper, work] = ["lower", "upper", "work"].map(|name| {
        fs::create_dir(base.0.join(name)).unwrap();
        base.0.join(name).display().to_string()
    });
    Builder::new(format!("{lower}/index.tp"))
        .unwrap()
        .finish()
        .unwrap();
    let options = format!("lowerdir={lower},upperdir={upper},workdir={work}");
    let overlay = Mount::new("overlay", &options, &folder.path().join("overlay"));

    let path = overlay.0.join("index.tp");
    let mut index = Index::open(&path).unwrap();
    let store = Store::open(&path).unwrap();
    for value in ["first", "second"] {
        put(&store, "key", value).unwrap();
        assert!(index.refresh().unwrap());
        assert_eq!(index.get("key").unwrap(), Some(value.as_bytes()));
    }
}

#[test]
#[ignore = "mounts a file system"]
fn a_full_disk_fails_the_commit_that_does_not_fit_and_loses_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let disk = Mount::new("tmpfs", "size=1m", &folder.path().join("disk"));
    let (path, ballast) = (disk.0.join("index.tp"), disk.0.join("ballast"));
    fs::write(&ballast, vec![1; 500_000]).unwrap();
    let store = Store::create(&path).unwrap();

    let mut outcomes = (0..1000u32).map(|key| (key, put(&store, key.to_le_bytes(), "value")));
    let (acknowledged, refusal) = outcomes.find(|(_, outcome)| outcome.is_err()).unwrap();
    let is_full = |outcome| matches!(outcome, Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::StorageFull);
    assert!(is_full(refusal));
    assert!(is_full(store.compact()));
    // Not even the two pages of one more commit were left.
    assert!(fs::write(disk.0.join("probe"), [1; 8192]).is_err());
    assert_eq!(Index::open(&path).unwrap().len(), u64::from(acknowledged));

    fs::remove_file(&ballast).unwrap();
    put(&store, "after", "value").unwrap();
    let report = inspect::verify(&path, |_, _| ()).unwrap();
    assert_eq!(
        (report.records, report.damage),
        (u64::from(acknowledged) + 1, vec![])
    );
}
