//! The densities at which the solvers stop finding orientations: thesis tables 3.1 and 3.2.

use super::{Figure, Scale, Target};
use crate::Rng;
use crate::experiment::mean;
use crate::experiment::orientation::Solver;

/// Table 3.2, for k from 2: where the (k + 1)-core becomes overloaded.
const ORIENTABLE: [f64; 4] = [1.794_023_74, 2.877_462_81, 3.921_479_10, 4.947_756_81];

/// Table 3.1, for k from 2: where the (k + 1)-core appears.
const CORE: [f64; 8] = [
    1.675_459_43,
    2.574_701_37,
    3.399_637_74,
    4.182_670_38,
    4.937_645_36,
    5.672_064_45,
    6.390_549_84,
    7.096_194_74,
];

pub fn figures(scale: Scale, rng: &mut Rng) -> Vec<Figure> {
    // The library's solver is made for segments of a few hundred blocks, and is slow near the
    // threshold of a much larger graph.
    let solvers = [
        (Solver::Orient, &ORIENTABLE[..], 100_000),
        (Solver::Greedy, &CORE[..], 100_000),
        (Solver::Library, &ORIENTABLE[..], 20_000),
    ];
    let mut figures = Vec::new();
    for (solver, table, vertices) in solvers {
        let (vertices, graphs) = scale.pick((vertices / 10, 2), (vertices, 5));
        for (&published, k) in table.iter().zip(2..) {
            let measured = mean((0..graphs).map(|_| solver.threshold(k, vertices, rng)));
            let name = format!("{solver:?}, k = {k}: edges a vertex");
            figures.push(Target::Within(1).figure(name, published, measured));
        }
    }
    figures
}
