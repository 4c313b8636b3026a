//! Errors as another program sees them: their messages, sources and `io::Error` kinds.

use std::io::{self, ErrorKind};

use twopage::{BuildOptions, Error, Index, Store};

use crate::support::forge::set_header;
use crate::support::sample::Sample;
use crate::support::*;

/// A name that the system refuses below a file, and the kind of its error.
const BELOW: (&str, ErrorKind) = match cfg!(windows) {
    true => ("a|b", ErrorKind::InvalidFilename),
    false => ("below", ErrorKind::NotADirectory),
};

/// Errors of many variants, each with the kind that it should convert to.
fn errors() -> Vec<(Error, ErrorKind)> {
    let sound = Sample::new(0).bytes();
    let file = TestFile::holding(&sound);
    let of_bytes = |bytes: &[u8]| Index::from_bytes(bytes.to_vec()).unwrap_err();
    let of_header = |at, value| {
        let mut bytes = sound.clone();
        set_header(&mut bytes, at, 4, value);
        of_bytes(&bytes)
    };
    let of_path = |path| Index::open(path).unwrap_err();
    let of_build = |options, records: &[Pair]| build(&file, &options, records).unwrap_err();
    let twice = [(vec![1], vec![2]), (vec![1], vec![3])];
    let long_key = [(vec![0; twopage::MAX_KEY_LEN + 1], Vec::new())];
    vec![
        (of_path(file.join(BELOW.0)), BELOW.1),
        (of_path(file.with_extension("gone")), ErrorKind::NotFound),
        (of_path(file.folder().into()), ErrorKind::IsADirectory),
        (Store::create(&file).unwrap_err(), ErrorKind::AlreadyExists),
        (of_bytes(b""), ErrorKind::InvalidData),
        (of_bytes(b"key\tvalue\n"), ErrorKind::InvalidData),
        (of_bytes(&sound[..9000]), ErrorKind::UnexpectedEof),
        (of_header(24, 1000), ErrorKind::InvalidData),
        (of_header(12, 2), ErrorKind::Unsupported),
        (of_header(16, 1 << 30), ErrorKind::Unsupported),
        (of_build(options(1000), &[]), ErrorKind::InvalidInput),
        (
            of_build(BuildOptions::new(), &twice),
            ErrorKind::InvalidInput,
        ),
        (
            of_build(BuildOptions::new(), &long_key),
            ErrorKind::InvalidInput,
        ),
    ]
}

#[test]
fn an_io_error_has_the_right_kind_and_keeps_the_original() {
    for (error, kind) in errors() {
        let (message, variant) = (error.to_string(), std::mem::discriminant(&error));
        let converted = io::Error::from(error);
        assert_eq!(converted.kind(), kind, "{message}");
        assert_eq!(converted.to_string(), message);
        let original = converted.downcast::<Error>().unwrap();
        assert_eq!(std::mem::discriminant(&original), variant);
    }
}

#[test]
fn no_message_names_the_command() {
    for (error, _) in errors() {
        assert!(!error.to_string().contains("`twopage"), "{error}");
    }
}

#[test]
fn the_system_error_is_in_the_message_and_not_repeated_as_the_source() {
    let file = TestFile::holding(b"");
    let system = std::fs::metadata(file.join(BELOW.0)).unwrap_err();
    let error = Index::open(file.join(BELOW.0)).unwrap_err();
    assert!(error.to_string().ends_with(&system.to_string()), "{error}");
    assert!(std::error::Error::source(&error).is_none());
    assert!(
        matches!(error, Error::Io { cause, .. } if cause.raw_os_error() == system.raw_os_error())
    );
}
