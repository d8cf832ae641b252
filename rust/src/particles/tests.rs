//! Tests the particle engine against closed forms, its other code paths, and fresh cell counts.

use super::block::Block;
use super::gas::Gas;
use super::stage::Model;
use super::*;
use crate::physics::fermi::FermiGas;
use crate::physics::ribbon::Ribbon;
use crate::simd::Level;
use std::collections::HashMap;

const SCHEME: Scheme = Scheme {
    particles: 70_001,
    time_step: 0.0025,
    record_steps: 4,
    pauli: Pauli::Lagged,
    cell_size: None,
    splitting: Splitting::Strang,
    self_scattering: 0.1,
    phonon_update: PhononUpdate::Energy,
    occupancy: Occupancy::Physical,
    pair_interval: 0.01,
    phonon_spacing: 0.045,
};

fn node(changes: &[(&str, f64)], scheme: &Scheme) -> Node {
    let ribbon = Ribbon::example(changes);
    Node::new(&ribbon, FermiGas::in_ribbon(&ribbon, 0.4), scheme)
}

fn ensemble(
    nodes: Vec<Node>,
    scheme: Scheme,
    projection: Option<&Matrix>,
    level: Level,
) -> Ensemble {
    let seeds = vec![7; nodes.len()];
    Ensemble::new(nodes, &seeds, scheme, projection, level, 2).unwrap()
}

fn single(changes: &[(&str, f64)], scheme: Scheme, level: Level) -> Ensemble {
    ensemble(vec![node(changes, &scheme)], scheme, None, level)
}

fn fastest() -> Level {
    Level::available()[0]
}

/// The share of the coordinates that differ by more than rounding.
fn parted(one: &[f32], other: &[f32]) -> f64 {
    one.iter().zip(other).filter(|(a, b)| (*a - *b).abs() > 2e-5).count() as f64 / one.len() as f64
}

#[test]
fn every_level_starts_scans_and_collides_like_the_portable_one() {
    let run = |level| {
        let mut ensemble =
            single(&[&Ribbon::ON_OXIDE[..], &[("field_y", 0.2)]].concat(), SCHEME, level);
        let start = ensemble.stored(0);
        let first = ensemble.advance(12).remove(0).remove(0);
        (start, first, ensemble.stored(0), ensemble.state(0).tally)
    };
    let (start, row, end, tally) = run(Level::Portable);
    assert!(parted(&start, &end) > 0.02);
    for level in Level::available() {
        let (its_start, its_row, its_end, its_tally) = run(level);
        assert_eq!(parted(&start, &its_start), 0.0);
        for (n, scale) in [1.0, 1e6, 1e6].into_iter().enumerate() {
            assert!((row.means[n] - its_row.means[n]).abs() < 1e-7 * scale, "{level:?}");
            let replicas = row.noise.replicas[n].iter().zip(its_row.noise.replicas[n]);
            assert!(replicas.into_iter().all(|(a, b)| (a - b).abs() < 1e-7 * scale), "{level:?}");
        }
        // Rounding changes the chosen channel or cell in a few collisions per million.
        assert!(parted(&end, &its_end) < 1e-4, "{level:?}");
        assert!(tally.candidates.abs_diff(its_tally.candidates) <= 3, "{level:?}");
    }
}

#[test]
fn the_clock_is_poisson_however_many_collisions_a_step_holds() {
    // With elastic scattering alone and no field, each particle keeps its rate Γ. It then collides
    // Γt times on average, and is left untouched with probability exp(−Γt).
    for (defects, time_step, steps) in [(1e-3, 0.0025, 40), (0.05, 0.0025, 3), (0.03, 0.02, 1)] {
        let changes = [
            ("field_x", 0.0),
            ("acoustic_coupling", 0.0),
            ("optical_coupling", 0.0),
            ("k_coupling", 0.0),
            ("edge_range", 0.0),
            ("edge_defect_density", defects),
        ];
        let scheme = Scheme { pauli: Pauli::Off, time_step, particles: 400_000, ..SCHEME };
        let mut ensemble = single(&changes, scheme, fastest());
        let start = ensemble.stored(0);
        ensemble.advance(steps);
        let (x, y) = start.split_at(scheme.particles);
        let slope =
            defects * 4.56f64.powi(2) / (6.582_119_569e-4 * 7.0 * 0.658_211_956_9f64.powi(2));
        let per_energy = slope * time_step * f64::from(steps);
        let expected =
            x.iter().zip(y).map(|(x, y)| per_energy * f64::from(x.hypot(*y)).hypot(0.295_405));
        let (total, untouched) =
            expected.fold((0.0, 0.0), |sums, mean| (sums.0 + mean, sums.1 + (-mean).exp()));

        let collisions = ensemble.state(0).tally.accepted.iter().sum::<u64>() as f64;
        let still =
            x.iter().zip(ensemble.stored(0)).filter(|(before, after)| **before == *after).count();
        // Four standard errors each: the six comparisons fail by chance once in 2,600 seeds.
        assert!((collisions - total).abs() < 4.0 * total.sqrt(), "{collisions} against {total}");
        assert!(
            (still as f64 - untouched).abs() < 4.0 * untouched.sqrt(),
            "{still} against {untouched}"
        );
    }
}

