//! The expected probes of a search: table 8.18 of the dictionaries chapter.

use super::{Figure, Scale, Target};
use crate::experiment::mean_probes;
use crate::hash::next_prime;
use crate::open::{Classic, Sequence};
use crate::{Insert, Rng};

/// The costs of a hit and of a miss. The chapter prints each under the other's heading.
fn published(sequence: Sequence, load: f64) -> [f64; 2] {
    let x = 1.0 / (1.0 - load);
    match sequence {
        Sequence::Linear => [(1.0 + x) / 2.0, (1.0 + x * x) / 2.0],
        Sequence::Quadratic => [1.0 + x.ln() - load / 2.0, x + x.ln() - load],
        Sequence::Double => [x.ln() / load, x],
    }
}

pub fn figures(scale: Scale, rng: &mut Rng) -> Vec<Figure> {
    let cells = next_prime(scale.pick(1 << 18, 1 << 22));
    let mut figures = Vec::new();
    for sequence in [Sequence::Linear, Sequence::Quadratic, Sequence::Double] {
        for &load in scale.pick(&[0.5, 0.75][..], &[0.5, 0.75, 0.9]) {
            let keys = (load * cells as f64) as usize;
            let mut table = Classic::new(sequence, cells, rng);
            table
                .fill(keys)
                .expect("a sequence that reaches half the table finds an empty cell");
            let searches = [("hit", 0..keys), ("miss", keys..2 * keys)];
            for ((kind, keys), cost) in searches.into_iter().zip(published(sequence, load)) {
                let name = format!("{sequence:?}, load {load}: probes a {kind}");
                figures.push(Target::Within(5).figure(name, cost, mean_probes(&table, keys)));
            }
        }
    }
    figures
}
