//! Standard output that no one reads.

use crate::sandbox::{Ran, Sandbox, numbered};

pub const PRINTERS: [&str; 12] = [
    "dump i.tp",
    "dump i.tp --page 2",
    "get i.tp key1",
    "get i.tp --from keys",
    "info i.tp",
    "stats i.tp --json",
    "explain i.tp key1",
    "verify i.tp",
    "completions bash",
    "man",
    "--help",
    "--version",
];

pub fn printing_sandbox() -> Sandbox {
    let sandbox = Sandbox::with_index(&numbered(100));
    sandbox.write("keys", "key1\n");
    sandbox
}

fn into_closed_pipe(sandbox: &Sandbox, args: &str) -> Ran {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    sandbox
        .command(args)
        .stdout(writer)
        .output()
        .unwrap()
        .into()
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let sandbox = printing_sandbox();
    for args in PRINTERS {
        into_closed_pipe(&sandbox, args).succeeds().says_nothing();
    }
}

#[test]
fn a_closed_pipe_does_not_hide_damage() {
    let sandbox = printing_sandbox();
    sandbox.damage("value77");
    into_closed_pipe(&sandbox, "verify i.tp").exits(1);
}
