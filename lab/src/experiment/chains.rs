//! The chaining schemes side by side, on one set of keys.

use super::{Refusal, mean_probes, require};
use crate::chain::{Avl, Bucket, Chained, List, Reassigning};
use crate::offline::{staged, with_threshold};
use crate::{Dictionary, Insert, Key, Rng, Spread};

/// The arguments of one comparison.
#[derive(Clone, Copy, Debug, clap::Args)]
pub struct Setup {
    /// Chains in each table, 16 to 2^22
    #[arg(long, default_value_t = 1 << 18)]
    pub chains: u32,
    /// Keys a chain, at most 256; a table has 1 to 2^22 keys
    #[arg(long, default_value_t = 1.0)]
    pub load: f64,
}

/// One scheme's result.
#[derive(Clone, Copy, Debug)]
pub struct Chains {
    /// The scheme and its parameters.
    pub scheme: &'static str,
    /// The keys in the largest bucket; under reassignment, at any time in the run.
    pub longest: usize,
    /// The mean probes of a successful search.
    pub hit_probes: f64,
    /// The mean probes of an unsuccessful search.
    pub miss_probes: f64,
}

/// Fills a table that has no limit with the keys `0..keys`.
pub(crate) fn filled<T: Insert>(mut table: T, keys: usize) -> T {
    table.fill(keys).expect("the table grows as needed");
    table
}

fn measure(scheme: &'static str, table: &dyn Dictionary, longest: usize, keys: usize) -> Chains {
    let [hit_probes, miss_probes] = [0..keys, keys..2 * keys].map(|keys| mean_probes(table, keys));
    Chains {
        scheme,
        longest,
        hit_probes,
        miss_probes,
    }
}

fn measure_chained<B: Bucket>(scheme: &'static str, table: Chained<B>, keys: usize) -> Chains {
    measure(scheme, &table, table.longest(), keys)
}

impl Setup {
    /// Builds one table of each scheme.
    pub fn run(&self, rng: &mut Rng) -> Result<Vec<Chains>, Refusal> {
        require("--chains", self.chains, 16..=1 << 22)?;
        require("--load", self.load, 0.0..=256.0)?;
        let chains = self.chains as usize;
        let count = (self.load * chains as f64) as usize;
        require("--load times --chains", count, 1..=1 << 22)?;

        let greedy = [
            ("classic", Spread::Uniform(1)),
            ("greedy, 2 choices", Spread::Uniform(2)),
            ("greedy, 3 choices", Spread::Uniform(3)),
            ("always-go-left, 2 choices", Spread::GoLeft(2)),
            ("always-go-left, 3 choices", Spread::GoLeft(3)),
            (
                "greedy, densities 2x and 1",
                Spread::Densities([f64::sqrt, |u| u]),
            ),
        ];
        let mut rows = Vec::from(greedy.map(|(scheme, spread)| {
            measure_chained(
                scheme,
                filled(Chained::<List>::new(chains, spread, rng), count),
                count,
            )
        }));
        let trees = filled(Chained::<Avl>::new(chains, Spread::Uniform(2), rng), count);
        rows.push(measure_chained("greedy, AVL trees", trees, count));

        let stage = chains * 2 / 5;
        let table = filled(Reassigning::new(chains, stage, 8, rng), count);
        rows.push(measure(
            "reassignment, stages of 0.4n, kappa 8",
            &table,
            table.longest_ever(),
            count,
        ));
        let keys: Vec<Key> = (0..count as Key).collect();
        let table = staged(self.chains, &keys, stage, rng);
        rows.push(measure_chained("ASSIGN, stages of 0.4n", table, count));
        let table = with_threshold(self.chains, &keys, 1, rng);
        rows.push(measure_chained("ASSIGN, above load + 1", table, count));
        Ok(rows)
    }
}
