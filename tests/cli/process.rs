//! The command as a Unix process: full devices, limits, modes and odd arguments.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;

use rustix::process::geteuid;

use crate::sandbox::{Ran, Sandbox, numbered};

#[test]
#[cfg(target_os = "linux")]
fn a_full_standard_output_is_an_error() {
    let sandbox = crate::pipes::printing_sandbox();
    for args in crate::pipes::PRINTERS {
        sandbox
            .shell(&format!("\"$0\" {args} >/dev/full"))
            .fails(&["standard output", "No space left"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn a_full_standard_error_changes_no_status() {
    let sandbox = crate::pipes::printing_sandbox();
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

/// A mapping with room to grow must not take the address space that the heap needs.
#[test]
#[cfg(target_os = "linux")]
fn a_put_that_works_under_one_address_space_limit_works_under_every_higher_one() {
    let sandbox = Sandbox::with_index(&numbered(3));
    sandbox.write("value", vec![7; 2 << 20]);
    sandbox.write("empty.tp", sandbox.read("i.tp"));
    let works = |mebibytes: &u32| {
        let limit = mebibytes << 10;
        let put = "put i.tp key --value-file value";
        let script = format!("cp empty.tp i.tp; ulimit -c 0; ulimit -v {limit}; exec \"$0\" {put}");
        sandbox.shell(&script).status == Some(0)
    };
    let mut limits = (8..120).step_by(2);
    assert!(limits.find(works).is_some_and(|least| least < 60));
    assert_eq!(limits.find(|limit| !works(limit)), None);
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

fn set_mode(sandbox: &Sandbox, name: &str, mode: u32) {
    fs::set_permissions(sandbox.path(name), Permissions::from_mode(mode)).unwrap();
}

/// Runs `script` as a user other than root, with a copy of the command in `./twopage`.
fn as_ordinary_user(sandbox: &Sandbox, script: &str) -> Ran {
    // Another user may not be able to reach the build folder. `cp` holds the copy open for
    // writing in a process of its own, where no other test's fork can inherit it.
    let copy = "test -e twopage || { cp \"$0\" twopage && chmod 555 twopage; }";
    sandbox.shell(copy).succeeds();
    let mut shell = sandbox.script(script);
    if geteuid().is_root() {
        shell.uid(65_534).gid(65_534);
    }
    shell.output().unwrap().into()
}

#[test]
fn a_read_only_file_in_a_read_only_folder_opens_for_an_ordinary_user() {
    let sandbox = Sandbox::with_index(&numbered(3));
    let run = |args: &str| as_ordinary_user(&sandbox, &format!("./twopage {args}"));
    set_mode(&sandbox, ".", 0o755);
    set_mode(&sandbox, "i.tp", 0o444);
    run("--version").succeeds();
    set_mode(&sandbox, ".", 0o555);
    run("get i.tp key1").succeeds().prints("value1\n");
    for args in ["dump i.tp", "info i.tp", "stats i.tp", "verify i.tp"] {
        run(args).succeeds();
    }
    run("put i.tp a b").fails(&["i.tp", "Permission denied"]);
    set_mode(&sandbox, ".", 0o755);
}

#[test]
fn relative_paths_work_below_a_folder_that_the_user_cannot_search() {
    let sandbox = Sandbox::new();
    set_mode(&sandbox, ".", 0o777);
    let script = "set -e; mkdir -p home/work/sub; cp twopage home/work; cd home/work
        ln -s sub/i.tp link.tp; chmod 0 ..; trap 'chmod 700 ..; rm -r ../../home' EXIT
        seq 200000 | ./twopage build -o link.tp --memory 1M
        echo a | ./twopage build -o link.tp
        ./twopage put sub/i.tp key value; ./twopage compact link.tp
        ./twopage salvage link.tp -o new.tp; ./twopage verify new.tp >/dev/null
        ./twopage get new.tp key; ls -A sub";
    as_ordinary_user(&sandbox, script)
        .succeeds()
        .prints("value\ni.tp\n");
}

#[test]
fn a_build_over_an_unreadable_file_fails_before_it_reads_its_input() {
    let sandbox = Sandbox::with_index(&numbered(3));
    set_mode(&sandbox, ".", 0o777);
    set_mode(&sandbox, "i.tp", 0o200);
    as_ordinary_user(&sandbox, "echo unread | { ./twopage build -o i.tp; cat; }")
        .says(&["i.tp", "Permission denied", "make it readable or remove it"])
        .prints("unread\n");
}

#[test]
#[cfg(target_os = "linux")]
fn arguments_need_not_be_utf8() {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;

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
