//! Where a key may go and how ties are broken: the rule that all multiple-choice schemes share.

use crate::hash::RandomFunction;
use crate::{Key, Rng};

/// How a key's candidate slots are distributed.
#[derive(Clone, Copy, Debug)]
pub enum Spread {
    /// This many independent, uniform slots. Ties are broken at random.
    Uniform(usize),
    /// Vöcking's always-go-left: one slot from each of this many equal groups, and a tie goes to
    /// the leftmost.
    GoLeft(usize),
    /// The thesis's fixed density model (section 2.2): two slots, each density given by its
    /// quantile function on the unit interval. Ties are broken at random.
    Densities([fn(f64) -> f64; 2]),
}

/// The hash functions of one table.
#[derive(Debug)]
pub(crate) struct Choices {
    spread: Spread,
    slots: usize,
    functions: Vec<RandomFunction>,
    ties: Rng,
}

impl Choices {
    pub fn new(spread: Spread, slots: usize, rng: &mut Rng) -> Self {
        let (ways, groups) = match spread {
            Spread::Uniform(ways) => (ways, 1),
            Spread::GoLeft(ways) => (ways, ways),
            Spread::Densities(_) => (2, 1),
        };
        assert!(
            ways > 0 && slots >= groups,
            "a key needs a choice, and a group needs a slot"
        );
        let functions = (0..ways).map(|_| RandomFunction::draw(rng)).collect();
        Self {
            spread,
            slots,
            functions,
            ties: rng.fork(),
        }
    }

    /// The key's slot under the function numbered `way`.
    pub fn slot(&self, key: Key, way: usize) -> usize {
        let function = self.functions[way];
        match self.spread {
            Spread::Uniform(_) => function.below(key, self.slots),
            Spread::GoLeft(ways) => {
                let [start, end] = [way, way + 1].map(|group| group * self.slots / ways);
                start + function.below(key, end - start)
            }
            Spread::Densities(quantiles) => {
                let point = quantiles[way](function.unit(key));
                ((point * self.slots as f64) as usize).min(self.slots - 1)
            }
        }
    }

    pub fn slots(&self, key: Key) -> impl Iterator<Item = usize> {
        (0..self.functions.len()).map(move |way| self.slot(key, way))
    }

    /// The key's slot of least cost. `cost` sees the slots in order.
    pub fn cheapest<C: Ord>(&mut self, key: Key, mut cost: impl FnMut(usize) -> C) -> usize {
        let mut best = self.slot(key, 0);
        let mut least = cost(best);
        let mut tied = 1;
        for way in 1..self.functions.len() {
            let slot = self.slot(key, way);
            let price = cost(slot);
            if price < least {
                (best, least, tied) = (slot, price, 1);
            } else if price == least && !matches!(self.spread, Spread::GoLeft(_)) {
                tied += 1;
                if self.ties.u32(..tied) == 0 {
                    best = slot;
                }
            }
        }
        best
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn share_of_ties_won_by_first(spread: Spread) -> f64 {
        let mut choices = Choices::new(spread, 1 << 20, &mut Rng::with_seed(1));
        let won = (0..9000).filter(|&key| choices.cheapest(key, |_| 0) == choices.slot(key, 0));
        won.count() as f64 / 9000.0
    }

    #[test]
    fn ties_are_shared_evenly_unless_they_go_left() {
        assert!((share_of_ties_won_by_first(Spread::Uniform(3)) - 1.0 / 3.0).abs() < 0.02);
        assert_eq!(share_of_ties_won_by_first(Spread::GoLeft(3)), 1.0);
    }

    #[test]
    fn go_left_draws_one_slot_from_each_group() {
        let choices = Choices::new(Spread::GoLeft(3), 30, &mut Rng::with_seed(1));
        for key in 0..1000 {
            assert!(choices.slots(key).map(|slot| slot / 10).eq(0..3));
        }
    }

    #[test]
    fn slots_follow_their_densities() {
        // The density 2x has a quarter of its mass in the left half.
        let spread = Spread::Densities([f64::sqrt, |u| u]);
        let choices = Choices::new(spread, 100, &mut Rng::with_seed(1));
        for (way, expected) in [(0, 2500), (1, 5000)] {
            let left = (0..10_000)
                .filter(|&key| choices.slot(key, way) < 50)
                .count();
            assert!(
                left.abs_diff(expected) < 200,
                "{left} keys in the left half"
            );
        }
    }
}
