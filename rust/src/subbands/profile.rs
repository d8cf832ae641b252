//! Error indicators for adapting the grid: where cells should be thin, and if the top is too low.

use super::branch::weight_of_momentum;
use super::equation::Equation;
use super::grid::{EVEN, ODD};
use crate::noise_free::mesh::Profile;
use crate::noise_free::shells::Transition;
use crate::physics::band::model_limit;

/// The top of the grid is this share of its height above the Fermi level. That is about one k_BT of
/// the gas, so it holds about as much as the grid leaves out.
const TOP_SHARE: f64 = 0.08;
/// In eV: a history weighs the phonons' power against one of this energy at its slowest rate.
const USUAL_PHONON: f64 = 0.1;

pub fn of(equation: &Equation, state: &[f64], slow_rate: f64) -> Profile {
    let (model, grid) = (equation.model, &equation.grid);
    let ((even, odd), nodes) = (grid.split(state), &grid.shells[EVEN]);

    // By node: the relative error of the cell above it, from the second differences in κ.
    let mut errors = vec![0.0; grid.nodes.len()];
    let current: f64 = odd.iter().zip(&grid.widths).map(|(o, width)| o.abs() * width).sum();
    for (parity, values) in [(EVEN, even), (ODD, odd)] {
        let weights = &grid.shells[parity].weights;
        let slope = |a: usize, b: usize| (values[b] - values[a]) / (weights[a] + weights[b]);
        for three in grid.branches[parity].iter().flat_map(|branch| branch.indices.windows(3)) {
            let (n, bend) =
                (three[1], (slope(three[1], three[2]) - slope(three[0], three[1])).abs());
            let share = match parity {
                EVEN => weights[n] / model.electrons,
                _ => grid.widths[n] / current.max(f64::MIN_POSITIVE),
            };
            errors[grid.levels[n]] += bend * weights[n] * share * (1 + parity) as f64;
            errors[grid.levels[n] - 1] += bend * weights[n] * share * (1 - parity) as f64;
        }
    }

    // Both ends of a jump must be resolved: on the scale of k_BT for absorption, and on that of the
    // phonon for emission. Each counts by how fast it spreads the energy.
    let vacancy = |n: usize| (1.0 - model.exclusion * even[n]).max(0.0);
    let movable = (0..even.len()).map(|n| nodes.weights[n] * even[n].abs() * vacancy(n));
    let mut total = slow_rate * USUAL_PHONON.powi(2) * movable.sum::<f64>() + f64::MIN_POSITIVE;
    let high = nodes.top() - TOP_SHARE * (nodes.top() - model.level);
    let (mut traffic, mut high_traffic) = (vec![0.0; grid.nodes.len()], 0.0);
    for (kernel, links) in equation.links[EVEN].by_phonon() {
        let of_emission = if model.kernels[kernel].phonon_energy > 0.0 { 4.0 } else { 0.0 };
        for link in links {
            let Transition { lower, upper, down, up } = link.transition(EVEN);
            let emitted = down * even[upper].abs() * vacancy(lower);
            let square = (nodes.centres[upper] - nodes.centres[lower]).powi(2);
            let absorbed = square * up * even[lower].abs() * vacancy(upper);
            let weighted = of_emission * emitted + absorbed / model.ribbon.thermal_energy.powi(2);
            traffic[grid.levels[lower]] += weighted;
            traffic[grid.levels[upper]] += weighted;
            total += 2.0 * (square * emitted + absorbed);
            high_traffic += if nodes.centres[upper] > high { square * emitted } else { 0.0 };
        }
    }

    // Cells crowd above each edge by themselves, so only those of the mesh are told apart.
    let curvature = (0..grid.nodes.len() - 1).step_by(grid.parts).map(|first| {
        let (cells, last) = (first..first + grid.parts, first + grid.parts);
        let width = grid.nodes[last] - grid.nodes[first];
        let bent = errors[cells.clone()].iter().sum::<f64>() * (grid.parts as f64 / width).powi(2);
        let crossed = cells.map(|n| traffic[n] + traffic[n + 1]).sum::<f64>() / (2.0 * total);
        (grid.nodes[first] + width / 2.0, (bent + crossed) / width)
    });
    let above = |energy: f64, power: i32| {
        let shells = grid.branches[EVEN].iter().flat_map(|branch| {
            let start = branch.subband.momentum(energy);
            branch.indices.iter().zip(branch.bounds.windows(2)).map(move |(&n, ends)| {
                (ends[1][1] - ends[0][1].max(start)).max(0.0)
                    * even[n].abs()
                    * nodes.centres[n].powi(power)
            })
        });
        shells.sum::<f64>()
    };
    Profile {
        curvature: curvature.collect(),
        tail: (above(high, 1) / above(0.0, 1)).max(high_traffic / total),
        hot: above(model_limit(model.band_edge) - model.band_edge, 0) * weight_of_momentum(model)
            / model.electrons,
    }
}
