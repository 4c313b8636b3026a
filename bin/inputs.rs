//! Opens the key files named on the command line and reads them in turn, and reports their notices.

use std::fs::{self, File};
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering::Relaxed;

use anyhow::{Context, Result, bail};
use keyfile::{Notice, ReadOptions, Reader, Record};

use crate::console::{Console, Unit};
use crate::reader;
use crate::sinks::{Progress, Writer, WriterSink};
use crate::stream::Stream;
use crate::system::{self, END_OF_INPUT};

pub struct Inputs {
    paths: Vec<PathBuf>,
    /// Unknown when one of the inputs is a stream.
    total_bytes: Option<u64>,
    /// For each input that has been opened, the position just before its first line.
    bases: Vec<u64>,
    /// The index that the records are meant for.
    index: Option<reader::Reader>,
}

impl Inputs {
    /// Checks all of `paths` now, so that a misspelt last name does not waste a long run.
    /// No path at all means standard input.
    pub fn new(paths: &[PathBuf]) -> Result<Self> {
        let mut paths = system::expand_wildcards(paths)?;
        if paths.is_empty() {
            paths.push("-".into());
        }
        let mut total_bytes = Some(0u64);
        for path in &paths {
            let mut len = None;
            if !is_stdin(path) {
                let metadata = fs::metadata(path).with_context(|| cannot_read(path))?;
                if metadata.is_dir() {
                    bail!(
                        "{} is a folder; name the key files in it, as in {}",
                        path.display(),
                        path.join("*").display()
                    );
                }
                len = metadata.is_file().then_some(metadata.len());
            }
            total_bytes = total_bytes
                .zip(len)
                .map(|(sum, len)| sum.saturating_add(len));
        }
        Ok(Self {
            paths,
            total_bytes,
            bases: Vec::new(),
            index: None,
        })
    }

    /// Lets the notices draw on the keys of `index`: a header that it has is probably a record.
    pub fn compare_with(&mut self, index: reader::Reader) -> &mut Self {
        self.index = Some(index);
        self
    }

    /// Whether an input leads to the same directory entry as `file`, through any symbolic links.
    pub fn includes(&self, file: &Path) -> bool {
        let canonical = |path: &PathBuf| {
            if is_stdin(path) {
                system::stdin_path()
            } else {
                path.canonicalize().ok()
            }
        };
        let mut inputs = self.paths.iter().filter_map(canonical);
        (file.canonicalize()).is_ok_and(|file| inputs.any(|input| input == file))
    }

    /// Gives `writer` the records, with positions that grow across the inputs.
    pub fn write_to(
        &mut self,
        mut writer: Writer<'_>,
        options: &ReadOptions,
        console: &Console,
    ) -> Result<Progress> {
        let (progress, mut bases) = (Progress::default(), Vec::new());
        let open = |path: &Path| {
            let source = open(path)?;
            if !is_stdin(path) && path.is_file() {
                return Ok(source);
            }
            Ok(Box::new(Stream::new(source).with_context(|| cannot_read(path))?) as _)
        };
        let goes_on = || Ok(!progress.has_failed.load(Relaxed));
        self.read_each(options, console, open, goes_on, |reader, source, path| {
            bases.push(progress.position.load(Relaxed));
            reader.read_into(source, path, &mut WriterSink::new(&mut writer, &progress))
        })?;
        self.bases = bases;
        Ok(progress)
    }

