//! Finding the longest token at the start of some bytes.

use super::token::{CODES, FIRST_CODE, Token};

const SLOTS: usize = 1 << 16;
const PREFIXES: usize = 1 << 15;
/// Tokens of at least this length are grouped by this many bytes.
const PREFIX_LEN: u8 = 4;

/// A hash table of the tokens, and for each prefix the lengths that are worth looking up.
pub(super) struct Matcher {
    tokens: Box<[Token; CODES]>,
    /// Codes, or 0 for an empty slot. So few are in use that most searches read one.
    slots: Box<[u16; SLOTS]>,
    /// By the hash of a prefix: bit `n` is set if a token of `n + 1` bytes may start with it.
    lengths: Box<[u16; PREFIXES]>,
}

/// A table that is too large for the stack.
pub(super) fn table<T: Copy + Default, const N: usize>() -> Box<[T; N]> {
    let table = vec![T::default(); N].try_into().ok();
    table.expect("the vector has the table's length")
}

#[inline(always)]
fn slot_of(token: Token) -> usize {
    let high = ((token.bits >> 64) as u64).wrapping_mul(0xC2B2_AE3D_27D4_EB4F);
    let both = token.bits as u64 ^ high.rotate_left(29);
    (both.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> (u64::BITS - SLOTS.ilog2())) as usize
}

#[inline(always)]
fn prefix_of(token: Token) -> usize {
    ((token.bits as u32).wrapping_mul(0x9E37_79B1) >> (u32::BITS - PREFIXES.ilog2())) as usize
}

impl Matcher {
    /// `listed` are the tokens of a dictionary.
    pub fn new(listed: &[Token]) -> Self {
        let (mut tokens, mut slots) = (table::<Token, CODES>(), table::<u16, SLOTS>());
        let mut lengths = table::<u16, PREFIXES>();
        for (code, token) in Token::by_code(listed).enumerate() {
            tokens[code] = token;
            if code >= FIRST_CODE {
                let mut at = slot_of(token);
                while slots[at] != 0 {
                    at = (at + 1) % SLOTS;
                }
                slots[at] = code as u16;
            }
            if token.len >= PREFIX_LEN {
                lengths[prefix_of(token)] |= 1 << (token.len - 1);
            }
        }
        Self {
            tokens,
            slots,
            lengths,
        }
    }

    pub fn token(&self, code: u16) -> Token {
        self.tokens[usize::from(code) % CODES]
    }

    /// The code and length of the longest token that `text` starts with. `text` is not empty.
    #[inline(always)]
    pub fn longest(&self, text: Token) -> (u16, u8) {
        const SHORT: u32 = (1 << (PREFIX_LEN - 1)) - 2;
        let possible = u32::from(self.lengths[prefix_of(text)]) | SHORT;
        let mut lengths = possible & ((1 << text.len) - 1);
        while lengths != 0 {
            let bit = lengths.ilog2();
            lengths ^= 1 << bit;
            let token = text.prefix(bit as u8 + 1);
            let mut at = slot_of(token);
            while let code @ 1.. = self.slots[at] {
                if self.token(code) == token {
                    return (code, token.len);
                }
                at = (at + 1) % SLOTS;
            }
        }
        (u16::from(text.bits as u8), 1)
    }

    /// The codes of `bytes`, each for the longest token that comes next.
    #[inline(always)]
    pub fn codes(&self, mut bytes: &[u8]) -> impl Iterator<Item = u16> {
        let mut text = Token::start_of(bytes);
        std::iter::from_fn(move || {
            if text.len == 0 {
                return None;
            }
            let (code, len) = self.longest(text);
            bytes = &bytes[len.into()..];
            text = match bytes.len() + usize::from(len) <= Token::MAX_LEN {
                true => text.skip(len),
                false => Token::start_of(bytes),
            };
            Some(code)
        })
    }
}
