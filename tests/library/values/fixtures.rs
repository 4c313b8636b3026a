//! The frozen files still read as they did.

use std::fs;

use super::*;

#[test]
fn each_frozen_file_holds_its_values_and_verifies() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("fixtures/values");
    let unhex = |text: &str| -> Vec<u8> {
        let byte = |at| u8::from_str_radix(&text[at..at + 2], 16).unwrap();
        (0..text.len()).step_by(2).map(byte).collect()
    };
    for (name, kind) in [
        ("lists", LISTS),
        ("compressed", COMPRESSED),
        ("no-tokens", COMPRESSED),
        ("both", BOTH),
    ] {
        let text = fs::read_to_string(folder.join(format!("{name}.hex"))).unwrap();
        let cells = text.lines().map(|line| line.split_once('\t').unwrap());
        let pairs: Vec<_> = cells.map(|(k, v)| (unhex(k), unhex(v))).collect();
        assert_holds(
            &folder.join(format!("{name}.tp")),
            kind,
            &LISTS.model(&pairs),
        );
    }
}
