//! The solvers against exhaustive search, and the certificate checks against false certificates.

use twopage_lab::Rng;
use twopage_lab::experiment::orientation::Solver;
use twopage_lab::offline::{Graph, Outcome, aar_heuristic, assign, greedy_orient, orient};

/// Graphs of up to 6 vertices and 11 edges, rich in loops and repeated edges, each with a `k`.
fn small_cases() -> impl Iterator<Item = (Graph, u32)> {
    let mut rng = Rng::with_seed(1);
    (0..1500).map(move |_| {
        (
            Graph::random(rng.u32(1..=6), rng.usize(..12), &mut rng),
            rng.u32(1..=3),
        )
    })
}

fn some_orientation_fits(graph: &Graph, k: u32) -> bool {
    (0..1u32 << graph.edges().len()).any(|directions| {
        let mut loads = [0; 6];
        for (edge, &(u, v)) in graph.edges().iter().enumerate() {
            loads[if directions >> edge & 1 == 0 { u } else { v } as usize] += 1;
        }
        loads.iter().all(|&load| load <= k)
    })
}

#[test]
fn orient_agrees_with_exhaustive_search_and_proves_its_answer() {
    let mut answers = [0, 0];
    for (graph, k) in small_cases() {
        let outcome = orient(&graph, k);
        let oriented = matches!(outcome, Outcome::Oriented(_));
        assert_eq!(
            oriented,
            some_orientation_fits(&graph, k),
            "{graph:?}, k = {k}"
        );
        assert!(graph.confirms(k, &outcome), "{graph:?}, k = {k}");
        answers[usize::from(oriented)] += 1;
    }
    assert!(answers.iter().all(|&count| count > 300), "{answers:?}");
}

#[test]
fn the_librarys_solver_succeeds_exactly_when_orient_does() {
    let mut rng = Rng::with_seed(2);
    let near_threshold = [(2, 1.79), (5, 4.95), (40, 39.99)]
        .into_iter()
        .cycle()
        .take(150);
    let larger = near_threshold
        .map(|(k, density)| (Graph::random(200, (200.0 * density) as usize, &mut rng), k));
    for (graph, k) in small_cases().chain(larger) {
        let [ours, exact] =
            [Solver::Library, Solver::Orient].map(|s| s.judge(&graph, k).orientable());
        assert_eq!(ours, exact, "{graph:?}, k = {k}");
    }
}

#[test]
fn the_aar_heuristic_gives_a_2k_orientation_or_a_k_overloaded_set() {
    for (graph, k) in small_cases() {
        let outcome = aar_heuristic(&graph, k);
        let room = if matches!(outcome, Outcome::Oriented(_)) {
            2 * k
        } else {
            k
        };
        assert!(graph.confirms(room, &outcome), "{graph:?}, k = {k}");
    }
}

#[test]
fn greedy_orient_gives_an_orientation_or_a_core() {
    for (graph, k) in small_cases() {
        match greedy_orient(&graph, k) {
            Ok(holders) => assert!(graph.confirms(k, &Outcome::Oriented(holders))),
            Err(core) => {
                let inside = graph
                    .edges()
                    .iter()
                    .filter(|(u, v)| core.contains(u) && core.contains(v));
                let degree = |w| inside.clone().filter(|&&(u, v)| u == w || v == w).count();
                assert!(core.iter().map(|&w| degree(w)).min().unwrap() > k as usize);
            }
        }
    }
}

#[test]
fn a_complete_graph_on_four_vertices_is_a_3_core_and_yet_2_orientable() {
    let graph = Graph::new(4, vec![(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)]);
    assert_eq!(greedy_orient(&graph, 2), Err(vec![0, 1, 2, 3]));
    assert!(matches!(orient(&graph, 2), Outcome::Oriented(_)));
}

#[test]
fn false_certificates_are_rejected() {
    let triangle = Graph::new(4, vec![(0, 1), (1, 2), (2, 0)]);
    assert!(triangle.confirms(1, &Outcome::Oriented(vec![0, 1, 2])));
    for holders in [vec![0, 1, 0], vec![0, 1, 3], vec![0, 1], vec![0, 1, 9]] {
        assert!(!triangle.confirms(1, &Outcome::Oriented(holders)));
    }
    for set in [vec![], vec![0, 1], vec![0, 1, 2], vec![9]] {
        assert!(!triangle.confirms(1, &Outcome::Overloaded(set)));
    }
}

#[test]
fn assign_separates_a_tree_with_a_loop_and_leaves_a_cycle_at_its_first_choices() {
    assert_eq!(
        assign(&[(10, 20), (10, 30), (30, 40), (10, 10)]),
        [20, 30, 40, 10]
    );
    assert_eq!(assign(&[(1, 2), (1, 3), (2, 3), (3, 4)]), [1, 1, 2, 4]);
}
