//! `build`: its inputs, duplicates, options, and what it does to the file it replaces.

use crate::sandbox::{Sandbox, numbered, records};

#[test]
fn several_inputs_of_different_formats_make_one_index() {
    let sandbox = Sandbox::new();
    sandbox.write("a.csv", "k,v\na,1\n");
    sandbox.write("c.cdb", "+1,1:c->3\n\n");
    let ran = sandbox
        .feed("build a.csv - c.cdb -o i.tp", "b\t2")
        .succeeds()
        .prints("")
        .says(&["a.csv", "for the header", "i.tp", "3 records"]);
    assert_eq!(ran.stderr.lines().count(), 2);
    assert_eq!(
        sandbox.contents("i.tp"),
        records(&[("a", "1"), ("b", "2"), ("c", "3")])
    );
}

#[test]
fn quiet_silences_the_summary() {
    Sandbox::new()
        .feed("build -o i.tp --quiet", "a")
        .succeeds()
        .says_nothing();
}

#[test]
fn an_identical_repeat_is_dropped_and_counted() {
    Sandbox::new()
        .feed("build -o i.tp", "a\t1\na\t1\na\t1\n")
        .succeeds()
        .says(&["1 record", "2 identical repeats"]);
}

#[test]
fn a_conflict_names_the_key_and_both_lines_across_files() {
    let sandbox = Sandbox::new();
    sandbox.write("a.tsv", "x\t0\n\nk\x1b\t1\n\n");
    sandbox.write("empty.tsv", "");
    sandbox.write("b.csv", "key,value\nk\x1b,2\n");
    let build = "build a.tsv empty.tsv b.csv -o i.tp";
    sandbox.run(build).fails(&[
        "\"k\\x1b\"",
        "line 3 of a.tsv",
        "line 2 of b.csv",
        "--on-duplicate",
    ]);
    for (choice, value) in [("first", "1"), ("last", "2")] {
        sandbox
            .run(&format!("{build} --on-duplicate {choice}"))
            .succeeds()
            .says(&["1 conflicting repeat"]);
        assert_eq!(
            sandbox.contents("i.tp"),
            records(&[("x", "0"), ("k\x1b", value)])
        );
    }
}

#[test]
fn a_seed_fixes_the_bytes_whatever_the_threads_and_memory() {
    let sandbox = Sandbox::with_index(&numbered(50_000));
    sandbox.write("in.tsv", sandbox.run("dump i.tp").stdout);
    sandbox
        .run("build in.tsv -o a.tp --seed 7 --threads 1")
        .succeeds();
    sandbox
        .run("build in.tsv -o b.tp --seed 7 --threads 3 --memory 32M")
        .succeeds();
    sandbox.run("build in.tsv -o c.tp --seed 8").succeeds();
    assert!(sandbox.read("a.tp") == sandbox.read("b.tp"));
    assert!(sandbox.read("a.tp") != sandbox.read("c.tp"));
}

#[test]
fn an_option_out_of_range_is_named() {
    let sandbox = Sandbox::new();
    for (option, named) in [
        ("--fill 1.5", "the fill"),
        ("--fill nan", "the fill"),
        ("--page-size 5000", "the page size"),
        ("--page-size 8G", "--page-size"),
        ("--memory lots", "--memory"),
        ("--threads 0", "--threads"),
        ("--encoding klingon", "--encoding"),
    ] {
        sandbox
            .run(&format!("build -o i.tp {option}"))
            .fails(&[named]);
    }
    sandbox.run("build -o -").fails(&["standard output"]);
    assert!(sandbox.names().is_empty());
}

#[test]
fn a_failed_build_leaves_the_old_file_untouched() {
    let sandbox = Sandbox::with_index(&numbered(10));
    let before = sandbox.read("i.tp");
    sandbox
        .feed("build -o i.tp", "a\t1\na\t2\n")
        .fails(&["line 2 of standard input"]);
    sandbox
        .feed("build -o i.tp", b"a\n\xff")
        .fails(&["standard input", "line 2"]);
    sandbox
        .run("build missing.tsv -o i.tp")
        .fails(&["missing.tsv", "os error 2"]);
    sandbox.run("build . -o i.tp").fails(&["folder"]);
    assert!(sandbox.read("i.tp") == before);
    assert_eq!(sandbox.names(), ["i.tp"]);
}

#[test]
fn an_input_is_never_replaced_by_its_own_index() {
    let sandbox = Sandbox::new();
    sandbox.write("in.tsv", "a\t1\n");
    sandbox
        .run("build in.tsv -o ./in.tsv")
        .fails(&["also an input"]);
    assert_eq!(sandbox.read("in.tsv"), b"a\t1\n");
}
