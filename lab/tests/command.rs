//! The command, as a user runs it.

use serde_json::Value;
use std::process::{Command, Output};

fn lab(arguments: &str) -> Output {
    Command::new(env!("CARGO_BIN_EXE_twopage-lab"))
        .args(arguments.split(' '))
        .output()
        .unwrap()
}

fn json(arguments: &str) -> Value {
    let output = lab(&format!("{arguments} --json"));
    assert!(output.status.success(), "{output:?}");
    serde_json::from_slice(&output.stdout).unwrap()
}

#[test]
fn clusters_rounds_down_to_whole_blocks_and_reports_both_sizes() {
    let result = json("clusters --scheme walk-first --cells 4096 --load 0.9 --trials 50");
    assert_eq!(
        (&result["cells"], &result["block"]),
        (&4080.into(), &30.into())
    );
    assert!((result["mean_cluster"].as_f64().unwrap() - 12.78).abs() < 0.25);
    assert!((result["max_cluster"].as_f64().unwrap() - 51.8).abs() < 5.0);
}

#[test]
fn orient_answers_on_both_sides_of_the_threshold_and_admits_when_it_cannot() {
    let orientable =
        |rest| json(&format!("orient --k 2 --vertices 20000 {rest}"))["orientable"].clone();
    assert_eq!(orientable("--density 1.75"), true);
    assert_eq!(orientable("--density 1.84"), false);
    assert_eq!(orientable("--density 1.75 --solver greedy"), Value::Null);
    assert_eq!(orientable("--density 1.84 --solver aar"), Value::Null);
}

#[test]
fn at_high_load_orient_stays_within_two_pages_and_linear_probing_does_not() {
    let result = json("pages --pages 64");
    let rows = result["rows"].as_array().unwrap();
    let row = |scheme| rows.iter().find(|row| row["scheme"] == scheme).unwrap();
    let (orient, linear) = (row("offline blocks, ORIENT"), row("linear probing"));
    assert_eq!(orient["worst_pages"], 2);
    assert!(orient["two_page_fill"].as_f64() > Some(0.99));
    assert!(linear["worst_pages"].as_u64() > Some(2));
    assert!(linear["two_page_fill"].as_f64() < Some(0.98));
    // A miss reads both blocks, which are the same block for one key in 64.
    assert!((orient["miss_pages"].as_f64().unwrap() - 127.0 / 64.0).abs() < 0.005);
    for index in [row("twopage, bulk load"), row("twopage, online inserts")] {
        assert!(index["two_page_fill"].as_f64() > Some(0.95), "{index}");
        assert!(
            index["worst_pages"] == 2 && index["miss_pages"].as_f64() < Some(1.2),
            "{index}"
        );
    }
    assert!(row("cuckoo hashing")["fill"].as_f64() < Some(0.5));
}

#[test]
fn the_seed_fixes_the_output() {
    let run = |seed| json(&format!("chains --chains 500 --seed {seed}"))["rows"].clone();
    assert_eq!(run(5), run(5));
    assert_ne!(run(5), run(6));
}

#[test]
fn reproduce_prints_published_beside_measured() {
    let text = String::from_utf8(lab("reproduce perfect --quick").stdout).unwrap();
    let mut lines = text.lines();
    let column = lines.next().unwrap().find("published  measured").unwrap();
    assert!(
        lines.next().unwrap()[column..].starts_with("3.000      2."),
        "{text}"
    );
}

#[test]
fn bad_arguments_are_refused_by_name() {
    for (arguments, named) in [
        ("clusters --scheme robin-hood", "--scheme"),
        ("clusters --scheme short-seq --load 1", "--load"),
        ("clusters --scheme short-seq --load 0", "--load"),
        ("clusters --scheme short-seq --load -0.5", "--load"),
        ("clusters --scheme short-seq --load NaN", "--load"),
        ("clusters --scheme short-seq --cells 0", "--cells"),
        ("clusters --scheme short-seq --cells 99999999999", "--cells"),
        ("clusters --scheme short-seq --trials 0", "--trials"),
        ("clusters --scheme short-seq --trials 99999999", "--trials"),
        ("clusters --scheme short-seq --choices 0", "--choices"),
        ("clusters --scheme classic-linear --go-left", "--go-left"),
        (
            "clusters --scheme walk-first --cells 16 --load 0.99",
            "--cells",
        ),
        ("orient --k 0 --density 1", "--k"),
        ("orient --k 2 --vertices 0 --density 1", "--vertices"),
        ("orient --k 2 --density inf", "--density"),
        ("orient --k 2 --density -1", "--density"),
        ("pages --pages 1", "--pages"),
        ("pages --load 1", "--load"),
        ("chains --chains 0", "--chains"),
        ("chains --load 0", "--load"),
        ("chains --load 200", "--load"),
    ] {
        let output = lab(arguments);
        let message = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(2), "{arguments}: {message}");
        assert!(
            output.stdout.is_empty() && message.contains(named),
            "{arguments}: {message}"
        );
    }
}
