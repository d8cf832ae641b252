//! Error indicators for adapting the grid: where cells should be thin, and if the top is too low.

use super::angles::{COSINE, SINE};
use super::equation::Equation;
use super::grid::{EVEN, Shells};
use super::transitions::Transition;
use crate::noise_free::mesh::Profile;
use crate::physics::band::model_limit;

impl Profile {
    /// Phonon collisions get little weight if their rate per electron is below `slow_rate`.
    pub fn new(equation: &Equation, state: &[f64], slow_rate: f64) -> Self {
        let (model, [cells, around]) = (equation.model, &equation.grid.shells);
        let occupancy = &state[..cells.len()];
        let mut curvature = second_derivative(cells, occupancy);
        for (value, energy) in curvature.iter_mut().zip(&cells.centres) {
            *value *= (model.band_edge + energy) / model.electrons;
        }

        let flow = |harmonic| -> Vec<f64> {
            let values = equation.row(state, harmonic).unwrap_or_default().iter();
            values
                .zip(&around.centres)
                .map(|(f, &energy)| f * model.ribbon.radius(energy))
                .collect()
        };
        let flows = [flow(COSINE), flow(SINE)];
        let size = |flow: &Vec<f64>| {
            flow.iter().enumerate().map(|(n, j)| j.abs() * around.width(n)).sum::<f64>()
        };
        let current: f64 = flows.iter().map(size).sum();
        for flow in flows.iter().filter(|flow| current > 0.0 && !flow.is_empty()) {
            for (value, ends) in
                curvature.iter_mut().zip(second_derivative(around, flow).windows(2))
            {
                *value += (ends[0] + ends[1]) / (2.0 * current);
            }
        }

        // Both ends of a transition must be resolved: on the scale of the phonon for emission, and
        // of k_B T for absorption, whose rate goes by Boltzmann's factor.
        let vacancy = |cell: usize| (1.0 - model.exclusion * occupancy[cell]).max(0.0);
        let movable: Vec<f64> = (0..cells.len()).map(|n| occupancy[n].abs() * vacancy(n)).collect();
        let (mut traffic, mut total) =
            (vec![0.0; cells.len()], slow_rate * cells.integral(&movable));
        let (high, mut high_traffic) = (cells.locate(0.8 * cells.top()).0 + 1, 0.0);
        let smallest = model.phonon_energies().fold(f64::INFINITY, f64::min);
        let phonons = &equation.collisions[EVEN].phonons;
        let all = phonons.spans.iter().flat_map(|span| {
            let is_acoustic = model.kernels[span.kernel].phonon_energy == 0.0;
            phonons.by_order[0][span.by_order[0].clone()].iter().map(move |one| (one, is_acoustic))
        });
        for (&Transition { lower, upper, down, up }, is_acoustic) in all {
            let emitted = down * occupancy[upper].abs() * vacancy(lower);
            let absorbed = up * occupancy[lower].abs() * vacancy(upper);
            if is_acoustic {
                // These need no cells of their own, but the other phonons may matter less.
                let share = (cells.centres[upper] - cells.centres[lower]) / smallest;
                total += 2.0 * (emitted + absorbed) * share * share;
                continue;
            }
            let weighted =
                emitted * (2.0 / smallest).powi(2) + absorbed / model.ribbon.thermal_energy.powi(2);
            (traffic[lower], traffic[upper]) =
                (traffic[lower] + weighted, traffic[upper] + weighted);
            total += 2.0 * (emitted + absorbed);
            high_traffic += if upper >= high { emitted } else { 0.0 };
        }
        let total = total.max(f64::MIN_POSITIVE);
        let at = |cell: usize| {
            (cells.centres[cell], curvature[cell] + traffic[cell] / (total * cells.width(cell)))
        };

        let energy =
            |cell: usize| cells.weights[cell] * cells.centres[cell] * occupancy[cell].abs();
        let [above, all] = [high, 0].map(|first| (first..cells.len()).map(energy).sum::<f64>());
        let hot = |cell: usize| {
            let over = model.band_edge + cells.bounds[cell + 1] - model_limit(model.band_edge);
            cells.weights[cell] * occupancy[cell] * (over / cells.width(cell)).clamp(0.0, 1.0)
        };
        Self {
            curvature: (0..cells.len()).map(at).collect(),
            tail: (above / all).max(high_traffic / total),
            hot: (0..cells.len()).map(hot).sum::<f64>() / model.electrons,
        }
    }
}

/// The absolute second derivative on each shell. The outer shells repeat their neighbours' values.
fn second_derivative(shells: &Shells, values: &[f64]) -> Vec<f64> {
    let at = &shells.centres;
    let slope = |n: usize| (values[n + 1] - values[n]) / (at[n + 1] - at[n]);
    let second = |n: usize| 2.0 * (slope(n) - slope(n - 1)).abs() / (at[n + 1] - at[n - 1]);
    (0..at.len()).map(|n| second(n.clamp(1, at.len() - 2))).collect()
}
