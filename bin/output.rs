//! Standard output: its errors say where they happened, and a closed pipe can be told apart.

use std::io::{self, IsTerminal, Write};

use anyhow::{Result, anyhow};
use keyfile::escape::json_for_terminal;
use keyfile::{Format, WriteError, WriteOptions};
use twopage::inspect::Info;

/// Standard output with no buffer to speak of: write in large pieces.
pub struct Stdout;

impl Stdout {
    pub fn is_terminal() -> bool {
        io::stdout().is_terminal()
    }
}

impl Write for Stdout {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        io::stdout().write(bytes).map_err(located)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush().map_err(located)
    }
}

pub fn located(error: io::Error) -> io::Error {
    io::Error::new(
        crate::system::output_error_kind(&error),
        format!("cannot write to standard output: {error}"),
    )
}

/// Whether `error` only means that the reader of our output has seen enough.
pub fn is_closed_pipe(error: &anyhow::Error) -> bool {
    error
        .downcast_ref::<io::Error>()
        .is_some_and(|error| error.kind() == io::ErrorKind::BrokenPipe)
}

/// Writes a whole result. A closed pipe is no error here, so the command's status stands.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<()> {
    match Stdout
        .write_all(bytes.as_ref())
        .and_then(|()| Stdout.flush())
    {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

pub fn print_json(value: &serde_json::Value) -> Result<()> {
    print(json_for_terminal(&format!("{value:#}\n")))
}

/// The error of writing a record, where `flag` is the one that chooses the format.
#[cold]
pub fn record_error(error: WriteError, flag: &str) -> anyhow::Error {
    match error {
        WriteError::Io(error) => error.into(),
        WriteError::Unwritable {
            instead: instead @ Format::Jsonl,
            ..
        } => anyhow!("{error}, and so can cdb: use {flag} {instead}"),
        WriteError::Unwritable { instead, .. } => anyhow!("{error}: use {flag} {instead}"),
    }
}

/// The options for writing the records of an index.
pub fn write_options(info: &Info, format: Format) -> WriteOptions {
    // A byte decodes to at most 11, and each further value of a key is a record of its own.
    let decoded = info
        .live_bytes
        .saturating_mul(if info.compressed { 11 } else { 1 });
    let repeats = info.values.saturating_sub(info.records);
    WriteOptions {
        data_bytes: decoded.saturating_add(repeats.saturating_mul(16)),
        repeated_keys: info.several_values,
        ..WriteOptions::new(format)
    }
}
