//! Files whose columns are not divided by tabs get a warning, and plain lists get none.

use super::case::{Pairs, file};
use crate::sandbox::{Sandbox, records};

#[test]
fn a_steady_separator_is_named_with_the_flags_that_read_it() {
    let fruit: Pairs = &[("fig", "7"), ("plum", "8"), ("lime", "9")];
    for (separator, advice) in [
        (":", "--delimiter :"),
        ("=", "--delimiter ="),
        (" = ", "--delimiter = --trim"),
        (": ", "--delimiter : --trim"),
        ("|", "--delimiter \"|\""),
        ("#", "--delimiter \"#\""),
        ("^", "--delimiter \"^\""),
        ("\x01", "--delimiter \"\\x01\""),
        ("\x1f", "--delimiter \"\\x1f\""),
        (" ", "--delimiter blanks"),
        (",", "--format csv --delimiter , --no-header"),
        (", ", "--format csv --delimiter , --no-header --trim"),
        (";", "--format csv --delimiter \";\" --no-header"),
    ] {
        let text = "fig_7\nplum_8\nlime_9\n".replace('_', separator);
        file("-", text, "")
            .warns(&["were not split"])
            .following(advice)
            .says_nothing()
            .gives(fruit);
    }
}

#[test]
fn a_csv_of_one_column_is_examined_too() {
    let case = || file("in.csv", "fig:7\nplum:8\n", "--no-header").warns(&["\":\""]);
    case()
        .following("--delimiter :")
        .gives(&[("fig", "7"), ("plum", "8")]);
    case()
        .following("--delimiter ,")
        .says_nothing()
        .gives(&[("fig:7", ""), ("plum:8", "")]);
}

#[test]
fn a_stray_tab_or_a_title_does_not_hide_the_separator() {
    file("-", "sku,tint\nfig,green\t\nplum,red\n", "")
        .warns(&["--no-header if"])
        .following("--format csv --delimiter ,")
        .gives(&[("fig", "green\t"), ("plum", "red")]);
    file("-", "Fruit\nfig|7\nplum|8\n", "").warns(&["--delimiter \"|\""]);
}

#[test]
fn rows_of_any_width_are_split_once() {
    file("-", "fig,a\nplum,b,c\nlime,d,e,f\n", "")
        .following("--delimiter ,")
        .gives(&[("fig", "a"), ("plum", "b,c"), ("lime", "d,e,f")]);
}

#[test]
fn a_longer_separator_gets_a_command() {
    for separator in ["::", "||", " -> ", "¦"] {
        file("in.dat", "fig_7\nplum_8\n".replace('_', separator), "")
            .filtered_by(&format!("sed 's/ *{} */\\t/g'", separator.trim()))
            .gives(&[("fig", "7"), ("plum", "8")]);
    }
}

#[test]
fn cells_that_resemble_addresses_are_still_told_apart() {
    for text in [
        "a.example:1\nb.example:200\n",
        "http://a.example/?q=1,ok\nhttp://b.example/?q=2,bad\n",
        "postmaster OK\nspam REJECT no\n",
    ] {
        file("-", text, "").warns(&["were not split"]);
    }
    file("in.csv", "fig,7\nplum,8\n", "--no-header --delimiter \";\"").warns(&["--delimiter ,"]);
}

#[test]
fn tables_with_blanks_get_the_flags_for_their_comments_and_keys() {
    file(
        "hosts",
        "# blocked\n127.0.0.1 a.example\n127.0.0.1\tb.example # old\n127.0.0.1  c.example\n",
        "",
    )
    .warns(&["spaces"])
    .following("--delimiter blanks --key 2 --comment \"#\"")
    .says_nothing()
    .gives(&[
        ("a.example", "127.0.0.1"),
        ("b.example", "127.0.0.1"),
        ("c.example", "127.0.0.1"),
    ]);
    file(
        "virtual",
        "a@x.example\tann\nb@x.example\tbob\nc@x.example cy\n",
        "",
    )
    .warns(&["c@x.example cy"])
    .following("--delimiter blanks")
    .gives(&[
        ("a@x.example", "ann"),
        ("b@x.example", "bob"),
        ("c@x.example", "cy"),
    ]);
    file("-", "     12 fig\n      3 plum\n", "")
        .following("--delimiter blanks --key 2")
        .gives(&[("fig", "12"), ("plum", "3")]);
}

