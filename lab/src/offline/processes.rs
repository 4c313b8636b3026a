//! The partly offline processes that hand batches of keys to ASSIGN: the thesis, sections 4.3 and
//! 4.4. Both take distinct keys.

use super::assign;
use crate::chain::Chained;
use crate::{Key, Rng, Spread};

fn assign_batch(table: &mut Chained, keys: &[Key]) {
    let bin = |key, way| table.choices.slot(key, way) as u32;
    let balls: Vec<_> = keys.iter().map(|&key| (bin(key, 0), bin(key, 1))).collect();
    for (&key, chain) in keys.iter().zip(assign(&balls)) {
        table.buckets[chain as usize].push(key);
    }
}

/// STAGESMC: waits for `stage` keys at a time, and assigns them together.
///
/// # Panics
/// If `chains` or `stage` is zero.
pub fn staged(chains: u32, keys: &[Key], stage: usize, rng: &mut Rng) -> Chained {
    let mut table = Chained::new(chains as usize, Spread::Uniform(2), rng);
    keys.chunks(stage)
        .for_each(|batch| assign_batch(&mut table, batch));
    table
}

/// PO-THRESHOLD: inserts greedily, but sets aside each key that would make a chain longer than
/// `slack` plus the load, rounded down, and assigns those together at the end.
///
/// # Panics
/// If `chains` is zero.
pub fn with_threshold(chains: u32, keys: &[Key], slack: usize, rng: &mut Rng) -> Chained {
    let mut table: Chained = Chained::new(chains as usize, Spread::Uniform(2), rng);
    let threshold = slack + keys.len() / chains as usize;
    let mut aside = Vec::new();
    for &key in keys {
        let chain = table.shortest_of(key);
        if chain.len() < threshold {
            chain.push(key)
        } else {
            aside.push(key)
        }
    }
    assign_batch(&mut table, &aside);
    table
}