#[test]
fn self_scattering_changes_the_cost_and_no_particle() {
    // A hot lattice makes absorption common, which raises the bound in mid-window.
    let run = |self_scattering| {
        let scheme = Scheme { self_scattering, ..SCHEME };
        let mut ensemble = single(&[("temperature", 1500.0), ("field_x", 5.0)], scheme, fastest());
        ensemble.advance(60);
        (ensemble.stored(0), ensemble.state(0).tally)
    };
    let ((tight, few), (loose, many)) = (run(0.0), run(5.0));
    assert!(tight == loose && few.accepted == many.accepted);
    assert!(many.candidates > 5 * few.candidates);
    assert!(few.accepted.iter().filter(|&&count| count > 100).count() == 6);
}

#[test]
fn the_bound_on_tabulated_rates_misses_no_collision() {
    // In a dilute gas, emission drops an electron to where impurities scatter it much faster.
    let run = |self_scattering| {
        let scheme = Scheme { self_scattering, particles: 12_000, ..SCHEME };
        let ribbon = Ribbon::example(&[&Ribbon::ON_OXIDE[..], &[("field_x", 5.0)]].concat());
        let node = Node::new(&ribbon, FermiGas::in_ribbon(&ribbon, 0.2), &scheme);
        let mut ensemble = ensemble(vec![node], scheme, None, fastest());
        ensemble.advance(60);
        (ensemble.stored(0), ensemble.state(0).tally)
    };
    let ((tight, few), (loose, many)) = (run(0.0), run(3.0));
    assert!(tight == loose && few.accepted == many.accepted);
    assert!(few.accepted.iter().all(|&count| count > 10));
}

#[test]
fn a_shared_clock_moves_each_node_as_its_own_run_does() {
    let nodes = || [6.0, 7.0, 9.0].map(|width| node(&[("width", width)], &SCHEME)).to_vec();
    let identity =
        (0..3).map(|row| (0..3).map(|column| f64::from(row == column)).collect()).collect();
    let mut tied = ensemble(nodes(), SCHEME, Some(&identity), fastest());
    let mut apart = ensemble(nodes(), SCHEME, None, fastest());
    tied.advance(40);
    apart.advance(40);
    for node in 0..3 {
        assert!(parted(&tied.stored(node), &apart.stored(node)) < 1e-3);
        assert!(tied.state(node).tally.candidates > apart.state(node).tally.candidates);
    }
}

/// The particles in each cell, counted afresh.
fn recount(blocks: &[Block], cell_size: f64) -> HashMap<[i64; 2], u32> {
    let mut counts = HashMap::new();
    for block in blocks {
        for at in 0..block.len {
            let cell = [0, 1].map(|axis| {
                (block.stored[0][axis][at] * (1.0 / cell_size) as f32).round_ties_even() as i64
            });
            *counts.entry(cell).or_default() += 1;
        }
    }
    counts
}

#[test]
fn no_cell_grows_past_full_under_sequential_exclusion() {
    // Small cells, each of which is full at 12 particles, make lagged exclusion overfill them.
    let overfilled = |pauli| {
        let scheme = Scheme { pauli, cell_size: Some(0.0063), ..SCHEME };
        let nodes = vec![node(&[("edge_defect_density", 0.02)], &scheme)];
        let full = (1.0 / nodes[0].cells.particle_weight).ceil() as u32;
        let mut gas =
            Gas::new(Model { nodes, projection: None, scheme, seed: 3, level: fastest() });
        let (mut before, mut overfilled) = (recount(&gas.blocks, 0.0063), 0);
        for step in 1..=40 {
            gas.advance(step, 1);
            gas.settle();
            let after = recount(&gas.blocks, 0.0063);
            let allowed = |cell| full.max(before.get(cell).copied().unwrap_or(0));
            overfilled += after.iter().filter(|&(cell, &count)| count > allowed(cell)).count();
            before = after;
        }
        (overfilled, gas.grids[0].violations)
    };
    assert_eq!(overfilled(Pauli::Sequential), (0, 0));
    let (cells, violations) = overfilled(Pauli::Lagged);
    assert!(cells > 100 && violations > 10);
}

#[test]
fn a_restored_ensemble_goes_on_bit_for_bit_across_upkeep() {
    // At 20 V/µm the frame is recentred every 40 steps, and the grid has to grow.
    let new = || {
        single(
            &[("field_x", 20.0), ("field_y", -3.0)],
            Scheme { cell_size: Some(0.01), ..SCHEME },
            fastest(),
        )
    };
    let (mut unbroken, mut first, mut second) = (new(), new(), new());
    unbroken.advance(203);
    first.advance(41);
    first.advance(88);
    second.restore(0, 88, first.state(0), &first.stored(0));
    second.advance(203);
    assert!(second.stored(0) == unbroken.stored(0));
    assert_eq!(second.state(0), unbroken.state(0));
    assert!(unbroken.state(0).origin[0] < -500);
}
