//! What a steady state tells beside its means, in the user's units. Each value comes with its error.

use super::mesh::{Mesh, subdivided};
use super::model::Model;
use super::refiner::Estimate;
use super::scheme::Distribution;
use super::shells::Shells;
use super::steady::Steady;
use super::warming::warming;
use crate::physics::armchair::Subband;
use crate::physics::constants::{MOBILITY, WATT_PER_SQUARE_METRE};

/// Errors that extrapolation misses, as found in random cases. That from the steps in a rippling
/// Fermi level is divided by the root of the number of cells. That from acoustic jumps longer than
/// the lattice's k_BT is divided by that number.
const OF_STEPS: f64 = 0.3;
const OF_LONG_JUMPS: f64 = 0.5;
/// The iterations' noise in the far tail shows in a power, at up to this share of the tolerance.
const OF_THE_TAIL: f64 = 0.003;

#[derive(Clone, Debug)]
pub struct Details {
    /// −dV/dE along the field in cm²/(V·s), or NaN without a field.
    pub differential_mobility: [f64; 2],
    /// The net power into each channel that is on, in W/m².
    pub powers: Vec<(&'static str, [f64; 2])>,
    /// At some energies in eV: that energy, the mean of f over directions, its error, and the
    /// number of the subband from 0.
    pub occupancy: Vec<[f64; 4]>,
}

impl Details {
    pub fn of(problem: &Steady, estimate: &Estimate<impl Distribution>) -> Self {
        let (Steady { model, tolerance, .. }, Estimate { values, errors, .. }) =
            (problem, estimate);
        let cells = (4 * estimate.mesh.bounds.len()) as f64;
        let warmed = 1.0 / (1.0 + model.ribbon.thermal_energy / warming(model));
        let [of_steps, of_jumps] =
            [OF_STEPS * problem.ripple() / cells.sqrt(), OF_LONG_JUMPS * warmed / cells];

        let (total, strength) =
            (values[4..].iter().sum::<f64>(), model.drift[0].hypot(model.drift[1]));
        let power = |(n, &name): (usize, _)| {
            let (power, is_acoustic) = (values[4 + n], model.kernels[n].phonon_energy == 0.0);
            // The sum is J·E, so a power that is nearly all of it has no such errors.
            let part = power.abs().min((total - power).abs());
            let unseen =
                of_steps * (part * total).sqrt() + f64::from(is_acoustic) * of_jumps * part;
            let error =
                errors[4 + n] + unseen + f64::from(power != 0.0) * OF_THE_TAIL * tolerance * total;
            // The noise of the far tail may give a frozen-out phonon a trace of negative power.
            let is_trace = power < 0.0 && -power < error.min(0.1 * tolerance * total);
            let pair = [if is_trace { 0.0 } else { power }, error];
            (name, pair.map(|x| x * model.density / WATT_PER_SQUARE_METRE))
        };
        // The slope's linear solve stops alike on every grid, so comparing them hides its error.
        let of_the_solve = 0.5 * tolerance * values[3].abs();
        let of_heating = of_jumps * (values[3] - total / strength).abs();
        let slope = [values[3], errors[3] + of_the_solve + of_heating];

        let states = estimate.finest.state.as_ref().zip(estimate.middle.state.as_ref());
        let rows = states.into_iter().flat_map(|(finest, middle)| finest.occupancy(middle));
        let row = |[energy, f, error, subband]: [f64; 4]| {
            let f = f.clamp(0.0, 1.0 / model.exclusion);
            [
                model.band_edge + energy,
                f * model.unit,
                (error + tolerance * f) * model.unit,
                subband,
            ]
        };
        Self {
            differential_mobility: slope
                .map(|x| x * MOBILITY * model.ribbon.fermi_velocity.powi(2) / strength),
            powers: model.names.iter().enumerate().map(power).collect(),
            occupancy: rows.map(row).collect(),
        }
    }

    /// From the field's work and the powers, as means over the last cycle of a sine.
    pub fn of_cycle(model: &Model, values: &[f64], errors: &[f64]) -> Self {
        // What the phonons have not taken of the work still goes into the gas's heat.
        let total: f64 = values[1..].iter().map(|power| power.abs()).sum();
        let unsettled = (values[0] - values[1..].iter().sum::<f64>()).abs() / total.max(1e-300);
        let power = |(n, &name): (usize, _)| {
            let pair = [values[1 + n], errors[1 + n] + unsettled * values[1 + n].abs()];
            (name, pair.map(|x| x * model.density / WATT_PER_SQUARE_METRE))
        };
        let powers = model.names.iter().enumerate().map(power).collect();
        Self { differential_mobility: [f64::NAN; 2], powers, occupancy: Vec::new() }
    }

    pub fn at_rest(model: &Model) -> Self {
        let (edge, thermal) = (model.band_edge, model.ribbon.thermal_energy);
        let [factor, exclusion, level] = model.at_rest();
        let row = |energy: f64, subband: usize| {
            let f = factor / (exclusion + ((energy - level) / thermal).exp());
            [edge + energy, f * model.unit, 0.0, subband as f64]
        };
        let mesh = Mesh::first(&Model { level, ..model.clone() }, thermal, 0.0, 0);
        let (cells, top) =
            (Shells::between(subdivided(&mesh.bounds, 4), edge), level + 16.0 * thermal);
        let above = |low: f64| cells.centres.iter().copied().filter(move |&u| low < u && u < top);
        let of_subband = |(n, Subband { bottom, .. })| {
            [bottom].into_iter().chain(above(bottom)).map(move |energy| row(energy, n))
        };
        let occupancy = match model.ribbon.armchair {
            Some(_) => model.subbands(top).enumerate().flat_map(of_subband).collect(),
            None => above(0.0).map(|energy| row(energy, 0)).collect(),
        };
        Self { differential_mobility: [f64::NAN; 2], powers: Vec::new(), occupancy }
    }
}
