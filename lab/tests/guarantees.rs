//! What each scheme promises beyond storing keys.

use twopage_lab::chain::{Avl, Chained, List, Reassigning};
use twopage_lab::cuckoo::Cuckoo;
use twopage_lab::experiment::clusters::{Scheme, Setup};
use twopage_lab::hash::DotProduct;
use twopage_lab::offline::{BlockSolver, blocked, staged, with_threshold};
use twopage_lab::perfect::{DynamicPerfect, StaticPerfect};
use twopage_lab::{Dictionary, Full, Insert, Key, Remove, Rng, Spread};

const N: usize = 1 << 15;

fn keys(count: usize) -> Vec<Key> {
    (0..count as Key).collect()
}

fn filled<T: Insert>(mut table: T, count: usize) -> T {
    table.fill(count).unwrap();
    table
}

/// The longest search among `count` stored keys and as many absent ones.
fn worst_probes(table: &dyn Dictionary, count: usize) -> usize {
    (0..2 * count as Key)
        .map(|key| table.probes(key))
        .max()
        .unwrap()
}

#[test]
fn a_second_choice_shortens_the_longest_chain() {
    let rng = &mut Rng::with_seed(1);
    let mut longest = |spread| filled(Chained::<List>::new(N, spread, rng), N).longest();
    // At this size, log n / log log n is 4.4 and log₂ log n is 3.4.
    assert!(longest(Spread::Uniform(1)) >= 6);
    assert!(longest(Spread::Uniform(2)) <= 4);
    assert!(longest(Spread::GoLeft(2)) <= 3);
    assert!(longest(Spread::Densities([f64::sqrt, |u| u])) <= 4);
}

#[test]
fn more_choices_and_going_left_shrink_the_largest_cluster() {
    let rng = &mut Rng::with_seed(2);
    for scheme in [Scheme::LocallyLinear, Scheme::WalkFirst] {
        let two = Setup::new(scheme, 4096, 0.4, 200);
        let setups = [
            two,
            Setup {
                go_left: true,
                ..two
            },
            Setup {
                choices: Some(4),
                ..two
            },
        ];
        let [two, left, four] = setups.map(|setup| setup.run(rng).unwrap().max);
        assert!(
            left < two && four < two,
            "{scheme:?}: {two}, {left}, {four}"
        );
    }
}

#[test]
fn tree_buckets_are_searched_in_logarithmic_time() {
    let table = filled(
        Chained::<Avl>::new(8, Spread::Uniform(2), &mut Rng::with_seed(3)),
        8000,
    );
    // Two slots, and two trees of about 1,000 keys and so at most 14 levels.
    assert!(worst_probes(&table, 8000) <= 2 + 2 * 14);
}

#[test]
fn reassignment_keeps_its_bound_only_if_the_queue_is_served() {
    let run = |kappa| {
        filled(
            Reassigning::new(N, N * 2 / 5, kappa, &mut Rng::with_seed(4)),
            N * 2 / 5,
        )
    };
    let (served, starved) = (run(8), run(0));
    assert!(served.longest_ever() <= 4 && served.backlog() < 20);
    assert!(starved.longest_ever() > 4 && starved.backlog() == N * 2 / 5);
}

#[test]
fn each_stage_of_assign_adds_about_one_key_to_a_chain() {
    assert_eq!(
        staged(N as u32, &keys(N / 10), N / 10, &mut Rng::with_seed(5)).longest(),
        1
    );
    assert!(staged(N as u32, &keys(N), N / 4, &mut Rng::with_seed(5)).longest() <= 4);
}

#[test]
fn the_threshold_process_ends_one_above_its_threshold() {
    // Load 1 and slack 1 make the threshold 2.
    assert_eq!(
        with_threshold(N as u32, &keys(N), 1, &mut Rng::with_seed(6)).longest(),
        3
    );
}

#[test]
fn offline_blocks_keep_a_search_inside_two_blocks_at_a_load_where_online_ones_do_not() {
    let longest_search = |count, solver| {
        let table = blocked(2000, 4, &keys(count), solver, &mut Rng::with_seed(7)).unwrap();
        worst_probes(&table, count)
    };
    assert!(longest_search(7700, BlockSolver::Orient) <= 8);
    assert!(longest_search(3500, BlockSolver::Aar) <= 8);
    assert!(longest_search(7700, BlockSolver::Aar) > 8);
    let overfull = blocked(2, 4, &keys(9), BlockSolver::Orient, &mut Rng::with_seed(7));
    assert_eq!(overfull.err(), Some(Full));
}

#[test]
fn cuckoo_and_perfect_tables_answer_in_two_probes() {
    let rng = &mut Rng::with_seed(8);
    // Consecutive keys would seldom collide under a dot product, and never reach the second level.
    let keys: Vec<Key> = (0..10_000).map(|_| rng.u64(..)).collect();
    let (mut cuckoo, mut dynamic) = (Cuckoo::new([8, 8], 7, rng), DynamicPerfect::new(rng));
    for &key in &keys[..5000] {
        assert!(cuckoo.insert(key).unwrap() && dynamic.insert(key).unwrap());
    }
    let tables: [&dyn Dictionary; 3] = [&cuckoo, &dynamic, &StaticPerfect::new(&keys[..5000], rng)];
    for table in tables {
        assert_eq!(keys.iter().map(|&key| table.probes(key)).max(), Some(2));
    }
}

#[test]
fn a_cuckoo_table_near_its_limit_sometimes_rehashes_without_growing() {
    let rng = &mut Rng::with_seed(9);
    let rehashes = (0..50).map(|_| filled(Cuckoo::new([100, 100], 99, rng), 99).rehashes());
    assert!((1..50).contains(&rehashes.sum::<usize>()));
}

#[test]
fn dynamic_perfect_hashing_gives_space_back() {
    let mut table = filled(DynamicPerfect::new(&mut Rng::with_seed(10)), 5000);
    assert!((5000..10 * 5000).contains(&table.cells()));
    (100..5000).for_each(|key| assert!(table.remove(key)));
    for _ in 0..2500 {
        assert!(table.remove(0) && table.insert(0).unwrap());
    }
    assert!(table.cells() < 10 * 100);
}

#[test]
fn two_keys_collide_under_one_dot_product_in_every_prime_many() {
    let rng = &mut Rng::with_seed(11);
    for (a, b) in [(0, 1), (0, 7), (1 << 63, 0), (Key::MAX, Key::MAX - 49)] {
        let functions = (0..7000).map(|_| DotProduct::draw(6, rng));
        let collisions = functions
            .filter(|function| function.hash(a) == function.hash(b))
            .count();
        assert!(
            collisions.abs_diff(1000) < 120,
            "{a} and {b} collide {collisions} times"
        );
    }
}
