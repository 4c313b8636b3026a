//! Lines that are probably no records are still data, with one notice about the first.

use super::case::{file, filler};

const FRUIT: &[(&str, &str)] = &[("fig", "green"), ("plum", "red")];

#[test]
fn a_title_a_comment_or_a_fence_is_shown_with_the_flag_that_skips_it() {
    for (before, after, shown, advice) in [
        (
            "Fruit list\n\n",
            "",
            "line 1 (\"Fruit list\")",
            "--skip-lines 2",
        ),
        ("Fruit\t\t\n", "", "line 1 (\"Fruit", "--skip-lines 1"),
        (
            "# one\n# two\n",
            "",
            "line 1 (\"# one\")",
            "--comment \"#\"",
        ),
        ("", "#end\n", "line 3 (\"#end\")", "--comment \"#\""),
        ("```tsv\n", "```\n", "code fence", "--comment '```'"),
        ("", "   \n", "line 3: the key \"   \"", "--trim"),
    ] {
        let text = format!("{before}fig\tgreen\nplum\tred\n{after}");
        file("in.tsv", text, "")
            .notes(&[shown])
            .following(advice)
            .says_nothing()
            .gives(FRUIT);
    }
    file("in.tsv", "# one\nfig\n", "").gives(&[("# one", ""), ("fig", "")]);
}

#[test]
fn a_header_above_numbers_is_shown() {
    let case =
        || file("in.tsv", "fruit\tcount\nfig\t7\nplum\t8\n", "").notes(&["line 1", "header"]);
    case()
        .following("--header")
        .says_nothing()
        .gives(&[("fig", "7"), ("plum", "8")]);
    case().following("--no-header").says_nothing();
}

#[test]
fn a_last_row_of_totals_is_shown() {
    for last in ["Total,,", "TOTAL,,15", "Summe,,"] {
        file(
            "in.csv",
            format!("k,a,b\nfig,S,7\nplum,M,8\n{last}\n"),
            "--key k",
        )
        .notes(&[last])
        .filtered_by("sed '$d'")
        .says_nothing()
        .gives(&[("fig", "S,7"), ("plum", "M,8")]);
    }
    file("in.tsv", "fig\t7\nplum\t8\n(2 rows)\n", "").notes(&["(2 rows)"]);
    file("in.csv", "k,v\nfig,7\nplum,\n", "--key k").says_nothing();
}

#[test]
fn a_space_after_each_comma_is_shown() {
    file("in.csv", "k, v\nfig, green\nplum, red\n", "--key k")
        .notes(&["line 2", "fig, green"])
        .gives(&[("fig", " green"), ("plum", " red")])
        .following("--trim")
        .says_nothing()
        .gives(FRUIT);
    file("in.csv", "k,v\nfig,green\nplum, red\n", "--key k")
        .notes(&["line 3", "plum, red"])
        .following("--trim")
        .gives(FRUIT);
    file("in.tsv", filler(20) + "fig\t indented\n", "").says_nothing();
    file("in.csv", "k, v\nfig, \"a, b \"\n", "--key k")
        .fails(&["line 2"])
        .following("--trim")
        .gives(&[("fig", "a, b ")]);
}

#[test]
fn trimming_finds_the_quotes_of_every_cell_and_keeps_the_spaces_inside() {
    for flags in ["--key k --trim", "--key k --trim --escapes"] {
        let text = "k,v\n \"fig\" , \" green, ripe \"\n  plum , \" red\"\n";
        file("in.csv", text, flags)
            .says_nothing()
            .gives(&[("fig", " green, ripe "), ("plum", " red")]);
        file("in.csv", "k,v\n \" fig\",green\n", flags)
            .notes(&["line 2", "leaves the spaces inside quotes"])
            .gives(&[(" fig", "green")]);
    }
    file("in.tsv", "fig\t \\N \nplum\t\\No\n", "--trim --escapes")
        .gives(&[("fig", ""), ("plum", "No")]);
}

#[test]
fn a_padded_key_is_shown_without_any_flag() {
    file("in.tsv", "fig \tgreen\nplum\tred\n", "")
        .notes(&["line 1", "\"fig \""])
        .following("--trim")
        .gives(FRUIT);
}

#[test]
fn such_lines_are_found_far_from_the_start() {
    for line in ["# more\n", " \n", "fig \t7\n", "Total\t\t\n", "```\n"] {
        let shown = line.trim_end_matches(['\n', '\t', '7']);
        file("in.tsv", filler(20_000) + line, "").notes(&[&format!("\"{shown}")]);
    }
}
