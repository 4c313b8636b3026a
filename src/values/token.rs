//! A token: the 1 to 16 bytes that one code stands for.

/// Codes have 12 bits, so that the tables of both directions stay in the processor's cache.
pub(super) const CODES: usize = 1 << 12;
/// Each lower code stands for the byte of its own value.
pub(super) const FIRST_CODE: usize = 256;
/// The last 16 codes are left out, so no coded value starts with the byte 255.
pub(super) const MAX_TOKENS: usize = CODES - FIRST_CODE - 16;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Token {
    /// The first byte is the lowest, and those past `len` are zero.
    pub bits: u128,
    pub len: u8,
}

impl Token {
    pub const MAX_LEN: usize = 16;

    /// As many of the first bytes as a token can have.
    #[inline(always)]
    pub fn start_of(bytes: &[u8]) -> Self {
        let all = bytes.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; Self::MAX_LEN];
            padded[..bytes.len()].copy_from_slice(bytes);
            padded
        });
        Self {
            bits: u128::from_le_bytes(all),
            len: bytes.len().min(Self::MAX_LEN) as u8,
        }
    }

    /// The token of each code, for a dictionary that lists `tokens`.
    pub fn by_code(tokens: &[Self]) -> impl Iterator<Item = Self> {
        let bytes = (0..=u8::MAX).map(|byte| Self::start_of(&[byte]));
        bytes.chain(tokens.iter().copied())
    }

    /// Its first `len` bytes. `len` is at least 1.
    #[inline(always)]
    pub fn prefix(self, len: u8) -> Self {
        const MASKS: [u128; Token::MAX_LEN] = {
            let (mut masks, mut at) = ([0; Token::MAX_LEN], 0);
            while at < masks.len() {
                masks[at] = u128::MAX >> (120 - 8 * at);
                at += 1;
            }
            masks
        };
        Self {
            bits: self.bits & MASKS[usize::from(len - 1) % Self::MAX_LEN],
            len,
        }
    }

    /// All but its first `len` bytes.
    pub fn skip(self, len: u8) -> Self {
        Self {
            bits: self.bits.unbounded_shr(8 * u32::from(len)),
            len: self.len - len,
        }
    }

    /// The two together must fit a token.
    pub fn followed_by(self, next: Self) -> Self {
        Self {
            bits: self.bits | next.bits << (8 * self.len),
            len: self.len + next.len,
        }
    }
}
