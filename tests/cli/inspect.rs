//! `info`, `stats`, `explain`, `dump --page`, `verify` and `salvage`.

use serde_json::{Value, json};

use crate::sandbox::{Sandbox, assert_mentions, numbered, records};

/// The names in a JSON object, all of which the reference must explain.
fn names(object: &Value) -> String {
    let names: Vec<_> = object
        .as_object()
        .unwrap()
        .keys()
        .map(String::as_str)
        .collect();
    let reference = std::fs::read_to_string("docs/command.md").unwrap();
    for name in &names {
        assert_mentions(&reference, &[&format!("`{name}`")]);
    }
    names.join(" ")
}

/// What `dump --page` prints for each page of `i.tp`.
fn all_pages(sandbox: &Sandbox) -> String {
    let decode = |page| {
        sandbox
            .run(&format!("dump i.tp --page {page}"))
            .succeeds()
            .text()
            .to_owned()
    };
    (0..sandbox.read("i.tp").len() / 4096).map(decode).collect()
}

#[test]
fn info_tells_what_build_was_given() {
    let sandbox = Sandbox::new();
    let seed = u64::MAX.to_string();
    sandbox
        .feed(
            &format!("build -o i.tp --seed {seed} --fill 0.5 --page-size 16K --metadata \"é\""),
            "a\nb\n",
        )
        .succeeds();
    sandbox
        .run("info i.tp")
        .succeeds()
        .shows(&["16384", &seed, "\"é\""]);
    let info = sandbox.run("info i.tp --json").succeeds().json();
    let expected = json!({
        "records": 2,
        "file_bytes": sandbox.read("i.tp").len(),
        "format_version": 1,
        "page_size": 16_384,
        "target_fill": 0.5,
        "seed": seed,
        "commits": 0,
        "metadata": "\"é\"",
        "metadata_hex": "22c3a922",
    });
    for (name, value) in expected.as_object().unwrap() {
        assert_eq!(&info[name], value, "{name}");
    }
    assert_eq!(
        names(&info),
        "records values several_values compressed file_bytes committed_bytes live_bytes \
         format_version writer_flags page_size target_fill seed segments blocks moved_blocks \
         commits commit_records commit_record_bytes metadata metadata_hex"
    );
}

#[test]
fn stats_account_for_every_byte_and_record() {
    let mut all = numbered(3000);
    all.insert(b"big".to_vec(), vec![b'v'; 10_000]);
    let sandbox = Sandbox::with_index(&all);
    let stats = sandbox.run("stats i.tp --json").succeeds().json();
    let parts = stats["bytes"]
        .as_object()
        .unwrap()
        .values()
        .map(|bytes| bytes.as_u64().unwrap());
    assert_eq!(parts.sum::<u64>(), sandbox.read("i.tp").len() as u64);
    assert_eq!(
        stats["bytes"]["keys"],
        all.keys().map(Vec::len).sum::<usize>()
    );
    assert_eq!(
        stats["bytes"]["values"],
        all.values().map(Vec::len).sum::<usize>()
    );
    assert_eq!(stats["extent_records"], 1);
    let sizes = json!([
        {"min": 8, "max": 15, "count": 1000},
        {"min": 16, "max": 31, "count": 2000},
        {"min": 8192, "max": 16_383, "count": 1},
    ]);
    assert_eq!(stats["record_size"], sizes);
    let total = |name: &str| {
        stats[name]
            .as_array()
            .unwrap()
            .iter()
            .map(|bucket| bucket["count"].as_u64().unwrap())
            .sum::<u64>()
    };
    assert_eq!(total("probe_length"), 3001);
    assert_eq!(
        sandbox.run("info i.tp --json").json()["blocks"],
        total("block_fill_percent")
    );
    assert_eq!(
        names(&stats),
        "records file_bytes away_records extent_records dictionary_tokens \
         overhead_bytes_per_record pages_per_hit pages_per_miss \
         bytes block_fill_percent record_size probe_length"
    );
    assert_eq!(
        names(&stats["bytes"]),
        "keys values framing cells block_heads free directory dead"
    );
    sandbox.run("stats i.tp").succeeds().shows(&[
        "pages a hit",
        "pages a miss",
        "Block fill",
        "Probe length",
        "16-31",
        "2,000  66.6% ####",
    ]);
}

#[test]
fn an_empty_index_can_be_inspected() {
    let sandbox = Sandbox::with_index(&numbered(0));
    assert_eq!(
        sandbox.run("stats i.tp --json").succeeds().json()["overhead_bytes_per_record"],
        Value::Null
    );
    assert!(!sandbox.run("stats i.tp").succeeds().text().contains("NaN"));
    sandbox
        .run("verify i.tp")
        .succeeds()
        .shows(&["ok: 0 records"]);
    sandbox
        .run("explain i.tp a")
        .exits(1)
        .shows(&["terminal cell", "absent"]);
}

