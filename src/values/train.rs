//! Choosing the tokens of a dictionary.
//!
//! Each round codes a share of the sample. It then ranks the tokens by the codes that they saved,
//! together with the pairs of neighbouring tokens by the codes that they would save as one, and
//! keeps the best. Joining frequent pairs is from Gargiulo et al., "OnPair: Short Strings
//! Compression for Fast Random Access". Ranking in rounds is from Boncz, Neumann and Leis, "FSST:
//! Fast Random Access String Compression".

use std::cmp::Reverse;

use super::dictionary::Dictionary;
use super::matcher::Matcher;
use super::sample::Sample;
use super::token::{FIRST_CODE, MAX_TOKENS, Token};

const ROUNDS: usize = 20;
/// The bytes that the first round codes, and how many more each later one does.
const FIRST_SHARE: usize = 128 << 10;
const SHARE_STEP: usize = 32 << 10;
/// The most tokens that the first round adds. Later ones add fewer, so that the choice settles.
const MAX_NEW: usize = 2500;

/// A dictionary for the sampled values, and the share of their bytes that it leaves.
/// It is empty if it would not pay for its own size.
pub(crate) fn train(mut sample: Sample) -> (Dictionary, f64) {
    let weight = sample.weight();
    let pieces = sample.pieces();
    let total: usize = pieces.iter().map(|piece| piece.len()).sum();
    let (mut tokens, mut next) = (Vec::new(), pieces.iter().copied().cycle());
    for round in 0..ROUNDS {
        let mut left = total.min(FIRST_SHARE + round * SHARE_STEP);
        let share = next.by_ref().take_while(|piece| {
            let was_left = left > 0;
            left = left.saturating_sub(piece.len());
            was_left
        });
        tokens = Counts::of(&tokens, share).best(MAX_NEW * (ROUNDS - round) / ROUNDS);
    }
    let counts = Counts::of(&tokens, pieces.iter().copied());
    // A code takes a byte and a half.
    let pays = |&(saved, token): &(u64, Token)| {
        saved > 1 && 3 * saved * weight > 2 * (1 + u64::from(token.len))
    };
    let kept = counts.ranked().into_iter().filter(pays);
    let dictionary = Dictionary::new(&kept.map(|(_, token)| token).collect::<Vec<_>>());

    let mut coded = Vec::new();
    (pieces.iter()).for_each(|piece| dictionary.encode(piece, &mut coded));
    let saved = (total + pieces.len() - coded.len()) as u64 * weight;
    match saved > dictionary.bytes().len() as u64 {
        true => (dictionary, coded.len() as f64 / total as f64),
        false => (Dictionary::new(&[]), 1.0),
    }
}

/// What coding some pieces came to.
struct Counts {
    matcher: Matcher,
    /// By code.
    uses: Vec<u64>,
    /// The two codes of each pair of neighbours that would fit one token.
    pairs: Vec<[u16; 2]>,
}

impl Counts {
    fn of<'a>(tokens: &[Token], pieces: impl Iterator<Item = &'a [u8]>) -> Self {
        let (matcher, mut pairs) = (Matcher::new(tokens), Vec::new());
        let mut uses = vec![0; FIRST_CODE + tokens.len()];
        for piece in pieces {
            let mut last = (0, Token::MAX_LEN);
            for code in matcher.codes(piece) {
                let len = usize::from(matcher.token(code).len);
                uses[usize::from(code)] += 1;
                if last.1 + len <= Token::MAX_LEN {
                    pairs.push([last.0, code]);
                }
                last = (code, len);
            }
        }
        Self {
            matcher,
            uses,
            pairs,
        }
    }

    /// The tokens that were used, each after the number of codes that it saved, most first.
    fn ranked(&self) -> Vec<(u64, Token)> {
        let listed = (0..).zip(&self.uses).skip(FIRST_CODE);
        let mut ranked =
            Vec::from_iter(listed.filter(|(_, uses)| **uses > 0).map(|(code, uses)| {
                let token = self.matcher.token(code);
                let (_, shorter) = self.matcher.longest(token.prefix(token.len - 1));
                let rest = &token.bits.to_le_bytes()[shorter.into()..token.len.into()];
                (uses * self.matcher.codes(rest).count() as u64, token)
            }));
        ranked.sort_unstable_by_key(|&entry| Reverse(entry));
        ranked
    }

    /// The tokens for the next round, of which at most `new` are new.
    fn best(mut self, new: usize) -> Vec<Token> {
        self.pairs
            .sort_unstable_by_key(|&[first, second]| u32::from(first) << 16 | u32::from(second));
        let repeated = self
            .pairs
            .chunk_by(|a, b| a == b)
            .filter(|run| run.len() > 1);
        let mut ranked = Vec::from_iter(repeated.map(|run| {
            let [first, second] = run[0].map(|code| self.matcher.token(code));
            (run.len() as u64, first.followed_by(second))
        }));
        ranked.sort_unstable_by_key(|&entry| Reverse(entry));
        ranked.truncate(new);
        ranked.extend(self.ranked());
        ranked.sort_unstable_by_key(|&entry| Reverse(entry));
        ranked.truncate(MAX_TOKENS);
        ranked.into_iter().map(|(_, token)| token).collect()
    }
}
