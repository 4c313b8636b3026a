//! The command as a Unix process: pipes, full devices, signals, modes and odd arguments.

use std::ffi::OsStr;
use std::fs::{self, Permissions};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Child, Command};
use std::sync::Arc;

use rustix::process::{Pid, Signal, geteuid, kill_process};

use crate::sandbox::{PROGRAM, Ran, Sandbox, numbered};

const PRINTERS: [&str; 12] = [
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

fn printing_sandbox() -> Sandbox {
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

#[test]
#[cfg(target_os = "linux")]
fn a_full_standard_output_is_an_error() {
    let sandbox = printing_sandbox();
    for args in PRINTERS {
        sandbox
            .shell(&format!("\"$0\" {args} >/dev/full"))
            .fails(&["standard output", "No space left"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_standard_error_changes_no_status() {
    let sandbox = printing_sandbox();
    for (args, status) in [
        ("build keys -o new.tp", 0),
        ("info gone", 2),
        ("--nonsense", 2),
    ] {
        sandbox
            .shell(&format!("\"$0\" {args} 2>/dev/full"))
            .exits(status);
    }
}

#[test]
fn a_file_size_limit_is_an_error_and_loses_nothing() {
    let sandbox = Sandbox::with_index(&numbered(5000));
    sandbox.write("in.tsv", sandbox.run("dump i.tp").stdout);
    for args in ["build in.tsv -o i.tp", "put i.tp a b", "compact i.tp"] {
        sandbox
            .shell(&format!("ulimit -f 32; exec \"$0\" {args}"))
            .fails(&["i.tp", "File too large"]);
        assert_eq!(sandbox.contents("i.tp"), numbered(5000));
        assert_eq!(sandbox.names(), ["i.tp", "in.tsv"]);
    }
}

/// Starts a build of `i.tp` after the shell's `setup`, and signals it once it has spilled.
fn interrupt_build(sandbox: &Sandbox, setup: &str, signal: Signal) -> Child {
    // The tests may have been started with the signal ignored. A handler is not inherited.
    signal_hook::flag::register_conditional_default(signal.as_raw(), Arc::new(true.into()))
        .unwrap();
    let child = sandbox
        .script(&format!("{setup} exec \"$0\" build -o i.tp --memory 1M"))
        .spawn()
        .unwrap();
    let lines: String = (0..40_000).map(|n| format!("{n}\t{n:0100}\n")).collect();
    child
        .stdin
        .as_ref()
        .unwrap()
        .write_all(lines.as_bytes())
        .unwrap();
    kill_process(Pid::from_child(&child), signal).unwrap();
    child
}

/// The signal that ends `child` while its input stays open.
fn fatal_signal(mut child: Child) -> Option<i32> {
    let _input = child.stdin.take();
    child.wait().unwrap().signal()
}

#[test]
fn an_interrupted_build_leaves_the_old_file_and_nothing_else() {
    for signal in [Signal::INT, Signal::TERM, Signal::HUP] {
        let sandbox = Sandbox::with_index(&numbered(3));
        assert_eq!(
            fatal_signal(interrupt_build(&sandbox, "", signal)),
            Some(signal.as_raw())
        );
        assert_eq!(sandbox.names(), ["i.tp"]);
        assert_eq!(sandbox.contents("i.tp"), numbered(3));
    }
}

#[test]
fn an_interrupt_removes_a_named_temporary_file_only_if_it_is_ours() {
    let sandbox = Sandbox::new();
    sandbox.write(".i.tp.other.twopage-tmp", "");
    // An open file of this name is what a build has on a file system without unnamed files.
    let child = interrupt_build(&sandbox, "exec 7>.i.tp.ours.twopage-tmp;", Signal::INT);
    assert_eq!(fatal_signal(child), Some(Signal::INT.as_raw()));
    assert_eq!(sandbox.names(), [".i.tp.other.twopage-tmp"]);
}

#[test]
fn an_ignored_hangup_stays_ignored() {
    let sandbox = Sandbox::new();
    Ran::from(interrupt_build(&sandbox, "trap '' HUP;", Signal::HUP))
        .succeeds()
        .says(&["40,000 records"]);
}

#[test]
fn a_new_file_obeys_the_umask_and_a_rebuild_keeps_the_mode() {
    let sandbox = Sandbox::new();
    let mode = |name| {
        fs::metadata(sandbox.path(name))
            .unwrap()
            .permissions()
            .mode()
            & 0o7777
    };
    sandbox
        .shell("umask 022; \"$0\" build -o i.tp; umask 077; \"$0\" build -o private.tp")
        .succeeds();
    assert_eq!((mode("i.tp"), mode("private.tp")), (0o644, 0o600));
    fs::set_permissions(sandbox.path("i.tp"), Permissions::from_mode(0o640)).unwrap();
    for args in ["build -o i.tp", "compact i.tp"] {
        sandbox.run(args).succeeds();
        assert_eq!(mode("i.tp"), 0o640, "{args}");
    }
}

#[test]
fn a_read_only_file_in_a_read_only_folder_opens_for_an_ordinary_user() {
    let sandbox = Sandbox::with_index(&numbered(3));
    // Another user may not be able to reach the build folder. `cp` holds the copy open for
    // writing in a process of its own, where no other test's fork can inherit it.
    assert!(
        Command::new("cp")
            .arg(PROGRAM)
            .arg(sandbox.path("twopage"))
            .status()
            .unwrap()
            .success()
    );
    let set_mode =
        |name, mode| fs::set_permissions(sandbox.path(name), Permissions::from_mode(mode)).unwrap();
    for (name, mode) in [("twopage", 0o555), ("i.tp", 0o444), (".", 0o555)] {
        set_mode(name, mode);
    }
    let run = |args: &str| {
        let mut command = Command::new(sandbox.path("twopage"));
        if geteuid().is_root() {
            command.uid(65_534).gid(65_534);
        }
        Ran::from(
            command
                .current_dir(sandbox.path("."))
                .args(args.split(' '))
                .output()
                .unwrap(),
        )
    };
    run("get i.tp key1").succeeds().prints("value1\n");
    for args in ["dump i.tp", "info i.tp", "stats i.tp", "verify i.tp"] {
        run(args).succeeds();
    }
    run("put i.tp a b").fails(&["i.tp", "Permission denied"]);
    set_mode(".", 0o755);
}

#[test]
#[cfg(target_os = "linux")]
fn arguments_need_not_be_utf8() {
    let sandbox = Sandbox::new();
    let [file, key, value] = [&b"\xff.tp"[..], b"k\xfe", b"v\xfd"].map(OsStr::from_bytes);
    let run =
        |command, args: &[&OsStr]| Ran::from(sandbox.command(command).args(args).output().unwrap());
    run("build -o", &[file]).succeeds();
    run("put", &[file, key, value]).succeeds();
    run("get", &[file, key]).succeeds().prints(b"v\xfd\n");
    run("explain", &[file, key]).succeeds().shows(&["k\\xfe"]);
    run("info --json", &[file]).succeeds();
    run("build -o x --key", &[key]).fails(&["UTF-8"]);
    run("delete", &[file, key]).succeeds();
}
