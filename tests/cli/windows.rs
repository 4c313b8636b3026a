//! What the command does in place of a shell, about files that are open, and at Ctrl-C.

use std::fs::{self, File};
use std::io::Write;
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::process::CommandExt;
use std::process::Command;
use std::{env, io};

use windows_sys::Win32::Foundation::STATUS_CONTROL_C_EXIT;
use windows_sys::Win32::System::Console::{
    AttachConsole, CTRL_C_EVENT, FreeConsole, GenerateConsoleCtrlEvent, SetConsoleCtrlHandler,
};

use crate::sandbox::{PROGRAM, Ran, Sandbox, numbered, records};

#[test]
fn wildcards_are_expanded_in_the_order_of_the_names() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("day[1]")).unwrap();
    sandbox.write("B.csv", "both,b\nb,2\n");
    sandbox.write("a.CSV", "both,a\na,1\n");
    sandbox.write("c.tsv", "c\t3\n");
    sandbox.write("._a.csv", "hidden,0\n");
    sandbox.write("day[1]/.tsv", "hidden\t0\n");
    sandbox.write("day[1]/É1.tsv", "d\t4\n");
    let build = "build *.csv -o 1.tp --no-header --on-duplicate last";
    sandbox.run(build).succeeds();
    let expected = records(&[("a", "1"), ("b", "2"), ("both", "b")]);
    assert_eq!(sandbox.contents("1.tp"), expected);

    sandbox.run(r"build d*[1]\é?.tsv -o 2.tp").succeeds();
    for (pattern, key) in [("*.*", ("d", "4")), (".*", ("hidden", "0"))] {
        let build = format!(r"build day[1]\{pattern} -o dots.tp");
        sandbox.run(&build).succeeds();
        assert_eq!(sandbox.contents("dots.tp"), records(&[key]));
    }
    sandbox.run("merge ?.tp -o all.tp").succeeds();
    sandbox.run("put all.tp --from *.tsv").succeeds();
    assert_eq!(sandbox.contents("all.tp").len(), 5);
    let verbatim = sandbox.path("").canonicalize().unwrap().join("*.tsv");
    let built = sandbox.command("build -o 2.tp").arg(verbatim).status();
    assert!(built.unwrap().success() && sandbox.contents("2.tp") == records(&[("c", "3")]));
    (sandbox.run("build *.jsonl -o 3.tp")).fails(&["no file matches *.jsonl"]);
}

#[test]
fn a_key_is_no_wildcard() {
    let sandbox = Sandbox::with_index(&numbered(1));
    sandbox.run("put i.tp *.tp *").succeeds();
    sandbox.run("get i.tp *.tp").succeeds().prints("*\n");
}

#[test]
fn bytes_pass_through_pipes_unchanged() {
    let (sandbox, dump) = (Sandbox::new(), b"+2,6:\r\n->\n\x1a\r\n\xff\0\n\n");
    sandbox.feed("build -o i.tp --format cdb", dump).succeeds();
    let expected = records(&[(&b"\r\n"[..], &b"\n\x1a\r\n\xff\0"[..])]);
    assert_eq!(sandbox.contents("i.tp"), expected);
    sandbox.run("dump i.tp --format cdb").prints(dump);
}

#[test]
fn a_file_that_is_open_is_not_replaced_and_the_message_says_why() {
    let sandbox = Sandbox::with_index(&numbered(3));
    let mut options = File::options();
    let held = options.read(true).share_mode(3).open(sandbox.path("i.tp"));
    for args in ["compact i.tp", "build -o i.tp"] {
        (sandbox.run(args)).fails(&["i.tp", "another program has it open"]);
    }
    sandbox.run("put i.tp key3 value3").succeeds();
    drop(held.unwrap());
    sandbox.run("compact i.tp").succeeds();
    assert_eq!(sandbox.contents("i.tp"), numbered(4));
    assert_eq!(sandbox.names(), ["i.tp"]);
}

#[test]
fn put_and_delete_do_not_stop_their_own_compaction() {
    let line = format!("large\t{}\n", "x".repeat(2 << 20));
    for (args, input) in [
        ("put i.tp large small", ""),
        ("put i.tp --from -", "large\tsmall\n"),
        ("delete i.tp large", ""),
        ("delete i.tp --from -", "large\n"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.feed("build -o i.tp", &line).succeeds();
        sandbox.feed(args, input).succeeds();
        assert!(sandbox.read("i.tp").len() < 1 << 20, "{args}");
    }
}

#[test]
fn advice_is_quoted_as_cmd_needs() {
    let sandbox = Sandbox::new();
    sandbox.write("in.txt", "# fruit\nfig|7\nplum|8\nlime|9\n");
    let advice = r##"--delimiter "|" --comment "#""##;
    sandbox.run("build in.txt -o i.tp").says(&[advice]);
    let line = format!(r#"/s /c ""{PROGRAM}" build in.txt -o i.tp {advice}""#);
    let mut cmd = Command::new("cmd");
    let built = cmd.current_dir(sandbox.path("")).raw_arg(line).output();
    assert!(built.unwrap().status.success());
    let expected = records(&[("fig", "7"), ("plum", "8"), ("lime", "9")]);
    assert_eq!(sandbox.contents("i.tp"), expected);
}

/// A process can send the event only to the console that it has joined, so this runs in one of its own.
#[test]
#[ignore = "another test runs it as a child process"]
fn press_ctrl_c() {
    let Ok(process) = env::var("PRESS_CTRL_C_IN") else {
        return;
    };
    // SAFETY: the calls take no pointer. With no handler, this process is set to ignore Ctrl-C.
    let is_sent = unsafe {
        FreeConsole();
        AttachConsole(process.parse().unwrap()) != 0
            && SetConsoleCtrlHandler(None, 1) != 0
            && GenerateConsoleCtrlEvent(CTRL_C_EVENT, 0) != 0
    };
    assert!(is_sent, "{}", io::Error::last_os_error());
}

#[test]
fn ctrl_c_ends_the_command_and_changes_nothing() {
    const CREATE_NO_WINDOW: u32 = 0x0800_0000;
    // SAFETY: the call takes no pointer. A child would inherit it if the tests ignored Ctrl-C.
    unsafe { SetConsoleCtrlHandler(None, 0) };
    let sandbox = Sandbox::with_index(&numbered(3));
    let before = (sandbox.read("i.tp"), sandbox.names());
    // More than a pipe holds, so the command is reading once this has been written.
    let input = String::from_iter((0..2000).map(|n| format!("key{n}\t{n:01000}\n")));
    for args in [
        "build -o i.tp --memory 1M",
        "build -o new.tp",
        "put i.tp --from -",
    ] {
        let mut command = sandbox.command(args);
        let mut child = command.creation_flags(CREATE_NO_WINDOW).spawn().unwrap();
        let mut pipe = child.stdin.take().unwrap();
        pipe.write_all(input.as_bytes()).unwrap();
        let pressed = Command::new(env::current_exe().unwrap())
            .args(["--ignored", "--exact", "windows::press_ctrl_c"])
            .env("PRESS_CTRL_C_IN", child.id().to_string())
            .output();
        Ran::from(pressed.unwrap()).succeeds();
        assert_eq!(child.wait().unwrap().code(), Some(STATUS_CONTROL_C_EXIT));
        assert!((sandbox.read("i.tp"), sandbox.names()) == before, "{args}");
    }
}
