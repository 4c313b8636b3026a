//! Input that cannot be read, or could be read two ways, is refused with its cause and line.

use crate::sandbox::{built, gzip, records, refused, zstd};

const MDB_HEADER: &str = "VERSION=3\nformat=bytevalue\ntype=btree\nHEADER=END\n";

#[test]
fn text_that_is_not_utf8_points_to_its_line_and_to_encoding() {
    let filler = "a,b\n".repeat(70_000);
    for name in ["in.tsv", "in.csv"] {
        refused(
            name,
            [filler.as_bytes(), b"caf\xe9,x\n"].concat(),
            "",
            &["line 70001", "0xe9", "--encoding"],
        );
        refused(name, b"a,b\rc,d\re,\xc3", "", &["line 3", "--encoding"]);
    }
    refused(
        "in.csv",
        b"n\xb0,b\n1,2\n",
        "--key b",
        &["line 1", "--encoding"],
    );
    refused(
        "in.jsonl",
        b"{\"k\":1}\n{\"k\":\"\xe9\"}\n",
        "--key k",
        &["line 2", "--encoding"],
    );
}

#[test]
fn utf16_without_a_mark_or_cut_off_is_refused() {
    refused("in.tsv", b"a\0\t\0b\0\n\0", "", &["--encoding utf-16le"]);
    refused(
        "in.tsv",
        b"\x34\x04\x30\x04\n\0",
        "",
        &["--encoding utf-16le"],
    );
    refused("in.csv", b"\0a\0,\0b\0\n", "", &["--encoding utf-16be"]);
    refused("in.tsv", b"\xff\xfea\0\n\0b", "", &["line 2", "UTF-16LE"]);
}

#[test]
fn byte_offsets_of_converted_text_are_refused() {
    refused(
        "in.tsv",
        b"\xff\xfea\0",
        "--value-from byte-offset",
        &["offsets", "line-number"],
    );
}

#[test]
fn two_likely_delimiters_need_the_flag() {
    let text = "a;1,5\nb;2,5\n";
    refused("in.csv", text, "--no-header", &["line 1", "--delimiter"]);
    assert_eq!(
        built("in.csv", text, "--no-header --delimiter ;"),
        records(&[("a", "1,5"), ("b", "2,5")])
    );
}

#[test]
fn a_column_that_is_missing_or_named_twice_is_refused() {
    refused(
        "in.csv",
        "id,name\n1,a\n",
        "--key nmae",
        &["\"nmae\"", "\"id\", \"name\""],
    );
    refused(
        "in.csv",
        "id,name\n1,a\n",
        "--value 3",
        &["\"3\"", "--value"],
    );
    refused("in.csv", "id,id\n1,a\n", "--key id", &["columns 1 and 2"]);
    refused("in.csv", "1,a\n", "--key id --no-header", &["number"]);
    refused("in.tsv", "1\ta\n", "--key 0", &["from 1"]);
    refused("in.txt", "id,name\n1,a\n", "--key id", &["--format csv"]);
}

#[test]
fn a_row_of_the_wrong_shape_is_refused() {
    refused(
        "in.csv",
        "k,v\na,1\nb,Smith, J\n",
        "",
        &["line 3", "3 cells", "--ragged"],
    );
    refused("in.csv", "k,v\na,1\nTotal\n", "", &["line 3", "--ragged"]);
    refused("in.tsv", "a\t1\nb\n", "--value 2", &["line 2", "--ragged"]);
    refused(
        "in.tsv",
        "a\t1\nb\n",
        "--key 2 --ragged",
        &["line 2", "the key is column 2"],
    );
    refused(
        "in.csv",
        "Parts, listed\nk,a,b\n1,2,3\n",
        "",
        &["line 2", "--skip-lines"],
    );
}

#[test]
fn an_unclosed_quote_never_swallows_rows() {
    refused(
        "in.csv",
        "k,v\na,\"one\nb,two\n",
        "",
        &["line 2", "never closed"],
    );
    refused(
        "in.csv",
        "k,v\na,\"one\nb,\"two\"\n",
        "",
        &["line 2", "closing quote"],
    );
}

#[cfg(unix)]
#[test]
fn endless_input_is_refused_at_the_limit() {
    let sandbox = crate::sandbox::Sandbox::new();
    for format in ["tsv", "csv", "jsonl", "mdb"] {
        let script =
            format!("yes | tr -d '\\n' | \"$0\" build -o i.tp --format {format} --max-line 1M");
        sandbox
            .shell(&script)
            .fails(&["line 1", "1048576 bytes", "--max-line"]);
    }
    sandbox
        .shell("{ printf 'k,v\\na,\"'; yes; } | \"$0\" build -o i.tp --format csv --max-line 1M")
        .fails(&["line 2", "unclosed quote", "--max-line"]);
    sandbox
        .run("build /dev/zero -o i.tp")
        .fails(&["67108864 bytes"]);
    assert!(sandbox.names().is_empty());
}

