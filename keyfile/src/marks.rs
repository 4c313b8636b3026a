//! Finding a few kinds of byte where they lie close together. `memchr` starts afresh for each one.

use wide::u8x16;

/// Many rows are no longer.
const BLOCK_LEN: usize = 32;

/// One bit for each of `bytes`, set if it is wanted.
#[inline(always)]
fn bits_of<const N: usize>(bytes: [u8; 16], wanted: [u8; N]) -> u32 {
    let is = |byte| u8x16::from_array(bytes).simd_eq(u8x16::splat(byte));
    let any = (wanted.into_iter()).fold(u8x16::splat(0), |any, byte| any | is(byte));
    any.to_bitmask()
}

/// The position of the first wanted byte, where that is likely to be near the start.
#[inline(always)]
pub(crate) fn first<const N: usize>(text: &[u8], wanted: [u8; N]) -> Option<usize> {
    let (blocks, rest) = text.as_chunks::<16>();
    for (number, &block) in blocks.iter().enumerate() {
        let bits = bits_of(block, wanted);
        if bits != 0 {
            return Some(16 * number + bits.trailing_zeros() as usize);
        }
    }
    match text.last_chunk::<16>() {
        Some(&last) => {
            let bits = bits_of(last, wanted);
            (bits != 0).then(|| text.len() - 16 + bits.trailing_zeros() as usize)
        }
        None => rest.iter().position(|byte| wanted.contains(byte)),
    }
}

/// The positions of any of `N` bytes in a text, in order.
pub(crate) struct Marks<'a, const N: usize> {
    text: &'a [u8],
    wanted: [u8; N],
    /// Where the present block starts, and its marks that are still to come.
    block: usize,
    bits: u32,
}

impl<'a, const N: usize> Marks<'a, N> {
    /// The marks from `start` on.
    #[inline(always)]
    pub fn new(text: &'a [u8], start: usize, wanted: [u8; N]) -> Self {
        let mut marks = Self {
            text,
            wanted,
            block: start,
            bits: 0,
        };
        marks.read_block();
        marks
    }

    #[inline(always)]
    fn read_block(&mut self) {
        let rest = &self.text[self.block..];
        self.bits = match rest.first_chunk::<BLOCK_LEN>() {
            Some(block) => (0..)
                .step_by(16)
                .zip(block.as_chunks::<16>().0)
                .fold(0, |bits, (shift, &bytes)| {
                    bits | bits_of(bytes, self.wanted) << shift
                }),
            None => (rest.iter().rev()).fold(0, |bits, byte| {
                bits << 1 | u32::from(self.wanted.contains(byte))
            }),
        };
    }
}

impl<const N: usize> Iterator for Marks<'_, N> {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        while self.bits == 0 {
            if self.block + BLOCK_LEN >= self.text.len() {
                return None;
            }
            self.block += BLOCK_LEN;
            self.read_block();
        }
        let at = self.block + self.bits.trailing_zeros() as usize;
        self.bits &= self.bits - 1;
        Some(at)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_mark_is_found_at_any_place_in_a_text_of_any_length() {
        for len in 0..70 {
            assert_eq!(first(&vec![b'a'; len], [b'\n', b'\r']), None);
            for at in 0..len {
                let mut text = vec![b'a'; len];
                (text[len - 1], text[at]) = (b'\n', b'\r');
                assert_eq!(first(&text, [b'\n', b'\r']), Some(at), "{len}");
            }
        }
    }
}
