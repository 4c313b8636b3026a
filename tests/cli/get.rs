//! `get`: one key, many keys, and a conversation over pipes.

use std::io::{BufRead, BufReader, Write};

use crate::sandbox::{Ran, Sandbox, numbered, records};

fn sandbox() -> Sandbox {
    Sandbox::with_index(&records::<&[u8]>(&[
        (b"a", b"1"),
        (b"empty", b""),
        (b"-5", b"minus"),
        (b"lines", b"x\ny"),
        (b"\0\xff", b"\xfe\0"),
    ]))
}

#[test]
fn the_status_tells_an_empty_value_from_an_absent_key() {
    let sandbox = sandbox();
    sandbox.run("get i.tp a").succeeds().prints("1\n");
    sandbox.run("get i.tp empty").succeeds().prints("\n");
    sandbox.run("get i.tp -5").succeeds().prints("minus\n");
    sandbox.run("get i.tp A").exits(1).prints("").says_nothing();
}

#[test]
fn binary_keys_and_values_pass_in_hexadecimal_or_raw() {
    let sandbox = sandbox();
    sandbox
        .run("get i.tp --hex 00FF")
        .succeeds()
        .prints("fe00\n");
    sandbox
        .feed("get i.tp --hex", "00ff\n61\n")
        .succeeds()
        .prints("00ff\tfe00\n61\t31\n");
    sandbox
        .feed("get i.tp --encoding bytes", b"\0\xff\n")
        .succeeds()
        .prints(b"\0\xff\t\xfe\0\n");
    sandbox
        .run("get i.tp lines --no-newline")
        .succeeds()
        .prints("x\ny");
    sandbox
        .run("get i.tp --hex 0f0")
        .fails(&["\"0f0\"", "hexadecimal"]);
}

#[test]
fn many_keys_are_answered_in_order_and_absent_ones_set_the_status() {
    let sandbox = Sandbox::with_index(&numbered(10_000));
    let keys: String = (0..20_000).rev().map(|n| format!("key{n}\n")).collect();
    let answers: String = (0..10_000)
        .rev()
        .map(|n| format!("key{n}\tvalue{n}\n"))
        .collect();
    sandbox.feed("get i.tp", keys).exits(1).prints(&answers);
    sandbox
        .feed("get i.tp", &answers)
        .succeeds()
        .prints(&answers);
}

#[test]
fn keys_come_from_any_key_file() {
    let sandbox = sandbox();
    sandbox.write("keys.csv", "\u{feff}n;ID\r\n1;empty\r\n2;a\r\n");
    sandbox
        .run("get i.tp --from keys.csv --key id")
        .succeeds()
        .prints("empty\t\na\t1\n");
    sandbox
        .feed("get i.tp --key k", "{\"k\":-5}")
        .succeeds()
        .prints("-5\tminus\n");
    sandbox
        .run("get i.tp a --key id")
        .fails(&["cannot be used with"]);
}

#[test]
fn a_key_too_long_to_store_is_absent() {
    sandbox()
        .feed("get i.tp", format!("{}\na\n", "k".repeat(70_000)))
        .exits(1)
        .prints("a\t1\n");
}

#[test]
fn a_value_with_a_line_break_cannot_forge_an_answer() {
    let sandbox = sandbox();
    sandbox
        .feed("get i.tp", "a\nlines\n")
        .fails(&["\"lines\"", "--output-format jsonl"])
        .prints("a\t1\n");
    sandbox
        .feed("get i.tp --output-format jsonl", "lines\n")
        .succeeds()
        .prints("{\"key\":\"lines\",\"value\":\"x\\ny\"}\n");
}

#[test]
fn keys_before_a_bad_line_are_answered() {
    sandbox()
        .feed("get i.tp", b"a\n\xff\n")
        .fails(&["line 2", "--encoding"])
        .prints("a\t1\n");
}

#[test]
fn each_key_is_answered_before_the_next_is_sent() {
    let sandbox = sandbox();
    for (flags, lines) in [
        ("", ["a\n", "-5\n"]),
        ("", ["a\r\n", "-5\r\n"]),
        ("--key k", ["{\"k\":\"a\"}\n", "{\"k\":-5}\n"]),
        ("--format csv --key k", ["n,k\n1,a\n", "2,-5\n"]),
    ] {
        let mut child = sandbox.spawn(&format!("get i.tp {flags}"));
        let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
        for (line, answer) in lines.into_iter().zip(["a\t1", "-5\tminus"]) {
            child
                .stdin
                .as_ref()
                .unwrap()
                .write_all(line.as_bytes())
                .unwrap();
            assert_eq!(answers.next().unwrap().unwrap(), answer);
        }
        Ran::from(child).succeeds();
    }
}
