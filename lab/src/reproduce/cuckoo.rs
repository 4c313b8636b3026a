//! Section 4.2 and figure 7 of *Cuckoo Hashing*.

use super::{Figure, Scale, Target};
use crate::cuckoo::Cuckoo;
use crate::experiment::chains::filled;
use crate::experiment::mean;
use crate::{Insert, Key, Remove, Rng};

/// Brings a table to the paper's equilibrium by replacing random keys, then replaces as many again.
/// Returns the means, over that second run, of the first table's share and of an insert's cost.
fn equilibrium(sizes: [usize; 2], load: f64, rounds: usize, rng: &mut Rng) -> (f64, f64) {
    let count = (load * (sizes[0] + sizes[1]) as f64) as usize;
    let mut table = filled(Cuckoo::new(sizes, count, rng), count);
    let mut present: Vec<Key> = (0..count as Key).collect();
    let (mut shares, mut costs) = (Vec::new(), Vec::new());
    for round in 0..2 * rounds {
        let key = (count + round) as Key;
        table.remove(std::mem::replace(&mut present[rng.usize(..count)], key));
        table
            .insert_new(key)
            .expect("a cuckoo table rehashes until the key fits");
        if round >= rounds {
            costs.extend(table.last_insert_cost().map(|cost| cost as f64));
            shares.extend(
                round
                    .is_multiple_of(1000)
                    .then(|| table.first_table_share()),
            );
        }
    }
    (mean(shares), mean(costs))
}

pub fn figures(scale: Scale, rng: &mut Rng) -> Vec<Figure> {
    let (size, rounds) = scale.pick((1 << 13, 25_000), (1 << 15, 100_000));
    let mut figures = Vec::new();
    // The last case is a second reading of the asymmetric experiment: the symmetric one's keys and
    // second table, with only the first table doubled.
    let shares = [
        ("symmetric, load 1/3", [size, size], 1.0 / 3.0, 0.63),
        ("asymmetric, load 1/3", [size, size / 2], 1.0 / 3.0, 0.76),
        ("asymmetric, load 2/9", [2 * size, size], 2.0 / 9.0, 0.76),
    ];
    for (case, sizes, load, published) in shares {
        let (share, _) = equilibrium(sizes, load, rounds, rng);
        let name = format!("{case}: share in the first table");
        figures.push(Target::Within(2).figure(name, published, share));
    }
    for load in [0.05, 0.1, 0.2, 0.3, 0.35, 0.4, 0.45] {
        let (_, cost) = equilibrium([size, size], load, rounds, rng);
        // The paper prints 4 + 8α, but equates the term with 1/(4ε), which grows with the load.
        let curve = 2.0 + 1.0 / (4.0 - 8.0 * load);
        figures.push(Target::Within(10).figure(
            format!("load {load}: cells an insert"),
            curve,
            cost,
        ));
    }
    figures
}
