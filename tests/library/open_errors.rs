//! Each file that cannot be opened has its own error, and stays as it is.

use std::path::Path;

use twopage::{Builder, Error, Fault, Index, Store};

use crate::support::forge::{set, set_checksum, set_header};
use crate::support::layout::HEADER_LEN;
use crate::support::sample::Sample;
use crate::support::*;

#[track_caller]
fn assert_path_refused(path: &Path, words: &str, is_right: impl Fn(&Error) -> bool) {
    for error in [
        Index::open(path).unwrap_err(),
        Store::open(path).unwrap_err(),
    ] {
        let message = error.to_string();
        assert!(is_right(&error), "{error:?}");
        assert!(message.starts_with(path.to_str().unwrap()), "{message}");
        assert!(message.contains(words), "{message}");
    }
}

#[track_caller]
fn assert_refused(bytes: &[u8], words: &str, is_right: impl Fn(&Error) -> bool) {
    let file = TestFile::holding(bytes);
    let modified = || file.metadata().unwrap().modified().unwrap();
    let before = modified();
    assert_path_refused(&file, words, &is_right);
    assert!(is_right(&Index::from_bytes(bytes.to_vec()).unwrap_err()));
    assert!(file.bytes() == bytes && modified() == before);
    assert_eq!(file.folder().read_dir().unwrap().count(), 1);
}

#[test]
fn a_missing_file_is_not_found_and_not_created() {
    let file = TestFile::small();
    assert_path_refused(&file, "no such file", |e| {
        matches!(e, Error::NotFound { .. })
    });
    assert!(!file.exists());
}

#[test]
fn a_folder_is_not_a_file() {
    let file = TestFile::small();
    let is_folder = |e: &Error| matches!(e, Error::NotAFile { folder: true, .. });
    assert_path_refused(file.folder(), "is a folder", is_folder);
    assert!(is_folder(&Builder::new(file.folder()).unwrap_err()));
}

#[cfg(unix)]
#[test]
fn a_socket_is_not_a_file() {
    let file = TestFile::small();
    let _socket = std::os::unix::net::UnixListener::bind(&file).unwrap();
    let is_special = |e: &Error| matches!(e, Error::NotAFile { folder: false, .. });
    assert_path_refused(&file, "socket", is_special);
    assert!(is_special(&Builder::new(&file).unwrap_err()));
}

#[test]
fn an_empty_file_is_called_empty() {
    assert_refused(b"", "is empty", |e| matches!(e, Error::EmptyFile { .. }));
}

#[test]
fn a_foreign_file_of_any_length_is_not_an_index() {
    for bytes in [b"k\tv\n".to_vec(), b"k\tv\n".repeat(9000), vec![0; 20_000]] {
        let is_foreign = |e: &Error| matches!(e, Error::NotAnIndex { .. });
        assert_refused(&bytes, "not a twopage index", is_foreign);
    }
}

#[test]
fn a_truncated_file_says_how_long_it_is_and_should_be() {
    let bytes = Sample::new(1).bytes();
    for len in [1, 8, 4095, 4096, 8191, 8192, bytes.len() - 1] {
        // A header that lacks only zeros is intact, and knows the length.
        let least = if len < 512 { 8192 } else { bytes.len() };
        assert_refused(&bytes[..len], "truncated", |error| {
            matches!(*error, Error::Truncated { expected, found, .. }
                if (expected, found) == (least as u64, len as u64))
        });
    }
}

#[test]
fn a_newer_version_or_an_unknown_reader_flag_in_either_header_refuses_the_file() {
    for at in [0, HEADER_LEN] {
        let with = |field, value| {
            let mut bytes = Sample::new(1).bytes();
            set(&mut bytes, at + field, 4, value);
            set_checksum(&mut bytes[at..at + HEADER_LEN]);
            bytes
        };
        assert_refused(&with(12, 2), "version 2 is newer", |error| {
            matches!(error, Error::NewerVersion { found: 2, .. })
        });
        assert_refused(&with(16, 0x40), "reader flags 0x40", |error| {
            matches!(error, Error::UnknownReaderFlags { flags: 0x40, .. })
        });
    }
}

#[test]
fn an_unknown_writer_flag_allows_reading_only() {
    let sample = Sample::new(1);
    let file = TestFile::holding(&sample.bytes());
    let opened_earlier = file.store();
    let mut bytes = sample.bytes();
    set_header(&mut bytes, 20, 4, 8);
    let flagged = file.with_extension("new");
    std::fs::write(&flagged, &bytes).unwrap();
    std::fs::rename(&flagged, &file).unwrap();

    file.assert_holds(sample.model());
    for error in [
        Store::open(&file).unwrap_err(),
        opened_earlier.write().unwrap_err(),
        opened_earlier.compact().unwrap_err(),
    ] {
        assert!(matches!(error, Error::UnknownWriterFlags { flags: 8, .. }));
    }
    assert!(file.bytes() == bytes);
}

#[test]
fn headers_with_a_field_out_of_range_are_damage() {
    let sound = Sample::new(1).bytes();
    let len = sound.len() as u64;
    let fields = [
        (12, 4, vec![0]),
        (24, 4, vec![0, 256, 1000, 1 << 17]),
        (28, 4, vec![99_999, 1_000_001]),
        (40, 8, vec![len, u64::MAX]),
        (48, 8, vec![0, 8191, len]),
        (56, 8, vec![0, len - 512]),
        (64, 8, vec![len, u64::MAX]),
        (72, 8, vec![0, len, u64::MAX]),
        (80, 8, vec![len, u64::MAX]),
        (88, 4, vec![1025]),
    ];
    for (at, width, values) in fields {
        for value in values {
            let mut bytes = sound.clone();
            set_header(&mut bytes, at, width, value);
            assert_refused(
                &bytes,
                "neither header",
                |error| matches!(error, Error::Damaged { fault, .. } if *fault == Fault::Headers),
            );
        }
    }
}

#[test]
fn creating_a_store_refuses_an_existing_file() {
    let file = TestFile::holding(b"precious");
    let error = Store::create(&file).unwrap_err();
    assert!(matches!(error, Error::AlreadyExists { .. }));
    assert_eq!(file.bytes(), b"precious");
}
