//! Theorem 8.13 of the dictionaries chapter: static perfect hashing takes under 3n cells.

use super::{Figure, Scale, Target};
use crate::perfect::StaticPerfect;
use crate::{Key, Rng};

pub fn figures(scale: Scale, rng: &mut Rng) -> Vec<Figure> {
    let mut figures = Vec::new();
    for count in scale.pick(&[1000][..], &[1000, 100_000]).iter().copied() {
        let random: Vec<Key> = (0..count).map(|_| rng.u64(..)).collect();
        let spaced: Vec<Key> = (0..count).map(|key| key * 1000).collect();
        for (kind, keys) in [("random keys", random), ("multiples of 1000", spaced)] {
            let most = (0..20)
                .map(|_| StaticPerfect::new(&keys, rng).cells())
                .fold(0, usize::max);
            let name = format!("{count} {kind}: cells a key, worst of 20");
            figures.push(Target::Below.figure(name, 3.0, most as f64 / count as f64));
        }
    }
    figures
}
