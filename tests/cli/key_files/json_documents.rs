//! JSON arrays and objects, in any layout.

use serde_json::json;

use super::case::file;
use crate::sandbox::{Sandbox, built, records};

/// `value` on one line, indented, and with odd white space.
fn layouts(value: &serde_json::Value) -> [String; 3] {
    let indented = format!("{value:#}\n");
    let odd = format!(
        "\r\n {}",
        indented.replace('\n', "\r\n\t").replace("\": ", "\"\n:")
    );
    [value.to_string(), indented, odd]
}

#[test]
fn an_array_of_objects_gives_the_same_records_in_any_layout() {
    for text in layouts(&json!([{"id": "a\"]", "n": [1, {"x": " y "}]}, {"n": null, "id": 7}])) {
        for name in ["in.json", "-"] {
            file(name, &text, "--key id").says_nothing().gives(&[
                ("a\"]", r#"{"id":"a\"]","n":[1,{"x":" y "}]}"#),
                ("7", r#"{"n":null,"id":7}"#),
            ]);
            file(name, &text, "").fails(&["--key", "\"id\""]);
        }
    }
}

#[test]
fn one_object_gives_its_names_and_values() {
    for text in layouts(&json!({"key": "a\nb", "é": 1.5, "c": {"d": [true]}})) {
        for name in ["in.json", "-"] {
            file(name, &text, "").says_nothing().gives(&[
                ("key", "a\nb"),
                ("é", "1.5"),
                ("c", r#"{"d":[true]}"#),
            ]);
        }
    }
    file("in.json", r#"{"a": {"n": 1}, "b": {"n": 2}}"#, "--value n")
        .gives(&[("a", "1"), ("b", "2")]);
}

#[test]
fn an_error_names_the_flag_that_fits_the_document() {
    file("in.json", "// note\n[\"a\"]\n", "")
        .following("--comment //")
        .gives(&[("a", "")]);
    file("in.json", r#"{"a": {"id": 1}}"#, "--key id")
        .fails(&["leave out --key"])
        .with_flags("")
        .gives(&[("a", r#"{"id":1}"#)]);
}

#[test]
fn other_usual_shapes_are_read() {
    let expected = &[("a", "1"), ("b", "2")];
    for (text, flags) in [
        (
            "{\n\"k\":\"a\",\"v\":1\n}\n{\n\"k\":\"b\",\"v\":2\n}",
            "--key k --value v",
        ),
        (
            "{\n\"key\":\"a\",\"value\":1\n}\n{\n\"key\":\"b\",\"value\":2\n}",
            "",
        ),
        (
            "[{\"k\":\"a\",\"v\":1}]\n[{\"k\":\"b\",\"v\":2}]\n",
            "--key k --value v",
        ),
        ("[[\"a\",1],[\"b\",2]]", "--key 1 --value 2"),
    ] {
        file("-", text, flags).gives(expected);
    }
    file("in.jsonl", "[\"a\",1]\n[\"b\",2]\n", "--key 1 --value 2").gives(expected);
    file("-", "[\n7\n]", "").gives(&[("7", "")]);
    file("-", "[\"a\", 7]", "")
        .following("--format json")
        .gives(&[("a", ""), ("7", "")]);
    for empty in ["[]", "{}", "[\n]\n"] {
        file("-", empty, "").gives(&[]);
    }
}

#[test]
fn a_position_is_where_the_record_starts() {
    let text = "[\n {\"k\":\n1},\n {\"k\":2}]";
    assert_eq!(
        built("in.json", text, "--key k --value-from line-number"),
        records(&[("1", "2"), ("2", "4")])
    );
    assert_eq!(
        built("in.json", text, "--key k --value-from byte-offset"),
        records(&[("1", "3"), ("2", "14")])
    );
}

#[test]
fn only_one_record_has_to_fit_the_limit_on_a_line() {
    let elements: Vec<_> = (0..30_000).map(|n| format!("{{\"k\":{n}}}")).collect();
    let members: Vec<_> = (0..30_000).map(|n| format!("\"{n}\":-1.5e3")).collect();
    for (text, flags) in [
        (format!("[{}]", elements.join(",")), "--key k"),
        (format!("{{{}}}", members.join(",")), ""),
    ] {
        let sandbox = Sandbox::new();
        sandbox
            .feed(&format!("build -o i.tp --max-line 20 {flags}"), text)
            .succeeds();
        assert_eq!(sandbox.contents("i.tp").len(), 30_000);
    }
    file(
        "in.json",
        "[{\"k\":\"a long key that does not fit\"}]",
        "--key k --max-line 20",
    )
    .fails(&["--max-line"]);
}

#[test]
fn a_line_longer_than_the_head_is_still_a_record() {
    let long = "v".repeat(200_000);
    file(
        "-",
        format!("{{\"key\": \"a\", \"value\": \"{long}\"}}\n"),
        "",
    )
    .gives(&[("a", &long)]);
}

#[test]
fn a_document_that_is_cut_off_or_malformed_is_refused() {
    for (whole, flags) in [
        ("[{\"k\":1},\n{\"k\":\"b\"}]", "--key k"),
        ("{\"a\":1,\n\"b\":[2]}", ""),
    ] {
        for len in 1..whole.len() {
            file("in.json", &whole[..len], flags).fails(&["line"]);
        }
    }
    for text in [
        "[{\"k\":1},]",
        "[{\"k\":1} {\"k\":2}]",
        "[{\"k\":1 2}]",
        "[{\"k\":1]}",
        "[{\"k\":1}] x",
    ] {
        file("-", text, "--key k").fails(&["JSON"]);
    }
    for text in ["{\"a\" 1}", "{\"a\":tru}", "{1:2}", "{\"a\":[1,]}"] {
        file("in.json", text, "").fails(&["JSON"]);
    }
}

#[test]
fn a_wrapped_list_gets_the_command_that_unwraps_it() {
    let (text, command) = (
        r#"{"total": 1, "items": [{"k": "a"}]}"#,
        "`jq -c '.[\"items\"][]'`",
    );
    file("in.json", text, "--key k").fails(&[command]);
    file("in.json", text, "")
        .warns(&[command])
        .following("--format json")
        .says_nothing()
        .gives(&[("total", "1"), ("items", r#"[{"k":"a"}]"#)]);
}

#[test]
fn json_that_is_read_as_lines_gets_a_warning() {
    file("-", "\n\n{\n\"a\": 1\n}\n", "")
        .warns(&["looks like JSON"])
        .following("--format json")
        .gives(&[("a", "1")]);
    file("-", "[x]\n{y}\n[1]\n", "")
        .says_nothing()
        .gives(&[("[x]", ""), ("{y}", ""), ("[1]", "")]);
}