#[test]
fn the_limit_on_a_line_does_not_count_its_ending() {
    for (name, row) in [("in.tsv", "a\t345"), ("in.csv", "a,345")] {
        for ending in ["", "\n", "\r\n"] {
            assert_eq!(
                built(name, format!("{row}{ending}"), "--no-header --max-line 5"),
                records(&[("a", "345")])
            );
            refused(
                name,
                format!("{row}6{ending}"),
                "--no-header --max-line 5",
                &["limit of 5 bytes"],
            );
        }
    }
}

#[test]
fn a_key_past_the_limit_is_refused() {
    let longest = "k".repeat(65_535);
    assert_eq!(built("in.tsv", &longest, ""), records(&[(&*longest, "")]));
    refused(
        "in.tsv",
        format!("a\n{longest}k\n"),
        "",
        &["line 2", "65536 bytes", "65535"],
    );
    refused("in.cdb", "+65536,0:", "", &["65536 bytes", "65535"]);
    refused("in.cdb", "+1,4294967296:", "", &["4294967295"]);
}

#[test]
fn cut_off_input_is_an_error() {
    refused("in.cdb", "+1,1:a->b\n", "", &["cut off"]);
    refused("in.cdb", "+1,4000000000:a->b\n", "", &["cut off"]);
    refused(
        "in.mdb",
        format!("{MDB_HEADER} 61\n 62\n"),
        "",
        &["cut off", "DATA=END"],
    );
    for (name, pack) in [("in.gz", gzip as fn(&[u8]) -> _), ("in.zst", zstd)] {
        let packed = pack(b"a\tb\n");
        refused(name, &packed[..packed.len() - 1], "", &["cut off"]);
        refused(name, "", "", &["cut off"]);
    }
}

#[test]
fn damaged_compressed_input_is_an_error() {
    let mut packed = gzip(b"a\tb\n");
    let checksum = packed.len() - 8;
    packed[checksum] ^= 1;
    refused("in.gz", packed, "", &["gzip"]);
}

#[test]
fn malformed_cdb_and_mdb_text_is_refused() {
    refused(
        "in.cdb",
        "+1,1:a->b\n+1,1:a->bc\n\n",
        "",
        &["line 2", "lengths"],
    );
    refused("in.cdb", [0, 8, 0, 0], "", &["cdb -d"]);
    refused("in.mdb", [0; 16], "", &["mdb_dump"]);
    refused(
        "in.mdb",
        format!("{MDB_HEADER} 61\nDATA=END\n"),
        "",
        &["line 6"],
    );
    refused(
        "in.mdb",
        format!("{MDB_HEADER} 6g\n 00\nDATA=END\n"),
        "",
        &["line 5", "hexadecimal"],
    );
    refused(
        "in.mdb",
        format!("{MDB_HEADER}DATA=END\n").repeat(2),
        "",
        &["line 6", "mdb_dump -s"],
    );
    refused(
        "in.mdb",
        "VERSION=3\ntype=recno\nHEADER=END\n 61\n 62\nDATA=END\n",
        "",
        &["db_dump -k"],
    );
    refused(
        "in.mdb",
        "VERSION=3\nformat=print\nHEADER=END\n C:\\x\n v\nDATA=END\n",
        "",
        &["line 4", "without -p"],
    );
}

#[test]
fn json_without_a_usable_key_is_refused() {
    refused(
        "in.jsonl",
        r#"{"id":1,"x":2}"#,
        "",
        &["--key", "\"id\", \"x\""],
    );
    for (line, cause) in [
        (r#"{"x":1}"#, "no field \"id\""),
        (r#"{"id":null}"#, "a key must be"),
        (r#"{"id":1,"id":2}"#, "twice"),
        (r#"{"id":"\ud800"}"#, "surrogate"),
        (r#"{"id":2"#, "not a JSON object"),
        (r#"{"id":2}{"id":3}"#, "not a JSON object"),
        ("Parts list", "--skip-lines"),
    ] {
        refused(
            "in.jsonl",
            format!("{{\"id\":0}}\n{line}\n"),
            "--key id",
            &["line 2", cause],
        );
    }
}

#[test]
fn a_flag_that_the_format_has_no_use_for_is_refused() {
    refused("in.cdb", "\n", "--key a", &["--key", "cdb"]);
    refused("in.jsonl", "", "--delimiter ;", &["--delimiter", "jsonl"]);
}

#[test]
fn a_tsv_with_a_quoted_header_needs_its_format_named() {
    let text = "\"k\"\t\"v\"\n\"a\"\t\"1\"\n";
    refused("in.tsv", text, "--key k", &["line 1", "--format csv"]);
    assert_eq!(
        built("in.tsv", text, "--key k --format csv"),
        records(&[("a", "1")])
    );
    assert_eq!(
        built("in.tsv", text, "--key k --format tsv"),
        records(&[("\"a\"", "\"1\"")])
    );
}
