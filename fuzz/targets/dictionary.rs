//! A dictionary with a right checksum, and an item. The first two bytes say where the item starts.

#![no_main]
#![allow(dead_code, reason = "the library uses the rest of these modules")]

#[path = "../../src/values/dictionary.rs"]
mod dictionary;
#[path = "../../src/values/matcher.rs"]
mod matcher;
#[path = "../../src/values/token.rs"]
mod token;

use dictionary::Dictionary;

/// The value of a coded item, by `format.md`.
fn expected(mut listed: &[u8], item: &[u8]) -> Vec<u8> {
    let mut tokens: Vec<_> = (0..=255).map(|byte| vec![byte]).collect();
    while let Some((&len, rest)) = listed.split_first() {
        tokens.push(rest[..len.into()].to_vec());
        listed = &rest[len.into()..];
    }
    let nibble = |at: usize| usize::from(item[at / 2] >> (4 - at % 2 * 4) & 15);
    let code = |n: usize| nibble(3 * n) << 8 | nibble(3 * n + 1) << 4 | nibble(3 * n + 2);
    let found = (0..2 * item.len() / 3).filter_map(|n| tokens.get(code(n)));
    found.flatten().copied().collect()
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    assert!(Dictionary::parse(input).is_none_or(|parsed| parsed.bytes() == input));
    let Some((len, rest)) = input.split_first_chunk() else {
        return;
    };
    let (listed, item) = rest.split_at(rest.len().min(u16::from_le_bytes(*len).into()));
    let covered = [&(8 + listed.len() as u32).to_le_bytes(), listed].concat();
    let bytes = [&crc32fast::hash(&covered).to_le_bytes(), &covered[..]].concat();
    let Some(dictionary) = Dictionary::parse(&bytes) else {
        return;
    };
    let (mut buffer, mut stored) = (Vec::new(), Vec::new());
    dictionary.is_sound(item);
    let value = dictionary.decode(item, &mut buffer).to_vec();
    assert_eq!(value, expected(listed, item));
    assert!(buffer.len() <= 13 * item.len() + 2000);

    for value in [item, &value] {
        stored.clear();
        dictionary.encode(value, &mut stored);
        assert!(stored.len() <= value.len() + 1 && dictionary.is_sound(&stored));
        let back = Dictionary::verbatim(&stored);
        assert_eq!(
            back.unwrap_or_else(|| dictionary.decode(&stored, &mut buffer)),
            value
        );
    }
});
