//! Every scheme against the standard library's set.

use clap::ValueEnum;
use std::collections::BTreeSet;
use twopage_lab::chain::{Avl, Chained, List, Reassigning};
use twopage_lab::cuckoo::Cuckoo;
use twopage_lab::experiment::clusters::Scheme;
use twopage_lab::offline::{BlockSolver, blocked, staged, with_threshold};
use twopage_lab::open::{Blocks, Classic, Sequence};
use twopage_lab::perfect::{DynamicPerfect, StaticPerfect};
use twopage_lab::{Dictionary, Full, Insert, Key, Remove, Rng, Spread};

const SPREADS: [Spread; 6] = [
    Spread::Uniform(1),
    Spread::Uniform(2),
    Spread::Uniform(4),
    Spread::GoLeft(2),
    Spread::GoLeft(3),
    Spread::Densities([f64::sqrt, |u| u * u]),
];

/// 600 keys: small, extreme and random ones, shuffled.
fn universe(rng: &mut Rng) -> Vec<Key> {
    let mut keys: Vec<Key> = (0..200)
        .flat_map(|n| [n, Key::MAX - n, rng.u64(..)])
        .collect();
    rng.shuffle(&mut keys);
    keys
}

fn assert_holds_exactly(table: &(impl Dictionary + ?Sized), model: &BTreeSet<Key>, keys: &[Key]) {
    for key in keys {
        assert_eq!(table.contains(*key), model.contains(key), "key {key}");
    }
}

/// Inserts random keys, many twice. Returns how many the table took.
fn check_inserts(table: &mut (impl Insert + ?Sized), rng: &mut Rng) -> usize {
    let (keys, mut model) = (universe(rng), BTreeSet::new());
    for step in 1..=900 {
        let key = keys[rng.usize(..keys.len())];
        match table.insert(key) {
            Ok(added) => assert_eq!(added, model.insert(key)),
            Err(Full) => assert!(!model.contains(&key)),
        }
        if step % 30 == 0 {
            assert_holds_exactly(table, &model, &keys);
        }
    }
    model.len()
}

fn check_updates(table: &mut impl Remove, rng: &mut Rng) {
    let (keys, mut model) = (universe(rng), BTreeSet::new());
    for insert_share in [0.9, 0.5, 0.0, 0.7] {
        for _ in 0..2000 {
            let key = keys[rng.usize(..keys.len())];
            if rng.f64() < insert_share {
                assert_eq!(table.insert(key), Ok(model.insert(key)));
            } else {
                assert_eq!(table.remove(key), model.remove(&key));
            }
        }
        assert_holds_exactly(table, &model, &keys);
    }
}

fn check_static<T: Dictionary>(count: usize, build: impl Fn(&[Key], &mut Rng) -> T) {
    let rng = &mut Rng::with_seed(count as u64);
    let keys = universe(rng);
    let stored = &keys[..count];
    assert_holds_exactly(
        &build(stored, rng),
        &stored.iter().copied().collect(),
        &keys,
    );
}

#[test]
fn linear_probing_schemes_match_a_set_until_every_cell_is_used() {
    let rng = &mut Rng::with_seed(1);
    for scheme in Scheme::value_variants() {
        for spread in SPREADS {
            for (cells, size) in [(120, 8), (123, 20), (5, 1), (7, 7)] {
                let mut table = scheme.table(Blocks::new(cells, size), spread, rng);
                assert_eq!(
                    check_inserts(&mut *table, rng),
                    cells,
                    "{scheme:?}, {spread:?}"
                );
            }
        }
    }
}

#[test]
fn quadratic_probing_and_double_hashing_match_a_set_in_a_table_of_prime_size() {
    let rng = &mut Rng::with_seed(2);
    assert!(check_inserts(&mut Classic::new(Sequence::Quadratic, 211, rng), rng) > 211 / 2);
    assert_eq!(
        check_inserts(&mut Classic::new(Sequence::Double, 211, rng), rng),
        211
    );
    assert_eq!(
        check_inserts(&mut Classic::new(Sequence::Double, 1, rng), rng),
        1
    );
}

#[test]
fn chained_tables_match_a_set() {
    let rng = &mut Rng::with_seed(3);
    for spread in SPREADS {
        check_updates(&mut Chained::<List>::new(50, spread, rng), rng);
        assert!(check_inserts(&mut Chained::<Avl>::new(7, spread, rng), rng) > 400);
    }
}

#[test]
fn reassignment_matches_a_set_however_far_its_queue_lags() {
    let rng = &mut Rng::with_seed(4);
    for kappa in [0, 1, 2, 3, 8, usize::MAX] {
        for (chains, stage) in [(100, 45), (100, 50), (10, 1), (20, 60), (1, 1)] {
            assert!(check_inserts(&mut Reassigning::new(chains, stage, kappa, rng), rng) > 400);
        }
    }
}

#[test]
fn cuckoo_tables_match_a_set_through_rehashing_and_growth() {
    let rng = &mut Rng::with_seed(5);
    for (sizes, capacity) in [([2, 2], 1), ([4, 2], 2), ([50, 50], 49), ([700, 350], 480)] {
        let mut table = Cuckoo::new(sizes, capacity, rng);
        check_updates(&mut table, rng);
        assert!(table.rehashes() > 0);
    }
}

#[test]
fn perfect_tables_match_a_set() {
    for count in [0, 1, 2, 3, 4, 50, 500] {
        check_static(count, |keys, rng| StaticPerfect::new(&keys.repeat(2), rng));
    }
    let rng = &mut Rng::with_seed(6);
    check_updates(&mut DynamicPerfect::new(rng), rng);
}

#[test]
fn offline_tables_match_a_set_even_when_their_solver_fails() {
    for count in [0, 1, 150, 380, 400] {
        check_static(count, |keys, rng| staged(100, keys, 70, rng));
        check_static(count, |keys, rng| with_threshold(100, keys, 0, rng));
        for solver in [BlockSolver::Orient, BlockSolver::Aar] {
            check_static(count, |keys, rng| {
                blocked(100, 4, keys, solver, rng).unwrap()
            });
        }
    }
}