    /// Passes `sink` each record, on this thread.
    pub fn read(
        &self,
        options: &ReadOptions,
        console: &Console,
        sink: impl FnMut(Record<'_>) -> Result<()>,
    ) -> Result<()> {
        self.read_with_flush(options, console, || Ok(()), sink)
    }

    /// Like `read`, and calls `flush` before each read that might wait for more input.
    pub fn read_with_flush(
        &self,
        options: &ReadOptions,
        console: &Console,
        mut flush: impl FnMut() -> Result<()>,
        mut sink: impl FnMut(Record<'_>) -> Result<()>,
    ) -> Result<()> {
        let goes_on = || flush().map(|()| true);
        self.read_each(options, console, open, goes_on, |reader, source, path| {
            reader.read(source, path, &mut sink)
        })
    }

    /// Calls `read` for each input, and `goes_on` before each read of its bytes.
    fn read_each(
        &self,
        options: &ReadOptions,
        console: &Console,
        open: impl Fn(&Path) -> Result<Box<dyn Read + Send>>,
        mut goes_on: impl FnMut() -> Result<bool>,
        mut read: impl FnMut(&mut Reader<'_>, ObservedReader<'_>, &Path) -> Result<()>,
    ) -> Result<()> {
        let (mut reader, mut bytes_read) = (Reader::new(options), 0);
        for path in &self.paths {
            let typed = is_stdin(path) && io::stdin().is_terminal();
            if typed {
                console.say(format_args!(
                    "reading standard input; end it with {END_OF_INPUT}"
                ));
            }
            let mut failure = None;
            let source = ObservedReader {
                source: open(path)?,
                before_read: &mut |last_count| {
                    bytes_read += last_count as u64;
                    if !typed {
                        console.progress("reading", Unit::Bytes, bytes_read, self.total_bytes);
                    }
                    goes_on()
                        .map_err(|error| failure = Some(error))
                        .unwrap_or(false)
                },
                last_count: 0,
                ended: false,
            };
            let result = read(&mut reader, source, path);
            if let Some(error) = failure {
                return Err(error);
            }
            let mut notices = reader.take_notices();
            // A warning may name the cause of an error. The other notices would only distract.
            notices.retain(|notice| result.is_ok() || notice.is_warning);
            self.report(notices, path, console);
            result.map_err(|error| match error.is::<keyfile::Error>() {
                true => error.context(name(path)),
                false => error,
            })?;
        }
        Ok(())
    }

    fn report(&self, notices: Vec<Notice>, path: &Path, console: &Console) {
        let has_key = |key: &[u8]| {
            self.index
                .as_ref()
                .is_some_and(|index| index.contains_key(key).unwrap_or(false))
        };
        for notice in notices
            .into_iter()
            .filter_map(|notice| notice.compared_with(has_key))
        {
            let message = format_args!("{}: {}", name(path), notice.text);
            match notice.is_warning {
                true => console.warn(message),
                false => console.say(message),
            }
        }
    }

    /// The file and line of a position that `write_to` gave.
    pub fn describe(&self, position: u64) -> String {
        let input = self
            .bases
            .partition_point(|&base| base < position)
            .saturating_sub(1);
        format!(
            "line {} of {}",
            position - self.bases[input],
            name(&self.paths[input])
        )
    }
}

fn is_stdin(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn name(path: &Path) -> String {
    if is_stdin(path) {
        "standard input".to_owned()
    } else {
        path.display().to_string()
    }
}

pub fn cannot_read(path: &Path) -> String {
    format!("cannot read {}", name(path))
}

/// The file at `path`, or standard input for `-`.
pub fn open(path: &Path) -> Result<Box<dyn Read + Send>> {
    Ok(match is_stdin(path) {
        true => Box::new(io::stdin()),
        false => Box::new(File::open(path).with_context(|| cannot_read(path))?),
    })
}

/// Calls `before_read` with the length of the last read, and fails if that returns false.
struct ObservedReader<'a> {
    source: Box<dyn Read>,
    before_read: &'a mut dyn FnMut(usize) -> bool,
    last_count: usize,
    /// A terminal would wait for another Ctrl-D if it were read again.
    ended: bool,
}

impl Read for ObservedReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ended {
            return Ok(0);
        }
        self.last_count = loop {
            if !(self.before_read)(std::mem::take(&mut self.last_count)) {
                return Err(io::Error::other("reading was stopped"));
            }
            match self.source.read(buffer) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                read => break read?,
            }
        };
        self.ended = self.last_count == 0 && !buffer.is_empty();
        Ok(self.last_count)
    }
}
