//! The two families of hash functions that the papers assume.

use crate::{Key, Rng};
use xxhash_rust::xxh3::xxh3_64_with_seed;

/// Stands in for a truly random function: XXH3 under a random seed.
#[derive(Clone, Copy, Debug)]
pub struct RandomFunction(u64);

impl RandomFunction {
    /// Draws a function.
    pub fn draw(rng: &mut Rng) -> Self {
        Self(rng.u64(..))
    }

    fn bits(self, key: Key) -> u64 {
        xxh3_64_with_seed(&key.to_le_bytes(), self.0)
    }

    /// The key's value, uniform on `0..range`.
    pub fn below(self, key: Key, range: usize) -> usize {
        ((u128::from(self.bits(key)) * range as u128) >> 64) as usize
    }

    /// The key's value, uniform on the unit interval.
    pub fn unit(self, key: Key) -> f64 {
        (self.bits(key) >> 11) as f64 / (1u64 << 53) as f64
    }
}

/// The universal family of the dictionaries chapter, theorem 8.9: the dot product of the key's
/// digits with random coefficients, modulo a prime. The digits are in that prime's base.
#[derive(Clone, Debug)]
pub struct DotProduct {
    prime: u32,
    coefficients: Box<[u32]>,
}

impl DotProduct {
    /// Draws a function whose range is the least prime that is at least `range`.
    ///
    /// # Panics
    /// If that prime does not fit in 32 bits.
    pub fn draw(range: usize, rng: &mut Rng) -> Self {
        let prime = u32::try_from(next_prime(range)).expect("the range fits in 32 bits");
        let digits = Key::MAX.ilog(prime.into()) + 1;
        let coefficients = (0..digits).map(|_| rng.u32(..prime)).collect();
        Self {
            prime,
            coefficients,
        }
    }

    /// The number of values that the function can take.
    pub fn range(&self) -> usize {
        self.prime as usize
    }

    /// The key's value.
    pub fn hash(&self, mut key: Key) -> usize {
        let prime = u64::from(self.prime);
        let mut sum = 0;
        for &coefficient in &self.coefficients {
            sum = (sum + key % prime * u64::from(coefficient)) % prime;
            key /= prime;
        }
        sum as usize
    }
}

/// The least prime that is at least `n`.
pub fn next_prime(n: usize) -> usize {
    let mut n = n.max(2);
    while (2..=n.isqrt()).any(|divisor| n.is_multiple_of(divisor)) {
        n += 1;
    }
    n
}
