//! Key files and flags, with checks on what the commands say of them and on following that advice.

use crate::sandbox::{Ran, Sandbox, assert_mentions, feed, records};

pub type Pairs<'a> = &'a [(&'a str, &'a str)];

pub struct Case {
    pub sandbox: Sandbox,
    names: Vec<String>,
    /// As a shell reads them.
    flags: String,
}

/// A file called `name`. The name `-` is standard input.
pub fn file(name: &str, bytes: impl AsRef<[u8]>, flags: &str) -> Case {
    let case = Case {
        sandbox: Sandbox::new(),
        names: Vec::new(),
        flags: flags.to_owned(),
    };
    case.sandbox.write("-", "");
    case.and(name, bytes)
}

/// The messages without the summary, which names the index.
fn notices(ran: &Ran) -> Vec<&str> {
    ran.stderr
        .lines()
        .filter(|line| !line.starts_with("twopage: i.tp"))
        .collect()
}

impl Case {
    pub fn and(mut self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        self.sandbox.write(name, bytes);
        self.names.push(name.to_owned());
        self
    }

    /// Runs `build`, or another command with `--from`, on `i.tp`.
    pub fn run(&self, command: &str) -> Ran {
        let inputs = match command.starts_with("build") {
            true => format!("-o i.tp {}", self.names.join(" ")),
            false => format!("i.tp --from {}", self.names.join(" --from ")),
        };
        let words = shlex::split(&format!("{command} {inputs} {}", self.flags)).unwrap();
        let child = self.sandbox.command("").args(words).spawn().unwrap();
        feed(child, &self.sandbox.read("-"))
    }

    /// Those that read the flags of this case.
    fn commands(&self) -> &[&str] {
        let all = &["build", "put", "get", "delete"];
        if self.flags.contains("--value") {
            &all[..2]
        } else {
            all
        }
    }

    /// Each command gives these records, and what it says is for other checks.
    #[track_caller]
    pub fn gives(self, expected: Pairs) -> Self {
        self.run("build").succeeds();
        assert_eq!(
            self.sandbox.contents("i.tp"),
            records(expected),
            "build {}",
            self.flags
        );
        if self.commands().contains(&"delete") {
            let found = self.run("get --output-format jsonl").succeeds();
            assert!(
                found.text().lines().count() >= expected.len(),
                "get {}",
                self.flags
            );
            self.run("delete").succeeds();
            assert!(
                self.sandbox.contents("i.tp").is_empty(),
                "delete {}",
                self.flags
            );
        }
        std::fs::remove_file(self.sandbox.path("i.tp")).unwrap();
        self.run("put --create").succeeds();
        assert_eq!(
            self.sandbox.contents("i.tp"),
            records(expected),
            "put {}",
            self.flags
        );
        self
    }

    #[track_caller]
    pub fn says_nothing(self) -> Self {
        let ran = self.run("build --on-duplicate last").succeeds();
        assert_eq!(notices(&ran), [""; 0]);
        self
    }

    /// There is one notice, which `--quiet` hides.
    #[track_caller]
    pub fn notes(self, words: &[&str]) -> Self {
        self.run("build -q --on-duplicate last")
            .succeeds()
            .says_nothing();
        let ran = self.run("build --on-duplicate last").succeeds();
        assert_eq!(notices(&ran).len(), 1, "{}", ran.stderr);
        assert_mentions(notices(&ran)[0], words);
        self
    }

    /// Each command warns, even with `--quiet`, and does not fail.
    #[track_caller]
    pub fn warns(self, words: &[&str]) -> Self {
        for command in self.commands() {
            self.sandbox.run("build -o i.tp --min-records 0").succeeds();
            let lenient = if *command == "build" {
                "--on-duplicate last"
            } else {
                ""
            };
            let ran = self.run(&format!("{command} -q {lenient}")).says(words);
            assert_ne!(ran.status, Some(2), "{}", ran.stderr);
        }
        self
    }

    #[track_caller]
    pub fn fails(self, words: &[&str]) -> Self {
        self.run("build").fails(words);
        self
    }

    /// Checks that `build` advises these flags, and adds them.
    #[track_caller]
    pub fn following(mut self, advice: &str) -> Self {
        self.run("build").says(&[advice]);
        self.flags = format!("{} {advice}", self.flags);
        self
    }

    /// Checks that `build` advises `command`, and passes the first file through it.
    #[track_caller]
    pub fn filtered_by(self, command: &str) -> Self {
        self.run("build").says(&[&format!("`{command}`")]);
        let name = &self.names[0];
        let filtered = self
            .sandbox
            .shell(&format!("{command} <./{name}"))
            .succeeds();
        self.sandbox.write(name, filtered.stdout);
        self
    }

    pub fn with_flags(self, flags: &str) -> Self {
        Self {
            flags: flags.to_owned(),
            ..self
        }
    }
}

/// `count` lines of a tsv, to put what is tested far beyond the start and the first buffer.
pub fn filler(count: usize) -> String {
    (0..count)
        .map(|n| format!("filler{n}\tvalue{n}\n"))
        .collect()
}
