//! A file's dictionary: its bytes, and coding and decoding one value with it.

use std::sync::OnceLock;

use super::matcher::{Matcher, table};
use super::token::{CODES, FIRST_CODE, MAX_TOKENS, Token};

/// As a stored value's first byte: the value follows as it is.
const VERBATIM: u8 = 255;
/// The checksum and the length.
const HEAD_LEN: usize = 8;
/// Four codes are written at once. With this much room no token length needs a check.
const WINDOW: usize = 3 * u8::MAX as usize + Token::MAX_LEN;

pub(crate) struct Dictionary {
    /// As the file holds them.
    bytes: Box<[u8]>,
    listed: usize,
    /// By code. One that has no token has length 0.
    tokens: Box<[[u8; Token::MAX_LEN]; CODES]>,
    lens: Box<[u8; CODES]>,
    /// Only a writer needs it.
    matcher: OnceLock<Matcher>,
}

impl Dictionary {
    pub const MAX_LEN: usize = HEAD_LEN + MAX_TOKENS * (1 + Token::MAX_LEN);

    /// At most [`MAX_TOKENS`] are listed.
    pub(super) fn new(listed: &[Token]) -> Self {
        let (mut tokens, mut lens) = (table::<_, CODES>(), table::<_, CODES>());
        for (code, token) in Token::by_code(listed).enumerate() {
            (tokens[code], lens[code]) = (token.bits.to_le_bytes(), token.len);
        }
        let mut bytes = vec![0; HEAD_LEN];
        for token in listed {
            bytes.push(token.len);
            bytes.extend_from_slice(&token.bits.to_le_bytes()[..token.len.into()]);
        }
        let len = bytes.len() as u32;
        bytes[4..HEAD_LEN].copy_from_slice(&len.to_le_bytes());
        let checksum = crc32fast::hash(&bytes[4..]);
        bytes[..4].copy_from_slice(&checksum.to_le_bytes());
        Self {
            bytes: bytes.into(),
            listed: listed.len(),
            tokens,
            lens,
            matcher: OnceLock::new(),
        }
    }

    /// `None` unless `bytes` are one whole dictionary, with the right checksum and length.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (mut rest, mut listed) = (bytes.get(HEAD_LEN..)?, Vec::new());
        while let Some((&len, after)) = rest.split_first() {
            if !(1..=Token::MAX_LEN).contains(&len.into()) || listed.len() == MAX_TOKENS {
                return None;
            }
            let (token, after) = after.split_at_checked(len.into())?;
            listed.push(Token::start_of(token));
            rest = after;
        }
        Some(Self::new(&listed)).filter(|dictionary| *dictionary.bytes == *bytes)
    }

    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The number of tokens that it lists.
    pub fn listed(&self) -> usize {
        self.listed
    }

    fn matcher(&self) -> &Matcher {
        self.matcher.get_or_init(|| {
            let listed = (FIRST_CODE..).take(self.listed);
            let token = |code: usize| Token::start_of(&self.tokens[code][..self.lens[code].into()]);
            Matcher::new(&listed.map(token).collect::<Vec<_>>())
        })
    }

    /// Appends the stored form of `value`, which is at most one byte longer.
    pub fn encode(&self, value: &[u8], out: &mut Vec<u8>) {
        let start = out.len();
        if value.is_empty() {
            return;
        }
        if self.listed > 0 {
            let (mut codes, limit) = (self.matcher().codes(value), start + value.len());
            while out.len() <= limit {
                let Some(first) = codes.next() else { return };
                let [high, low] = (first << 4).to_be_bytes();
                match codes.next().map(u16::to_be_bytes) {
                    Some([middle, last]) => out.extend_from_slice(&[high, low | middle, last]),
                    None => out.extend_from_slice(&[high, low]),
                }
            }
            out.truncate(start);
        }
        out.push(VERBATIM);
        out.extend_from_slice(value);
    }

    /// The value, if it can be had without a dictionary.
    #[inline(always)]
    pub fn verbatim(stored: &[u8]) -> Option<&[u8]> {
        match stored {
            [] => Some(stored),
            [VERBATIM, value @ ..] => Some(value),
            _ => None,
        }
    }

    /// The value that the codes in `stored` stand for, at the start of `buffer`. Any bytes can be
    /// decoded, to at most 11 times their length.
    ///
    /// The buffer is never shortened, so that a later call finds room without clearing any.
    #[inline]
    pub fn decode<'a>(&self, stored: &[u8], buffer: &'a mut Vec<u8>) -> &'a [u8] {
        let (mut rest, mut len) = (stored, 0);
        while let Some(word) = rest.first_chunk() {
            len += self.decode_four(u64::from_be_bytes(*word), window(buffer, len));
            rest = &rest[6..];
        }
        let last = match stored.last_chunk() {
            Some(word) => u64::from_be_bytes(*word),
            None => (rest.iter()).fold(0, |word, &byte| word << 8 | u64::from(byte)),
        };
        // The last codes go to the top of the word. Below them are codes that have no token.
        let unused = u64::MAX >> (rest.len() * 2 / 3 * 12);
        let word = last.unbounded_shl(64 - 8 * rest.len() as u32) | unused;
        len += self.decode_four(word, window(buffer, len));
        &buffer[..len]
    }

    /// Writes the tokens of the four codes at the top of `word`, and returns their length.
    #[inline(always)]
    fn decode_four(&self, word: u64, out: &mut [u8; WINDOW]) -> usize {
        let mut len = 0;
        for shift in [52, 40, 28, 16] {
            let code = (word >> shift) as usize % CODES;
            out[len..len + Token::MAX_LEN].copy_from_slice(&self.tokens[code]);
            len += usize::from(self.lens[code]);
        }
        len
    }

    /// Whether a writer could have stored these bytes: they are whole codes, and each has a token.
    pub fn is_sound(&self, stored: &[u8]) -> bool {
        let has_token =
            |high: u8, low: u8| self.lens[usize::from(high) << 4 | usize::from(low >> 4)] > 0;
        Self::verbatim(stored).is_some()
            || stored.chunks(3).all(|bytes| match *bytes {
                [a, b, c] => has_token(a, b) && has_token(b << 4 | c >> 4, c << 4),
                [a, b] => has_token(a, b) && b & 15 == 0,
                _ => false,
            })
    }
}

#[inline(always)]
fn window(buffer: &mut Vec<u8>, at: usize) -> &mut [u8; WINDOW] {
    #[cold]
    #[inline(never)]
    fn grow(buffer: &mut Vec<u8>, at: usize) {
        buffer.resize(at + at / 8 + 2 * WINDOW, 0);
    }
    if buffer.len() < at + WINDOW {
        grow(buffer, at);
    }
    let window = (&mut buffer[at..at + WINDOW]).try_into();
    window.expect("the slice has the window's length")
}
