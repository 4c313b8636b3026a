//! A sample of all the values of a build, taken as they go by.
//!
//! It depends only on the values and their order, so the same input gives the same dictionary.

/// The sample has between half of this and all of it, unless the input is smaller.
const MAX_BYTES: usize = 4 << 20;
/// A longer value is sampled in pieces, so that every byte has the same chance.
const PIECE_LEN: usize = 1024;
/// What a piece costs besides its bytes.
const OVERHEAD: usize = 48;

/// Each piece draws a number, and is kept while that is within a bound that halves as needed.
pub(crate) struct Sample {
    pieces: Vec<(u64, Box<[u8]>)>,
    bytes: usize,
    bound: u64,
    drawn: u64,
}

impl Sample {
    pub fn new() -> Self {
        Self {
            pieces: Vec::new(),
            bytes: 0,
            bound: u64::MAX,
            drawn: 0,
        }
    }

    pub fn note(&mut self, value: &[u8]) {
        for piece in value.chunks(PIECE_LEN) {
            self.drawn += 1;
            let number = xxhash_rust::xxh3::xxh3_64(&self.drawn.to_le_bytes());
            if number <= self.bound {
                self.pieces.push((number, piece.into()));
                self.bytes += piece.len() + OVERHEAD;
            }
            if self.bytes > MAX_BYTES {
                self.bound /= 2;
                self.pieces.retain(|&(number, _)| number <= self.bound);
                let sizes = self.pieces.iter().map(|(_, piece)| piece.len() + OVERHEAD);
                self.bytes = sizes.sum();
            }
        }
    }

    /// The pieces, shuffled, so that any run of them is a fair sample too.
    pub(super) fn pieces(&mut self) -> Vec<&[u8]> {
        self.pieces.sort_unstable();
        self.pieces.iter().map(|(_, piece)| &**piece).collect()
    }

    /// How many bytes of the input each byte of the sample stands for.
    pub(super) fn weight(&self) -> u64 {
        1 << self.bound.leading_zeros().min(32)
    }
}
