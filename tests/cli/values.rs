//! Several values for a key, and compressed values.

use crate::sandbox::{FORMATS, Sandbox};

#[test]
fn every_command_works_on_several_values_whether_or_not_they_are_compressed() {
    for flag in ["", "--compress"] {
        let sandbox = Sandbox::new();
        let others = (0..300).map(|n| format!("key{n}\ta value that is much like the next, {n}\n"));
        let text = format!("a\t2\nb\tx\na\t1\na\t2\n{}", others.collect::<String>());
        sandbox.write("in.tsv", text);
        let build = format!("build in.tsv -o i.tp --on-duplicate all {flag}");
        sandbox
            .run(&build)
            .succeeds()
            .says(&["302 records, 304 values"]);
        sandbox.run("get i.tp a").succeeds().prints("2\n");
        sandbox.run("get i.tp a --all").prints("2\n1\n2\n");
        sandbox.run("get i.tp z --all").exits(1).prints("");
        sandbox.feed("get i.tp", "a\nb\n").prints("a\t2\nb\tx\n");
        let info = sandbox.run("info i.tp --json").json();
        assert_eq!([&info["records"], &info["values"]], [302, 304]);
        assert_eq!(info["compressed"], !flag.is_empty());
        let stats = sandbox.run("stats i.tp --json").json();
        assert_eq!(stats["bytes"]["dictionary"].is_u64(), !flag.is_empty());
        sandbox.run("stats i.tp").succeeds();
        sandbox.run("explain i.tp a").succeeds();

        for format in FORMATS {
            let dump = sandbox
                .run(&format!("dump i.tp --format {format}"))
                .succeeds();
            let build = format!("build -o back.tp --format {format} --on-duplicate all");
            sandbox
                .feed(&build, dump.text())
                .succeeds()
                .says(&["304 values"]);
            sandbox.run("get back.tp a --all").prints("2\n1\n2\n");
        }

        sandbox.run("put i.tp b y --append").succeeds();
        sandbox
            .feed("put i.tp --from - --append", "b\tz\nc\t1\n")
            .succeeds();
        sandbox.run("put i.tp a only").succeeds();
        sandbox.run("delete i.tp c").succeeds();
        for command in [
            "compact i.tp",
            "compact i.tp --compress",
            "compact i.tp --compress --memory 1M",
            "merge i.tp -o i.tp",
        ] {
            sandbox.run(command).succeeds();
            sandbox.run("verify i.tp").succeeds();
            let answers = sandbox.feed("get i.tp --all", "a\nb\nc\n").exits(1);
            answers.prints("a\tonly\nb\tx\nb\ty\nb\tz\n");
        }
        sandbox
            .run("dump i.tp --page 2")
            .shows(&["Dictionary", "sound"]);
        sandbox.run("salvage i.tp -o saved.tp").says(&["none lost"]);
        sandbox
            .run("merge saved.tp -o plain.tp --no-compress")
            .succeeds();
        let index = twopage::Index::open(sandbox.path("plain.tp")).unwrap();
        assert_eq!(
            index.get("key7").unwrap().unwrap(),
            b"a value that is much like the next, 7"
        );
    }
}

#[test]
fn appending_to_a_plain_file_fails_with_advice_that_works() {
    let sandbox = Sandbox::new();
    sandbox.run("put i.tp a 1 --create").succeeds();
    let advice = "twopage merge FILE -o FILE --on-duplicate all";
    sandbox
        .run("put i.tp a 2 --append")
        .fails(&["cannot append", advice]);
    sandbox
        .run("merge i.tp -o i.tp --on-duplicate all")
        .succeeds();
    sandbox.run("put i.tp a 2 --append").succeeds();
    sandbox.run("get i.tp a --all").prints("1\n2\n");
    sandbox.run("put new.tp a 1 --create --append").succeeds();
}
