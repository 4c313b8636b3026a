//! Theorem 1 and lemma 3 of *Two-way Chaining with Reassignment*.

use super::{Figure, Scale, Target};
use crate::chain::Reassigning;
use crate::{Insert, Key, Rng};

/// Keys a chain (s / n), the stage as a fraction of the chains (m / n), and kappa.
const CASES: [(f64, f64, usize); 4] = [
    (0.4, 0.4, 8),
    (1.0, 0.25, 4),
    (1.0, 0.45, 8),
    (4.0, 0.45, 8),
];

pub fn figures(scale: Scale, rng: &mut Rng) -> Vec<Figure> {
    let (chains, runs) = scale.pick((1 << 15, 1), (1 << 20, 5));
    let mut figures = Vec::new();
    for (load, beta, kappa) in CASES {
        let [keys, stage] = [load, beta].map(|fraction| (fraction * chains as f64) as usize);
        let (mut longest, mut most_steps) = (0, 0);
        for _ in 0..runs {
            let mut table = Reassigning::new(chains, stage, kappa, rng);
            for key in 0..keys as Key {
                let before = table.steps();
                table.insert_new(key).expect("chains have no limit");
                most_steps = most_steps.max(table.steps() - before);
            }
            longest = longest.max(table.longest_ever());
        }
        let name = |what| format!("s = {load}n, m = {beta}n, kappa = {kappa}: {what}");
        let bound = keys.div_ceil(stage) + 3;
        figures.push(Target::AtMost.figure(name("longest chain"), bound as f64, longest as f64));
        figures.push(Target::AtMost.figure(
            name("steps an insert"),
            kappa as f64,
            most_steps as f64,
        ));
    }
    figures
}
