//! Thesis tables 6.1 and 6.2 (the columns for c = 0).

use super::{Figure, Scale, Target};
use crate::Rng;
use crate::experiment::clusters::{Scheme, Setup};

const TRIALS: usize = 100;

/// The binary logarithm of the cells, and the load.
const CASES: [(u32, f64); 6] = [
    (12, 0.4),
    (12, 0.9),
    (16, 0.4),
    (16, 0.9),
    (20, 0.4),
    (20, 0.9),
];

/// The mean and the maximum cluster, in the order of `CASES`.
#[rustfmt::skip]
const PUBLISHED: [(Scheme, [f64; 6], [f64; 6]); 6] = [
    (Scheme::ClassicLinear, [2.03, 15.17, 2.02, 15.16, 2.02, 15.17], [14.95, 337.22, 22.54, 678.12, 29.92, 1091.03]),
    (Scheme::ShortSeq,      [1.75, 12.35, 1.75, 12.36, 1.75, 12.35], [9.48, 106.24, 12.76, 155.26, 16.05, 203.16]),
    (Scheme::SmallCluster,  [1.75, 12.34, 1.75, 12.36, 1.75, 12.35], [9.05, 78.75, 12.08, 107.18, 15.22, 136.19]),
    (Scheme::LocallyLinear, [1.62, 12.42, 1.62, 12.66, 1.65, 12.83], [6.06, 48.76, 7.14, 59.61, 8.25, 67.23]),
    (Scheme::WalkFirst,     [1.68, 12.78, 1.68, 12.98, 1.71, 13.11], [6.32, 51.80, 7.31, 62.24, 8.50, 69.45]),
    (Scheme::DecideFirst,   [1.68, 13.45, 1.68, 13.53, 1.71, 13.62], [6.82, 94.98, 8.92, 125.40, 10.76, 145.30]),
];

/// Measures each published case for which `adjust` gives a setup.
fn figures(scale: Scale, rng: &mut Rng, adjust: fn(Setup) -> Option<Setup>) -> Vec<Figure> {
    let mut figures = Vec::new();
    for (scheme, means, maxima) in PUBLISHED {
        for (case, &(bits, load)) in CASES[..scale.pick(2, 6)].iter().enumerate() {
            let Some(setup) = adjust(Setup::new(scheme, 1 << bits, load, TRIALS)) else {
                continue;
            };
            let measured = setup
                .run(rng)
                .expect("the thesis's sizes are within the limits");
            let name = |what| format!("{scheme:?}, 2^{bits} cells, load {load}: {what} cluster");
            figures.push(Target::Within(2).figure(name("mean"), means[case], measured.mean));
            figures.push(Target::Within(10).figure(name("maximum"), maxima[case], measured.max));
        }
    }
    figures
}

pub fn with_whole_blocks(scale: Scale, rng: &mut Rng) -> Vec<Figure> {
    figures(scale, rng, Some)
}

pub fn with_short_last_block(scale: Scale, rng: &mut Rng) -> Vec<Figure> {
    figures(scale, rng, |setup| {
        let affected = setup.scheme.has_blocks() && setup.load > 0.5;
        affected.then_some(Setup {
            short_last_block: true,
            ..setup
        })
    })
}
