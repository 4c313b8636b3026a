//! What the command does in place of a shell, and about files that are open.

use std::fs::{self, File};
use std::os::windows::fs::OpenOptionsExt;

use crate::sandbox::{Sandbox, numbered, records};

#[test]
fn wildcards_are_expanded_in_the_order_of_the_names() {
    let sandbox = Sandbox::new();
    fs::create_dir(sandbox.path("day[1]")).unwrap();
    sandbox.write("B.csv", "both,b\nb,2\n");
    sandbox.write("a.CSV", "both,a\na,1\n");
    sandbox.write("c.tsv", "c\t3\n");
    sandbox.write("._a.csv", "hidden,0\n");
    sandbox.write("day[1]/É1.tsv", "d\t4\n");
    let build = "build *.csv -o 1.tp --no-header --on-duplicate last";
    sandbox.run(build).succeeds();
    let expected = records(&[("a", "1"), ("b", "2"), ("both", "b")]);
    assert_eq!(sandbox.contents("1.tp"), expected);

    sandbox.run(r"build d*[1]\é?.tsv -o 2.tp").succeeds();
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
