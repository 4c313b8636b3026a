//! The papers' published figures, each beside the lab's measurement of it.

mod clusters;
mod cuckoo;
mod perfect;
mod probes;
mod reassignment;
mod thresholds;

use crate::Rng;
use std::fmt;

/// A group of figures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Section {
    /// Thesis tables 6.1 and 6.2, with whole blocks
    Clusters,
    /// Thesis table 6.2 at load 0.9, with a short last block
    ShortLastBlock,
    /// Thesis tables 3.1 and 3.2
    Thresholds,
    /// The bounds of two-way chaining with reassignment
    Reassignment,
    /// Cuckoo hashing's first-table share and insert cost
    Cuckoo,
    /// The space of perfect hashing
    Perfect,
    /// Table 8.18 of the dictionaries chapter
    Probes,
}

/// How large the experiments are.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scale {
    /// Small tables: seconds.
    Quick,
    /// The papers' sizes: minutes.
    Full,
}

impl Scale {
    fn pick<T>(self, quick: T, full: T) -> T {
        if self == Self::Quick { quick } else { full }
    }
}

impl Section {
    /// Measures the section's figures.
    pub fn run(self, scale: Scale, seed: u64) -> Vec<Figure> {
        let rng = &mut Rng::with_seed(seed);
        match self {
            Self::Clusters => clusters::with_whole_blocks(scale, rng),
            Self::ShortLastBlock => clusters::with_short_last_block(scale, rng),
            Self::Thresholds => thresholds::figures(scale, rng),
            Self::Reassignment => reassignment::figures(scale, rng),
            Self::Cuckoo => cuckoo::figures(scale, rng),
            Self::Perfect => perfect::figures(scale, rng),
            Self::Probes => probes::figures(scale, rng),
        }
    }
}

/// How a measurement must relate to the published figure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// It differs by at most this many per cent.
    Within(u8),
    /// It is no greater.
    AtMost,
    /// It is smaller.
    Below,
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Within(percent) => write!(f, "within {percent}%"),
            Self::AtMost => f.write_str("at most"),
            Self::Below => f.write_str("below"),
        }
    }
}

impl Target {
    fn figure(self, name: String, published: f64, measured: f64) -> Figure {
        Figure {
            name,
            published,
            measured,
            target: self,
        }
    }
}

/// One published number and its measurement.
#[derive(Clone, Debug, PartialEq)]
pub struct Figure {
    /// The quantity and its parameters.
    pub name: String,
    /// The paper's value or bound.
    pub published: f64,
    /// The lab's value.
    pub measured: f64,
    /// What counts as agreement.
    pub target: Target,
}

impl Figure {
    /// How far the measurement lies above the published figure, in per cent.
    pub fn difference(&self) -> f64 {
        100.0 * (self.measured / self.published - 1.0)
    }

    /// Whether the measurement meets its target.
    pub fn agrees(&self) -> bool {
        match self.target {
            Target::Within(percent) => self.difference().abs() <= f64::from(percent),
            Target::AtMost => self.measured <= self.published,
            Target::Below => self.measured < self.published,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Target;

    #[test]
    fn a_measurement_off_its_target_disagrees() {
        let agrees =
            |target: Target, measured| target.figure(String::new(), 50.0, measured).agrees();
        let within = [48.9, 49.1, 50.9, 51.1, f64::NAN].map(|x| agrees(Target::Within(2), x));
        assert_eq!(within, [false, true, true, false, false]);
        assert!(agrees(Target::AtMost, 50.0) && !agrees(Target::AtMost, 51.0));
        assert!(agrees(Target::Below, 49.0) && !agrees(Target::Below, 50.0));
    }
}
