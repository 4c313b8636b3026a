//! What a person at a terminal sees: escaped data, a progress bar, colour only where wanted.

use std::fs::File;
use std::io::{Read, Write};
use std::process::{Command, Stdio};

use rustix::fs::{Mode, OFlags};
use rustix::pty::{OpenptFlags, grantpt, openpt, ptsname, unlockpt};

use crate::sandbox::{FORMATS, Sandbox, assert_mentions, records};

/// Connects `command` to a new terminal, and returns its screen and keyboard.
fn attach(command: &mut Command) -> File {
    let screen = openpt(OpenptFlags::RDWR | OpenptFlags::NOCTTY).unwrap();
    grantpt(&screen).and_then(|()| unlockpt(&screen)).unwrap();
    let name = ptsname(&screen, Vec::new()).unwrap();
    let device = rustix::fs::open(
        name,
        OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC,
        Mode::empty(),
    )
    .unwrap();
    command
        .env("TERM", "xterm")
        .stdin(device.try_clone().unwrap())
        .stdout(device.try_clone().unwrap())
        .stderr(device);
    screen.into()
}

fn rest_of(mut screen: File) -> String {
    let mut bytes = Vec::new();
    // Linux ends a terminal's output with an error.
    let _ = screen.read_to_end(&mut bytes);
    String::from_utf8(bytes).unwrap().replace("\r\n", "\n")
}

fn screen_of(sandbox: &Sandbox, args: &str, no_color: &str) -> String {
    let mut command = sandbox.command(args);
    let screen = attach(command.env("NO_COLOR", no_color));
    let mut child = command.spawn().unwrap();
    drop(command);
    let text = rest_of(screen);
    child.wait().unwrap();
    text
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let sandbox = Sandbox::with_index(&records(&[("k\x1b", "é\x1b[2J\x07\r\u{9b}\x7f\u{202e}")]));
    sandbox.write("keys", "k\x1b\n");
    sandbox
        .feed("build -o meta.tp --metadata \x1b[2J\u{9b}", "")
        .succeeds();
    let others = [
        "get i.tp k\x1b",
        "get i.tp --from keys",
        "dump i.tp --page 2",
        "explain i.tp k\x1b",
        "info gone\x1b[2J",
        "info meta.tp",
        "info meta.tp --json",
    ];
    for args in FORMATS
        .map(|format| format!("dump i.tp --format {format}"))
        .iter()
        .map(String::as_str)
        .chain(others)
    {
        let text = screen_of(&sandbox, args, "1");
        assert!(text.contains("1b"), "{args}: {text:?}");
        assert!(
            !text.contains(['\x1b', '\x07', '\r', '\u{9b}', '\x7f', '\u{202e}']),
            "{args}: {text:?}"
        );
    }
}

#[test]
fn a_terminal_is_shown_what_a_tsv_file_could_not_carry() {
    let sandbox = Sandbox::with_index(&records(&[(&b"a\tb"[..], &b"c\n\xff"[..])]));
    assert_eq!(screen_of(&sandbox, "dump i.tp", ""), "a\\tb\tc\\n\\xff\n");
}

#[test]
fn no_color_turns_colour_off() {
    let sandbox = Sandbox::with_index(&records(&[("a", "1")]));
    for args in ["stats i.tp", "--help"] {
        assert!(screen_of(&sandbox, args, "").contains('\x1b'), "{args}");
        assert!(!screen_of(&sandbox, args, "1").contains('\x1b'), "{args}");
    }
    assert!(!sandbox.run("stats i.tp").text().contains('\x1b'));
}

#[test]
fn long_work_shows_progress_and_then_its_summary() {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command("build -o i.tp");
    let mut screen = attach(&mut command);
    let mut child = command.stdin(Stdio::piped()).spawn().unwrap();
    drop(command);
    let mut stdin = child.stdin.take().unwrap();
    let watcher = std::thread::spawn(move || {
        let mut seen = Vec::new();
        while !seen.ends_with(b"reading") {
            let mut byte = [0];
            screen.read_exact(&mut byte).unwrap();
            seen.extend(byte);
        }
        screen
    });
    // The work lasts until the bar has been seen.
    while !watcher.is_finished() {
        stdin.write_all(b"a\t1\n").unwrap();
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    drop(stdin);
    assert_mentions(&rest_of(watcher.join().unwrap()), &["i.tp: 1 record"]);
    assert!(child.wait().unwrap().success());
}

#[test]
fn one_ctrl_d_ends_typed_input() {
    let sandbox = Sandbox::with_index(&records(&[("a", "1")]));
    for (typed, shown) in [("\x04", "Ctrl-D"), ("a\n\x04", "a\t1\n")] {
        let mut command = sandbox.command("get i.tp");
        let mut screen = attach(&mut command);
        let mut child = command.spawn().unwrap();
        drop(command);
        screen.write_all(typed.as_bytes()).unwrap();
        assert_mentions(&rest_of(screen), &[shown]);
        assert!(child.wait().unwrap().success());
    }
}
