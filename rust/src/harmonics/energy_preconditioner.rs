//! A preconditioner that solves diffusion in energy and phonon scattering, for harmonic 0 alone.
//!
//! All slow modes lie in harmonic 0: phonons quickly mix energies that differ by multiples of ħω,
//! and a weak field mixes the energies in between far more slowly. Solving for those modes directly
//! keeps the number of iterations from growing as the field falls.

use super::banded::Conserving;
use super::effort::{Effort, Failure};
use super::equation::{Equation, Linearisation};
use super::grid::EVEN;
use super::phonon_correction::Entry;
use super::transitions::Transition;

pub struct EnergyPreconditioner {
    /// The Jacobian of phonon scattering, without the loss from each cell.
    arrivals: Vec<Entry>,
    system: Conserving,
    /// The operations in one solution.
    pub cost: usize,
}

impl EnergyPreconditioner {
    pub fn new(
        equation: &Equation,
        (state, about): (&[f64], &Linearisation),
        shift: f64,
        conductances: &[f64],
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let (cells, exclusion) = (equation.grid.cells(), equation.model.exclusion);
        let count = cells.len();
        let mut diagonal: Vec<f64> = cells.weights.iter().map(|weight| shift * weight).collect();
        let mut both_ways = |Transition { lower, upper, down, up }| {
            diagonal[upper] += down;
            diagonal[lower] += up;
            [(lower, upper, down), (upper, lower, up)]
        };
        let phonons = &equation.collisions[EVEN].phonons;
        let mut arrivals =
            Vec::with_capacity(2 * phonons.by_order[0].len() + about.correction.len());
        phonons.about(state).for_each(|transition| arrivals.extend(both_ways(transition)));
        arrivals.extend_from_slice(&about.correction);
        let negated = |(row, column, flow): Entry| (row, column, -flow);
        let mut entries = Vec::with_capacity(arrivals.len() + 3 * count);
        entries.extend(arrivals.iter().copied().map(negated));
        for (lower, &up) in conductances.iter().enumerate() {
            entries.extend(
                both_ways(Transition { lower, upper: lower + 1, down: up, up }).map(negated),
            );
        }
        // The sink is in the cell with the largest weighted f(1 − f).
        let room =
            |cell: usize| cells.weights[cell] * state[cell] * (1.0 - exclusion * state[cell]);
        let drain = (0..count).max_by(|&a, &b| room(a).total_cmp(&room(b))).unwrap_or(0);
        diagonal[drain] *= 2.0;
        entries.extend(diagonal.into_iter().enumerate().map(|(cell, value)| (cell, cell, value)));

        let system = Conserving::new(entries, &cells.weights, drain, effort)?;
        Ok(Self { arrivals, cost: system.cost, system })
    }

    /// Solves for harmonic 0 with these `sources`, and adds the solution's in-scattering to them.
    pub fn add_arrivals(&self, weights: &[f64], sources: &mut [f64]) {
        let mut change = sources.to_vec();
        self.system.solve(weights, &mut change);
        self.arrivals.iter().for_each(|&(row, column, flow)| sources[row] += flow * change[column]);
    }
}