#[test]
fn explain_names_the_page_on_which_the_record_lies() {
    let sandbox = Sandbox::with_index(&numbered(3000));
    let bytes = sandbox.read("i.tp");
    // A key that `dump --page` shows in its second block, and one in its first.
    let pages = all_pages(&sandbox);
    assert_eq!(pages.matches("\" -> \"").count(), 3000);
    for (block, words) in [
        (" first ", ["not asked", "1 (page "]),
        (" second ", ["may be in its second block", "2 (pages "]),
    ] {
        let line = pages.lines().find(|line| line.contains(block)).unwrap();
        let key = line.split('"').nth(1).unwrap();
        let record = format!("{key}{}", key.replace("key", "value"));
        let page = memchr::memmem::find(&bytes, record.as_bytes()).unwrap() / 4096;
        let cell = format!(
            "the key's cell {};",
            line.split_whitespace().next().unwrap()
        );
        sandbox
            .run(&format!("explain i.tp {key}"))
            .succeeds()
            .shows(&words)
            .shows(&[&format!("on page {page}:"), &cell, "found"]);
    }
}

#[test]
fn every_kind_of_page_is_decoded() {
    let sandbox = Sandbox::with_index(&records(&[("a", "1"), ("big", &"v".repeat(20_000))]));
    let count = sandbox.read("i.tp").len() / 4096;
    let pages = all_pages(&sandbox);
    assert_mentions(
        &pages,
        &[
            "Header",
            "Commit record",
            "Block 0 of segment 0",
            "\"a\" -> \"1\"",
            "extent of 20003 bytes",
            "76 76",
            "|vvvv",
        ],
    );
    sandbox
        .run("dump i.tp --page 0 --hex")
        .succeeds()
        .shows(&["0000  89 74 77 6f"]);
    sandbox
        .run(&format!("dump i.tp --page {count}"))
        .fails(&[&format!("below {count}")]);
}

#[test]
fn a_damaged_page_is_decoded_too() {
    let sandbox = Sandbox::with_index(&numbered(1000));
    let page = sandbox.damage("value777");
    sandbox
        .run(&format!("dump i.tp --page {page}"))
        .succeeds()
        .shows(&["damaged", "\"key777\" -> \"Value777\""]);
}

#[test]
fn verify_lists_every_damaged_page() {
    let sandbox = Sandbox::with_index(&numbered(5000));
    sandbox
        .run("verify i.tp")
        .succeeds()
        .shows(&["ok: 5,000 records"])
        .says_nothing();
    assert_eq!(
        sandbox.run("verify i.tp --json").succeeds().json()["ok"],
        true
    );
    let mut pages = ["value1111", "value2222", "value3333"]
        .map(|text| sandbox.damage(text))
        .to_vec();
    pages.sort();
    pages.dedup();
    assert!(pages.len() > 1);
    let text = sandbox.run("verify i.tp").exits(1).says(&["salvage"]);
    let report = sandbox.run("verify i.tp --json").exits(1).json();
    assert_eq!(
        (&report["ok"], report["damage"].as_array().unwrap().len()),
        (&json!(false), pages.len())
    );
    for (page, damage) in pages.iter().zip(report["damage"].as_array().unwrap()) {
        assert_mentions(text.text(), &[&format!("page {page} ")]);
        assert_eq!(
            (&damage["page"], &damage["fault"]),
            (&json!(page), &json!("block_checksum"))
        );
        assert_eq!(names(damage), "page offset fault message");
    }
    assert_eq!(names(&report), "ok records blocks extents damage");
}

#[test]
fn salvage_keeps_the_rest_and_says_what_was_lost_even_when_quiet() {
    let sandbox = Sandbox::with_index(&numbered(1000));
    sandbox.damage("value777");
    let damaged = sandbox.read("i.tp");
    let ran = sandbox
        .run("salvage i.tp -o new.tp --quiet --json")
        .succeeds();
    let (saved, all) = (sandbox.contents("new.tp"), numbered(1000));
    let lost = all.len() - saved.len();
    assert!(saved.iter().all(|(key, value)| all[key] == *value) && (1..400).contains(&lost));
    assert_eq!(ran.json()["lost_records"], lost);
    assert_eq!(
        names(&ran.json()),
        "records expected_records lost_records may_be_stale damage"
    );
    ran.says(&[&format!("{lost} lost")]);
    sandbox
        .run("salvage i.tp -o i.tp")
        .fails(&["already exists"]);
    assert!(sandbox.read("i.tp") == damaged);
}

#[test]
fn salvage_warns_when_old_records_may_have_come_back() {
    let sandbox = Sandbox::with_index(&numbered(1000));
    sandbox.run("delete i.tp key1").succeeds();
    let mut bytes = sandbox.read("i.tp");
    bytes[..8192].fill(0);
    sandbox.write("i.tp", bytes);
    sandbox
        .run("salvage i.tp -o new.tp --quiet")
        .succeeds()
        .says(&["had been deleted"]);
}
