//! `put`, `delete` and `compact`, and waiting for another writer.

use std::io::{BufRead, BufReader};

use crate::sandbox::{Ran, Sandbox, assert_mentions, numbered, records};

#[test]
fn put_adds_and_replaces() {
    let sandbox = Sandbox::with_index(&records(&[("a", "1")]));
    sandbox
        .run("put i.tp b -2")
        .succeeds()
        .prints("")
        .says_nothing();
    sandbox.run("put i.tp a longer").succeeds();
    assert_eq!(
        sandbox.contents("i.tp"),
        records(&[("a", "longer"), ("b", "-2")])
    );
}

#[test]
fn put_creates_a_file_only_when_asked() {
    let sandbox = Sandbox::new();
    sandbox
        .run("put i.tp a 1")
        .fails(&["no such file", "--create"]);
    sandbox.run("put i.tp a 1 --create").succeeds();
    sandbox.run("put i.tp b 2 --create").succeeds();
    assert_eq!(sandbox.contents("i.tp"), records(&[("a", "1"), ("b", "2")]));
}

#[test]
fn put_takes_binary_from_hexadecimal_a_file_or_standard_input() {
    let sandbox = Sandbox::with_index(&numbered(0));
    let blob: Vec<u8> = (0..=255).cycle().take(100_000).collect();
    sandbox.write("blob", &blob);
    sandbox.run("put i.tp --hex 00 0aff").succeeds();
    sandbox
        .run("put i.tp --hex ff --value-file blob")
        .succeeds();
    sandbox
        .feed("put i.tp piped --value-file -", "x\r\n")
        .succeeds();
    assert!(
        sandbox.contents("i.tp")
            == records::<&[u8]>(&[(b"\0", b"\n\xff"), (b"\xff", &blob), (b"piped", b"x\r\n")])
    );
    sandbox.run("delete i.tp --hex 00 ff").succeeds();
    assert_eq!(sandbox.contents("i.tp"), records(&[("piped", "x\r\n")]));
}

#[test]
fn a_key_or_value_past_the_limit_is_refused() {
    let sandbox = Sandbox::with_index(&numbered(1));
    std::fs::File::create(sandbox.path("huge"))
        .unwrap()
        .set_len(1 << 32)
        .unwrap();
    sandbox
        .run("put i.tp k --value-file huge")
        .fails(&["huge", "4294967295"]);
    // A command line of Windows cannot hold such a key.
    #[cfg(unix)]
    sandbox
        .run(&format!("put i.tp {} v", "k".repeat(65_536)))
        .fails(&["65536", "65535"]);
    assert_eq!(sandbox.contents("i.tp"), numbered(1));
}

#[test]
fn put_from_a_file_lets_the_last_record_win() {
    let sandbox = Sandbox::with_index(&records(&[("a", "0")]));
    sandbox.write("in.csv", "v;k\n1;a\n2;b\n3;b\n");
    sandbox
        .run("put i.tp --from in.csv --key k")
        .succeeds()
        .says(&["1 added", "2 replaced"]);
    assert_eq!(sandbox.contents("i.tp"), records(&[("a", "1"), ("b", "3")]));
}

#[test]
fn a_bad_line_rolls_the_whole_change_back() {
    let sandbox = Sandbox::with_index(&numbered(3));
    for command in ["put", "delete"] {
        sandbox
            .feed(&format!("{command} i.tp --from -"), b"key1\tnew\n\xff\n")
            .fails(&["line 2"]);
        assert_eq!(sandbox.contents("i.tp"), numbered(3));
    }
}

#[test]
fn delete_removes_what_is_there_and_reports_what_is_not() {
    let sandbox = Sandbox::with_index(&numbered(5));
    sandbox
        .run("delete i.tp key4 key3")
        .succeeds()
        .says_nothing();
    sandbox
        .run("delete i.tp nothing key2")
        .exits(1)
        .says(&["\"nothing\""]);
    sandbox
        .feed("delete i.tp --from -", "key1\tvalue1\nkey2\n")
        .exits(1)
        .says(&["1 record", "1 absent"]);
    assert_eq!(sandbox.contents("i.tp"), numbered(1));
}

#[test]
fn incomplete_or_mixed_arguments_are_refused() {
    let sandbox = Sandbox::with_index(&numbered(1));
    for args in [
        "put i.tp",
        "put i.tp k",
        "put i.tp k v --from -",
        "put i.tp k v --value-file -",
        "put i.tp k v --key 1",
        "put i.tp k v --no-value",
        "put i.tp --from - --value-file -",
        "delete i.tp",
        "delete i.tp k --from -",
    ] {
        sandbox.run(args).fails(&["Usage"]);
    }
}

#[test]
fn compact_shrinks_the_file_and_keeps_the_records() {
    let sandbox = Sandbox::with_index(&numbered(1000));
    let fresh = sandbox.read("i.tp").len();
    sandbox.run("put i.tp extra 1").succeeds();
    sandbox.run("delete i.tp extra").succeeds();
    assert!(sandbox.read("i.tp").len() > fresh);
    sandbox
        .run("compact i.tp")
        .succeeds()
        .says(&["1,000 records"]);
    assert_eq!(sandbox.read("i.tp").len(), fresh);
    assert_eq!(sandbox.contents("i.tp"), numbered(1000));
}

#[test]
fn a_command_that_waits_for_the_lock_says_so() {
    for (args, left) in [
        ("put i.tp new 1", 3),
        ("delete i.tp key0", 1),
        ("compact i.tp", 2),
        ("build empty.tsv -o i.tp", 0),
    ] {
        let sandbox = Sandbox::with_index(&numbered(1));
        sandbox.write("empty.tsv", "");
        let store = twopage::Store::open(sandbox.path("i.tp")).unwrap();
        let mut holder = store.write().unwrap();
        holder.put("held", "1").unwrap();
        let mut child = sandbox.spawn(args);
        let mut messages = BufReader::new(child.stderr.take().unwrap()).lines();
        assert_mentions(
            &messages.next().unwrap().unwrap(),
            &["i.tp", "waiting for the lock"],
        );
        sandbox.run("get i.tp key0").succeeds();
        holder.commit().unwrap();
        drop(store);
        Ran::from(child).succeeds();
        assert_eq!(sandbox.contents("i.tp").len(), left, "{args}");
    }
}

#[test]
fn put_and_delete_keep_their_counts_when_the_changes_spill() {
    let sandbox = Sandbox::with_index(&numbered(200_000));
    sandbox.write("all.tsv", sandbox.run("dump i.tp").stdout);
    sandbox.write("absent.tsv", "one\ntwo\none\n");
    sandbox
        .run("delete i.tp --memory 1M --from all.tsv --from absent.tsv --from all.tsv")
        .exits(1)
        .says(&["200,000 records deleted", "3 absent keys", "\"one\""]);
    sandbox
        .run("put i.tp --memory 1M --from all.tsv --from all.tsv")
        .succeeds()
        .says(&["400,000 records put: 200,000 added, 200,000 replaced"]);
    assert!(sandbox.contents("i.tp") == numbered(200_000));
}
