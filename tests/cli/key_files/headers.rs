//! A header that is only assumed, is a comment or lacks a cell, and the headers of several files.

use super::case::file;
use crate::sandbox::{Sandbox, records};

#[test]
fn an_assumed_header_is_shown() {
    let case = || {
        file("in.csv", "fruit,colour\nfig,green\n", "").notes(&["line 1", "\"fruit\", \"colour\""])
    };
    case()
        .following("--header")
        .says_nothing()
        .gives(&[("fig", "green")]);
    case()
        .following("--no-header")
        .says_nothing()
        .gives(&[("fruit", "colour"), ("fig", "green")]);
    case().with_flags("--key fruit").says_nothing();
}

#[test]
fn a_header_that_looks_like_data_gets_a_warning() {
    for (first, second) in [
        ("7", "12.5"),
        ("2021-03-04", "2022-11-30"),
        ("a@one.example", "b@two.example"),
        ("192.0.2.1", "2001:db8::1"),
        ("one.example", "two.example"),
        ("https://one.example/", "https://two.example/a"),
        ("AB-1", "AB-22"),
    ] {
        file("in.csv", format!("fig,{first}\nplum,{second}\n"), "")
            .warns(&[first, "looks like data"])
            .following("--no-header")
            .gives(&[("fig", first), ("plum", second)]);
    }
    file("in.csv", "fig,ripe\nplum,ripe\npear,ripe\n", "").warns(&["looks like data"]);
    file("in.csv", "fig,7\n", "").warns(&["looks like data"]);
}

#[test]
fn a_header_whose_key_the_index_has_gets_a_warning() {
    for (command, flags, text) in [
        ("get", "", "fig\nplum\n"),
        ("put", "", "fig\nplum\n"),
        ("delete", "--hex", "666967\n706c756d\n"),
        ("delete", "", "fig\nplum\n"),
    ] {
        let sandbox = Sandbox::with_index(&records(&[("fig", ""), ("plum", "")]));
        sandbox.write("in.csv", text);
        sandbox
            .run(&format!("{command} -q i.tp --from in.csv {flags}"))
            .succeeds()
            .says(&["the index has its key", "--no-header"]);
        sandbox.write("in.csv", "fruit\n");
        sandbox
            .run(&format!("{command} -q i.tp --from in.csv"))
            .succeeds()
            .says_nothing();
    }
}

#[test]
fn inputs_whose_first_rows_differ_get_a_warning() {
    file("a.csv", "fig,green\nplum,red\n", "")
        .and("empty.csv", "")
        .and("b.csv", "lime,sour\n")
        .warns(&["\"lime\"", "\"fig\""])
        .following("--no-header")
        .says_nothing()
        .gives(&[("fig", "green"), ("plum", "red"), ("lime", "sour")]);
    file("a.csv", "k,v\nfig,green\n", "")
        .and("b.csv", "k,v\nlime,sour\n")
        .notes(&["a.csv"]);
}

#[test]
fn columns_are_matched_by_name_in_the_order_of_the_first_file() {
    for (extension, delimiter) in [("csv", ","), ("tsv", "\t")] {
        let text = |text: &str| text.replace(',', delimiter);
        let case = |flags| {
            file(
                &format!("a.{extension}"),
                text("sku,size,tint\nfig,S,green\n"),
                flags,
            )
            .and(
                &format!("b.{extension}"),
                text("Tint,sku,size\nred,plum,M\n"),
            )
        };
        let expected = [("fig", &*text("S,green")), ("plum", &*text("M,red"))];
        case("--key sku").says_nothing().gives(&expected);
        case("--header")
            .notes(&["put in that order"])
            .gives(&expected);
        case("--header --value 3").gives(&[("fig", "green"), ("plum", "red")]);
    }
}

#[test]
fn other_names_get_a_warning_where_the_records_depend_on_them() {
    let case = || {
        file("a.csv", "sku,size,tint\nfig,S,green\n", "--key sku")
            .and("b.csv", "sku,tint,weight\nplum,red,9\n")
    };
    case()
        .run("build -q")
        .succeeds()
        .says(&["\"weight\"", "\"size\"", "--value"]);
    case().gives(&[("fig", "S,green"), ("plum", "9,red")]);
    case()
        .with_flags("--key sku --value tint")
        .says_nothing()
        .gives(&[("fig", "green"), ("plum", "red")]);
    file("a.csv", "sku,size\nfig,S\n", "--header")
        .and("b.csv", "code,bulk\nplum,M\n")
        .warns(&["\"bulk\""])
        .following("--no-header --skip-lines 1")
        .says_nothing()
        .gives(&[("fig", "S"), ("plum", "M")]);
}

#[test]
fn a_header_in_the_last_comment_is_found_by_its_names() {
    let licence = "# Some terms, and; more\n".repeat(4000);
    for (name, text) in [
        ("in.csv", "# sku,tint\n#\nfig,green\n"),
        ("in.txt", "#sku\ttint\n\nfig\tgreen\n"),
    ] {
        file(
            name,
            format!("{licence}{text}"),
            "--comment \"#\" --key sku",
        )
        .says_nothing()
        .gives(&[("fig", "green")]);
    }
    file("in.csv", "# Terms\n# sku,tint\nfig,green\n", "--key sku")
        .notes(&["line 2"])
        .gives(&[("fig", "green")]);
    for flags in ["--key sku", "--key sku --comment \"#\""] {
        file("in.csv", "# sku,tint\nsku,tint\nfig,green\n", flags).gives(&[("fig", "green")]);
    }
    file("in.csv", "# sku,tint\nfig,green\n", "--comment \"#\"")
        .warns(&["comment on line 1"])
        .following("--no-header")
        .gives(&[("fig", "green")]);
}

#[test]
fn an_error_that_a_comment_causes_advises_the_flag_for_comments() {
    for text in [
        "# Made today, by us\nk,a,b\nfig,S,red\n",
        "k,a,b\n# ripe ones\nfig,S,red\n",
    ] {
        file("in.csv", text, "--header")
            .fails(&["comment"])
            .following("--comment \"#\"")
            .gives(&[("fig", "S,red")]);
    }
    file("in.csv", "```csv\nk,v\nfig,red\n```\n", "--header")
        .following("--comment '```'")
        .gives(&[("fig", "red")]);
}

#[test]
fn a_header_without_a_cell_for_row_names_gets_the_numbers_of_its_columns() {
    let advice = "--skip-lines 1 --no-header --key 1 --value 3";
    for (name, text) in [
        ("in.tsv", "size\ttint\nfig\tS\tgreen\n"),
        ("in.csv", "\"size\",\"tint\"\n\"fig\",S,green\n"),
    ] {
        let case = file(name, text, "--value tint").fails(&["row name", advice]);
        assert!(!case.run("build").stderr.contains("--ragged"));
        case.with_flags("--value tint --ragged")
            .warns(&[advice])
            .with_flags(advice)
            .says_nothing()
            .gives(&[("fig", "green")]);
    }
}

#[test]
fn records_above_the_header_get_a_warning() {
    file(
        "in.csv",
        "fig,green\nlime,sour\nname,tint\nplum,red\n",
        "--key name",
    )
    .warns(&["line 3", "title"]);
}
