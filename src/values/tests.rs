use fastrand::Rng;

use super::token::{MAX_TOKENS, Token};
use super::*;

fn dictionary(tokens: &[&str]) -> Dictionary {
    let tokens = tokens.iter().map(|token| Token::start_of(token.as_bytes()));
    Dictionary::new(&tokens.collect::<Vec<_>>())
}

#[test]
fn the_examples_of_the_format_are_what_is_stored() {
    let both = ValueFormat {
        lists: true,
        compressed: true,
    };
    let (codec, mut stored) = (
        Codec::new(both, Some(dictionary(&["Iron", " ore"]))),
        vec![],
    );
    assert_eq!(
        codec.dictionary().unwrap().bytes()[4..],
        *b"\x12\0\0\0\x04Iron\x04 ore"
    );
    for value in ["Iron ores", "Tin", ""] {
        codec.push(value.as_bytes(), &mut stored);
    }
    assert_eq!(stored, b"\x05\x10\x01\x01\x07\x30\x04\xffTin\0");
    assert_eq!(codec.check(&stored), Ok(3));

    let mut long = Vec::new();
    list::push(&mut long, &[7; 300]);
    assert_eq!(long[..3], [0xAC, 0x02, 7]);
}

#[test]
fn a_value_of_any_length_comes_back_and_grows_by_at_most_a_byte() {
    let dictionary = dictionary(&["ab", "aab", "a\0", "\0\0\0\0", "abababababababab"]);
    let (mut rng, mut buffer) = (Rng::with_seed(1), Vec::new());
    for len in (0..200).cycle().take(20_000) {
        let pieces = std::iter::repeat_with(|| {
            [&b"ab"[..], b"a", b"\0", b"\xff", b"abababab"][rng.usize(..5)]
        });
        let (value, mut stored) = (Vec::from_iter(pieces.flatten().copied().take(len)), vec![]);
        dictionary.encode(&value, &mut stored);
        assert!(stored.len() <= len + 1 && dictionary.is_sound(&stored));
        let decoded = Dictionary::verbatim(&stored);
        assert_eq!(
            decoded.unwrap_or_else(|| dictionary.decode(&stored, &mut buffer)),
            value
        );
    }
}

#[test]
fn any_bytes_decode_to_a_bounded_length() {
    let (dictionary, mut rng) = (
        dictionary(&["0123456789abcdef"; MAX_TOKENS]),
        Rng::with_seed(1),
    );
    for len in 0..3000 {
        let (stored, mut buffer) = (Vec::from_iter((0..len).map(|_| rng.u8(..))), Vec::new());
        assert!(dictionary.decode(&stored, &mut buffer).len() <= 11 * len);
        assert!(buffer.len() <= 13 * len + 2000);
    }
}

#[test]
fn a_dictionary_with_a_right_checksum_and_a_wrong_token_is_refused() {
    let parse = |tokens: &[u8]| {
        let rest = [&(8 + tokens.len() as u32).to_le_bytes(), tokens].concat();
        let bytes = [&crc32fast::hash(&rest).to_le_bytes(), &rest[..]].concat();
        Dictionary::parse(&bytes).map(|dictionary| dictionary.listed())
    };
    assert_eq!(parse(&b"\x01a".repeat(3824)), Some(3824));
    for tokens in [&b"\0"[..], b"\x02a", &[17; 18], &b"\x01a".repeat(3825)] {
        assert_eq!(parse(tokens), None);
    }
}

#[test]
fn a_list_that_is_empty_or_cut_or_has_an_endless_length_is_refused() {
    for bytes in [&b""[..], b"\x02a", b"\x01a\x80", b"\x80\x80\x80\x80\x80\0"] {
        assert_eq!(list::count(bytes), None);
    }
}
