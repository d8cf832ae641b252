//! The response to a vanishing field along x: one linear system for the odd harmonics.

use super::effort::{Effort, Failure};
use super::equation::{Equation, VANISHING};
use super::gmres::gmres;
use super::implicit::norm_weights;
use super::mesh::Mesh;
use super::model::Model;
use super::profile::Profile;
use super::refine::{Problem, Solution};
use super::transport::Relaxation;

/// In ps. A longer time between collisions counts as none.
const LONGEST_FLIGHT: f64 = 1e30;
/// 1 nm²/(V·ps) in cm²/(V·s).
const MOBILITY: f64 = 1e-2;

/// From the state under the vanishing field to a value in its public unit.
type Response = fn(&Equation, &[f64]) -> f64;

/// By name. The breakdown by channel takes the first.
pub const RESPONSES: &[(&str, Response)] = &[("low_field_mobility", mobility)];

/// The mean of v_x/v_F for each eV/ps of drift, times v_F².
fn mobility(equation: &Equation, state: &[f64]) -> f64 {
    let unit = equation.model.ribbon.fermi_velocity.powi(2) * MOBILITY;
    equation.moments(state)[1] / VANISHING * unit
}

/// Its values are the `RESPONSES`.
pub struct LowField<'a> {
    pub model: &'a Model,
    pub tolerance: f64,
}

impl Problem for LowField<'_> {
    fn model(&self) -> &Model {
        self.model
    }

    fn drift(&self) -> [f64; 2] {
        [VANISHING, 0.0]
    }

    fn first_mesh(&self) -> Mesh {
        // Edges of range a mix the odd harmonics up to an order of a few times ak.
        let (model, thermal) = (self.model, self.model.ribbon.thermal_energy);
        let wavenumber = model.ribbon.radius(model.level + thermal) / model.ribbon.stiffness();
        let mixed =
            if model.is_isotropic() { 0.0 } else { 1.5 * model.ribbon.edge_range * wavenumber };
        Mesh::first(model, thermal, 0.0, 2 + 2 * mixed.round().min(20.0) as usize)
    }

    fn sketch(
        &self,
        equation: &Equation,
        steps: &[f64],
        effort: &Effort,
    ) -> Result<Solution, Failure> {
        Self { tolerance: 1.0, ..*self }.solve(equation, None, steps, effort)
    }

    fn solve(
        &self,
        equation: &Equation,
        _: Option<&Solution>,
        _: &[f64],
        effort: &Effort,
    ) -> Result<Solution, Failure> {
        let (model, odd) = (self.model, equation.odd_start());
        let exclusion = if model.stays { model.unit } else { 0.0 };
        let at_rest =
            model.fermi_dirac(equation.grid.cells(), model.ribbon.thermal_energy, exclusion);
        let mut state = equation.isotropic(at_rest);
        let (rate, about) = equation.rate(&state);
        let relaxation = Relaxation::new(equation, &state, 0.0).ok_or(Failure::Unbounded)?;
        let first = relaxation.apply(&rate[odd..]);
        let total = |values: &[f64]| values.iter().map(|value| value.abs()).sum::<f64>();
        let flight = total(&first) / total(&rate[odd..]);
        if flight.is_nan() || flight > LONGEST_FLIGHT {
            return Err(Failure::Unbounded);
        }

        let multiply = |change: &[f64]| {
            effort.spend(equation.cost)?;
            let product = equation.odd_derivative(&about, change);
            Ok(relaxation.apply(&product).iter().map(|entry| -entry).collect())
        };
        let tolerance = 1e-3 * self.tolerance;
        let response = gmres(multiply, first, &norm_weights(equation, 1.0)[odd..], tolerance)?;
        if response.residual > tolerance {
            return Err(Failure::Diverged);
        }
        state[odd..].copy_from_slice(&response.solution);
        let values: Vec<f64> = RESPONSES.iter().map(|(_, of)| of(equation, &state)).collect();
        Ok(Solution {
            scales: values.iter().map(|value| value.abs()).collect(),
            values,
            profile: Profile::new(equation, &state, 1.0 / flight),
            state: None,
            snapshots: Vec::new(),
            steps: Vec::new(),
        })
    }
}
