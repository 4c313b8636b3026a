//! The reproductions at small sizes. Every figure must meet its target, except the differences that
//! `docs/lab.md` reports, which must still be there.

use twopage_lab::reproduce::{Scale, Section};

fn assert_misses_only(section: Section, count: usize, known: &[&str]) {
    let figures = section.run(Scale::Quick, 1);
    assert_eq!(figures.len(), count);
    let missed: Vec<_> = figures.iter().filter(|figure| !figure.agrees()).collect();
    assert!(
        missed.iter().map(|figure| &figure.name).eq(known),
        "{missed:#?}"
    );
}

#[test]
fn cluster_sizes_match_the_thesis_except_decide_firsts_maximum_at_high_load() {
    assert_misses_only(
        Section::Clusters,
        24,
        &["DecideFirst, 2^12 cells, load 0.9: maximum cluster"],
    );
}

#[test]
fn a_short_last_block_inflates_the_largest_cluster() {
    let figures = Section::ShortLastBlock.run(Scale::Quick, 1);
    for scheme in ["LocallyLinear", "DecideFirst"] {
        let name = format!("{scheme}, 2^12 cells, load 0.9: maximum cluster");
        assert!(
            figures
                .iter()
                .any(|figure| figure.name == name && figure.difference() > 10.0)
        );
    }
}

#[test]
fn solvers_stop_at_the_published_thresholds() {
    assert_misses_only(Section::Thresholds, 16, &[]);
}

#[test]
fn reassignment_keeps_its_bounds_on_chains_and_steps() {
    assert_misses_only(Section::Reassignment, 8, &[]);
}

#[test]
fn cuckoo_figures_match_except_the_asymmetric_share_and_the_cost_near_half_load() {
    let known = [
        "asymmetric, load 1/3: share in the first table",
        "load 0.45: cells an insert",
    ];
    assert_misses_only(Section::Cuckoo, 10, &known);
}

#[test]
fn perfect_hashing_takes_under_three_cells_a_key() {
    assert_misses_only(Section::Perfect, 2, &[]);
}

#[test]
fn probe_counts_match_the_chapters_formulas() {
    assert_misses_only(Section::Probes, 12, &[]);
}
