//! `dump`: the text of each format, and that `build` reads it back.

use crate::sandbox::{FORMATS, Records, Sandbox, built, numbered, records};

#[track_caller]
fn assert_round_trip(records: &Records, format: &str, flags: &str) {
    let dumped = Sandbox::with_index(records)
        .run(&format!("dump i.tp --format {format} {flags}"))
        .succeeds();
    assert!(
        built(&format!("in.{format}"), dumped.stdout, flags) == *records,
        "{format} {flags}"
    );
}

#[test]
fn each_format_has_its_usual_text() {
    let sandbox = Sandbox::with_index(&records(&[("é", "a,\"b\"")]));
    sandbox
        .run("dump i.tp")
        .succeeds()
        .prints("é\ta,\"b\"\n")
        .says_nothing();
    sandbox
        .run("dump i.tp --format csv")
        .prints("key,value\né,\"a,\"\"b\"\"\"\n");
    sandbox
        .run("dump i.tp --format jsonl")
        .prints("{\"key\":\"é\",\"value\":\"a,\\\"b\\\"\"}\n");
    sandbox
        .run("dump i.tp --format cdb")
        .prints("+2,5:é->a,\"b\"\n\n");
    sandbox.run("dump i.tp --format mdb").shows(&[
        "VERSION=3\nformat=bytevalue\n",
        "HEADER=END\n c3a9\n 612c226222\nDATA=END\n",
    ]);
}

#[test]
fn a_set_of_keys_is_dumped_as_a_list() {
    Sandbox::with_index(&records(&[("word", "")]))
        .run("dump i.tp")
        .prints("word\n");
}

#[test]
fn text_survives_every_format() {
    let mut text = numbered(5000);
    text.extend(records(&[
        ("", "no key"),
        (" 007 ", "\t\"é\"; "),
        ("empty", ""),
        ("big", &"v".repeat(200_000)),
    ]));
    for format in FORMATS {
        assert_round_trip(&text, format, "");
        assert_round_trip(&Records::new(), format, "");
    }
}

#[test]
fn all_bytes_survive_cdb_mdb_and_hexadecimal() {
    let all: Vec<u8> = (0..=255).collect();
    let mut binary: Records = all.iter().map(|&byte| (vec![byte], all.clone())).collect();
    for format in FORMATS {
        assert_round_trip(&binary, format, "--hex");
    }
    binary.insert(Vec::new(), Vec::new());
    assert_round_trip(&binary, "cdb", "");
    assert_round_trip(&binary, "mdb", "");
}

#[test]
fn legacy_text_survives_as_bytes() {
    for format in ["tsv", "csv"] {
        assert_round_trip(
            &records(&[(b"caf\xe9", b"\xff\xfe\xfd\xfc")]),
            format,
            "--encoding bytes",
        );
    }
}

#[test]
fn a_record_that_a_format_cannot_carry_fails_and_names_one_that_can() {
    let cases: [(&str, &[u8], &[u8], &str); 9] = [
        ("tsv", b"a\tb", b"", "jsonl"),
        ("tsv", b"a", b"b\n", "jsonl"),
        ("tsv", b"a", b"b\r", "jsonl"),
        ("tsv", b"", b"", "jsonl"),
        ("tsv", b"a", b"\xff", "cdb"),
        ("csv", b"", b"", "jsonl"),
        ("csv", b"\xff", b"", "cdb"),
        ("jsonl", b"a", b"\xff", "cdb"),
        ("mdb --max-line 4", b"a", b"bc", "cdb"),
    ];
    for (format, key, value, instead) in cases {
        let record = records(&[(key, value)]);
        Sandbox::with_index(&record)
            .run(&format!("dump i.tp --format {format}"))
            .fails(&[&format!("--format {instead}")]);
        assert_round_trip(&record, instead, "");
    }
}

#[test]
fn formulas_are_escaped_on_request_and_can_be_unescaped() {
    let formula = records(&[("@a", "=1+2")]);
    let sandbox = Sandbox::with_index(&formula);
    sandbox
        .run("dump i.tp --format csv")
        .prints("key,value\n@a,=1+2\n");
    let escaped = sandbox
        .run("dump i.tp --format csv --escape-formulas")
        .prints("key,value\n\"'@a\",\"'=1+2\"\n");
    assert_eq!(
        built("in.csv", escaped.stdout, "--unescape-formulas"),
        formula
    );
    sandbox
        .run("dump i.tp --escape-formulas")
        .fails(&["--format csv"]);
}

#[test]
fn a_dump_that_meets_damage_fails_and_reads_as_cut_off() {
    let sandbox = Sandbox::with_index(&numbered(20_000));
    let page = sandbox.damage("value12345");
    let dumped = sandbox
        .run("dump i.tp --format cdb")
        .fails(&[&format!("page {page} ")]);
    sandbox
        .feed("build -o new.tp --format cdb", dumped.stdout)
        .fails(&["cut off"]);
}
