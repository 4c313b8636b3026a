//! Running this test program again as a child process that sends numbers to its parent.

use std::env;
use std::io::{self, BufRead, BufReader, Lines};
use std::path::{Path, PathBuf};
use std::process::{self, ChildStdout, Command, Stdio};
use std::thread::{self, JoinHandle};

const ROLE: &str = "TWOPAGE_TEST_ROLE";
const FILE: &str = "TWOPAGE_TEST_FILE";
/// Sets a child's lines apart from those of the test harness.
const MARK: &str = "child sends ";

pub fn role_and_path() -> Option<(String, PathBuf)> {
    Some((env::var(ROLE).ok()?, env::var_os(FILE)?.into()))
}

pub fn send(number: u64) {
    println!("\n{MARK}{number}");
}

/// A thread that ends when the parent asks this process to stop, or dies.
pub fn stop_request() -> JoinHandle<()> {
    thread::spawn(|| drop(io::read_to_string(io::stdin())))
}

/// Dropping it kills it.
pub struct Child {
    process: process::Child,
    output: Lines<BufReader<ChildStdout>>,
}

impl Child {
    pub fn start(role: &str, path: &Path) -> Self {
        let mut process = Command::new(env::current_exe().unwrap())
            .args(["--exact", "child_main", "--ignored", "--nocapture"])
            .env(ROLE, role)
            .env(FILE, path)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let output = BufReader::new(process.stdout.take().unwrap()).lines();
        Self { process, output }
    }

    fn numbers(&mut self) -> impl Iterator<Item = u64> {
        let lines = self.output.by_ref();
        lines.filter_map(|line| line.unwrap().strip_prefix(MARK)?.parse().ok())
    }

    pub fn receive(&mut self) -> u64 {
        self.numbers().next().expect("the child has ended")
    }

    /// Kills it, and gives what was sent and not yet received.
    pub fn kill(mut self) -> Vec<u64> {
        self.process.kill().unwrap();
        // A child that has ended by itself has 0, or 101 after a panic.
        let killed = cfg!(windows).then_some(1);
        assert_eq!(self.process.wait().unwrap().code(), killed);
        self.numbers().collect()
    }

    /// Asks it to stop, checks that it succeeded, and gives what was sent and not yet received.
    pub fn stop(mut self) -> Vec<u64> {
        drop(self.process.stdin.take());
        let rest = self.numbers().collect();
        assert!(self.process.wait().unwrap().success());
        rest
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
