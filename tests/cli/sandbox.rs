//! A temporary folder in which to run the command, and checks on what it printed.

use std::collections::BTreeMap;
use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::{Child, Command, Output, Stdio};

use tempfile::TempDir;

pub const PROGRAM: &str = env!("CARGO_BIN_EXE_twopage");
pub const FORMATS: [&str; 5] = ["tsv", "csv", "jsonl", "cdb", "mdb"];

pub type Records = BTreeMap<Vec<u8>, Vec<u8>>;

pub fn records<T: AsRef<[u8]>>(pairs: &[(T, T)]) -> Records {
    pairs
        .iter()
        .map(|(key, value)| (key.as_ref().to_vec(), value.as_ref().to_vec()))
        .collect()
}

/// `key0` to `value0`, and so on.
pub fn numbered(count: usize) -> Records {
    (0..count)
        .map(|n| (format!("key{n}").into(), format!("value{n}").into()))
        .collect()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut packer = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    packer.write_all(bytes).unwrap();
    packer.finish().unwrap()
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    zstd::encode_all(bytes, 1).unwrap()
}

pub struct Sandbox(TempDir);

impl Sandbox {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    /// A folder in which the library has built `i.tp`.
    pub fn with_index(records: &Records) -> Self {
        let sandbox = Self::new();
        let mut builder = twopage::BuildOptions::new()
            .seed(1)
            .create(sandbox.path("i.tp"))
            .unwrap();
        for (key, value) in records {
            builder.insert(key, value).unwrap();
        }
        builder.finish().unwrap();
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().to_string_lossy().into_owned())
            .collect();
        names.sort();
        names
    }

    /// What the library finds in the index `name`.
    pub fn contents(&self, name: &str) -> Records {
        let index = twopage::Index::open(self.path(name)).unwrap();
        index
            .iter()
            .map(|record| {
                record
                    .map(|(key, value)| (key.to_vec(), value.to_vec()))
                    .unwrap()
            })
            .collect()
    }

    /// Damages `i.tp` where `text` stands in it, and returns the number of that page.
    pub fn damage(&self, text: &str) -> usize {
        let mut bytes = self.read("i.tp");
        let at = memchr::memmem::find(&bytes, text.as_bytes()).unwrap();
        bytes[at] ^= 0x20;
        self.write("i.tp", bytes);
        at / 4096
    }

    fn prepare(&self, program: &str) -> Command {
        let mut command = Command::new(program);
        command
            .current_dir(self.0.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    /// The command with `args`, which are split at spaces.
    pub fn command(&self, args: &str) -> Command {
        let mut command = self.prepare(PROGRAM);
        command.args(args.split_whitespace());
        command
    }

    /// A shell script in which `$0` is the command.
    pub fn script(&self, script: &str) -> Command {
        let mut shell = self.prepare("sh");
        shell.args(["-c", script, PROGRAM]);
        shell
    }

    pub fn shell(&self, script: &str) -> Ran {
        self.script(script).output().unwrap().into()
    }

    pub fn spawn(&self, args: &str) -> Child {
        self.command(args).spawn().unwrap()
    }

    pub fn run(&self, args: &str) -> Ran {
        self.feed(args, b"")
    }

    pub fn feed(&self, args: &str, input: impl AsRef<[u8]>) -> Ran {
        feed(self.spawn(args), input.as_ref())
    }
}

pub fn feed(mut child: Child, input: &[u8]) -> Ran {
    let mut stdin = child.stdin.take().unwrap();
    std::thread::scope(|scope| {
        // A command that refuses its input may close the pipe early.
        scope.spawn(move || stdin.write_all(input).ok());
        child.into()
    })
}

/// The records of an index built with `flags` from the file `name`, which holds `bytes`.
#[track_caller]
pub fn built(name: &str, bytes: impl AsRef<[u8]>, flags: &str) -> Records {
    let sandbox = Sandbox::new();
    sandbox.write(name, bytes);
    sandbox
        .run(&format!("build {name} -o i.tp {flags}"))
        .succeeds();
    sandbox.contents("i.tp")
}

/// Checks that such a build fails, mentions all of `words` and leaves nothing behind.
#[track_caller]
pub fn refused(name: &str, bytes: impl AsRef<[u8]>, flags: &str, words: &[&str]) {
    let sandbox = Sandbox::new();
    sandbox.write(name, bytes);
    sandbox
        .run(&format!("build {name} -o i.tp {flags}"))
        .fails(words)
        .says(&[name]);
    assert_eq!(sandbox.names(), [name]);
}

pub struct Ran {
    pub status: Option<i32>,
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl From<Output> for Ran {
    fn from(output: Output) -> Self {
        Self {
            status: output.status.code(),
            stdout: output.stdout,
            stderr: String::from_utf8(output.stderr).unwrap(),
        }
    }
}

impl From<Child> for Ran {
    fn from(child: Child) -> Self {
        child.wait_with_output().unwrap().into()
    }
}

#[track_caller]
pub fn assert_mentions(text: &str, words: &[&str]) {
    for word in words {
        assert!(text.contains(word), "no {word:?} in:\n{text}");
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, Some(status), "{}", self.stderr);
        self
    }

    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0)
    }

    #[track_caller]
    pub fn fails(self, words: &[&str]) -> Self {
        self.exits(2).says(words)
    }

    #[track_caller]
    pub fn says(self, words: &[&str]) -> Self {
        assert_mentions(&self.stderr, words);
        self
    }

    #[track_caller]
    pub fn says_nothing(self) -> Self {
        assert_eq!(self.stderr, "");
        self
    }

    #[track_caller]
    pub fn prints(self, expected: impl AsRef<[u8]>) -> Self {
        assert_eq!(
            self.stdout.escape_ascii().to_string(),
            expected.as_ref().escape_ascii().to_string()
        );
        self
    }

    #[track_caller]
    pub fn shows(self, words: &[&str]) -> Self {
        assert_mentions(self.text(), words);
        self
    }

    pub fn text(&self) -> &str {
        str::from_utf8(&self.stdout).unwrap()
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_slice(&self.stdout).unwrap()
    }
}