#[test]
fn lists_get_no_warning() {
    for list in [
        "apple\nO'Neill\nzebra's\n",
        "good morning\nsee you later\nwell, so be it\n\"Go\" she said\n\"Hello\"\n",
        "New York\nLos Angeles\nSan Diego\n",
        "Paris, France\nRome, Italy\nOslo, Norway\n",
        "12 Elm Street, Springfield, IL 62701\n9 Oak Avenue, Salem, OR 97301\n",
        "Alien: Resurrection\nStar Wars: A New Hope\n",
        "https://a.example/x?q=1\nhttp://b.example:8080/y?ids=1,2\nftp://c.example/~me;type=a\n",
        "https://maps.example/@1.5,2.5\nhttps://maps.example/@3.5,4.5\n",
        "hello, world\ngood morning, all\nthank you, sir\n",
        "||ads.example^\n||spam.example^\n",
        "std::vector\nstd::map\n",
        "https://a.example/#top\nhttps://b.example/#end\n",
        "ann@a.example\nbob@b.example\n",
        "2001:db8::1\nfe80::2%eth0\n::1\nfd00::/8\n",
        "00:1a:2b:3c:4d:5e\nf0:1a:2b:3c:4d:5f\n",
        "192.0.2.1:8080\n198.51.100.7:443\n",
        "2021-03-04 10:20:30\n2021-03-05T11:21:31Z\n09:15\n",
        "+1 555 0100\n+44 20 7946 0000\n",
        "user:17\nuser:18\nuser:19\n",
        "Zmln=\ncGx1bQ==\n",
        "C:\\new\\table\nD:\\temp\\\nE:\\Data\n",
        "#ff0000\n#00ff00\n",
        "fig\tgreen, sweet\nplum\tred, sour\nlime\ta:b\n",
    ] {
        file("in.txt", list, "").says_nothing();
    }
}

#[test]
fn naming_the_format_says_that_each_line_is_a_key() {
    file("-", "fig,7\nplum,8\n", "")
        .following("--format tsv")
        .says_nothing()
        .gives(&[("fig,7", ""), ("plum,8", "")]);
}

#[test]
fn keys_that_the_index_has_whole_get_no_warning() {
    let sandbox = Sandbox::with_index(&records(&[("plum|8", "")]));
    sandbox
        .feed("get i.tp", "fig|7\nplum|8\n")
        .exits(1)
        .says_nothing();
}

#[test]
fn quotes_get_a_notice_whatever_the_delimiter() {
    for (delimiter, spelt) in [(":", ":"), ("\t", "tab"), ("|", "\"|\"")] {
        let text = "fig_7\n\"a_b\"_8\n".replace('_', delimiter);
        let advice = format!("--format csv --delimiter {spelt} --no-header");
        let case =
            file("in.txt", text, &format!("--delimiter {spelt}")).warns(&["line 2", &advice]);
        case.with_flags(&advice)
            .says_nothing()
            .gives(&[("fig", "7"), (&format!("a{delimiter}b"), "8")]);
    }
    file("in.tsv", "fig\t\"green\"\n", "")
        .notes(&["quotes are data"])
        .following("--format tsv")
        .says_nothing()
        .gives(&[("fig", "\"green\"")]);
}

#[test]
fn an_sql_script_is_named() {
    file("in.sql", "--\n-- PostgreSQL database dump\n--\n", "").warns(&["SQL script", "COPY"]);
}
