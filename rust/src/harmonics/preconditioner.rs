//! An approximate solver for the linear system of a Newton step or a time step, and its norms.

use super::effort::{Effort, Failure};
use super::energy_preconditioner::EnergyPreconditioner;
use super::equation::{Equation, Linearisation};
use super::gmres::{add_multiple, dot};
use super::grid::{EVEN, ODD};
use super::transport::Transport;

pub struct Preconditioner {
    transport: Transport,
    in_energy: Option<EnergyPreconditioner>,
    /// The response to a source of one electron. A multiple of it restores any solution's density.
    filling: Vec<f64>,
}

impl Preconditioner {
    /// Builds the preconditioner at this state. A `long` step spans many phonon collisions.
    pub fn new(
        equation: &Equation,
        (state, about): (&[f64], &Linearisation),
        shift: f64,
        long: bool,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let (transport, cells) =
            (Transport::new(equation, (state, about.share), shift, effort)?, equation.grid.cells());
        let in_energy = long.then(|| {
            EnergyPreconditioner::new(
                equation,
                (state, about),
                shift,
                &transport.conductances,
                effort,
            )
        });
        let source = equation.isotropic(state[..cells.len()].iter().map(|f| f.abs()).collect());
        let mut filling = transport.solve(equation, &source, transport.reduce(equation, &source));
        let electrons = cells.integral(&filling);
        filling.iter_mut().for_each(|value| *value /= electrons);
        Ok(Self { transport, in_energy: in_energy.transpose()?, filling })
    }

    /// Applies the preconditioner: an approximate x, which is linear in r and conserves density.
    pub fn approximate(
        &self,
        equation: &Equation,
        right: &[f64],
        effort: &Effort,
    ) -> Result<Vec<f64>, Failure> {
        let (weights, harmonics) = (&equation.grid.cells().weights, equation.angles.all.len());
        let in_energy = self.in_energy.as_ref().map_or(0, |in_energy| in_energy.cost);
        effort.spend(equation.cost + 2 * weights.len() * harmonics * harmonics + in_energy)?;
        let mut reduced = self.transport.reduce(equation, right);
        if let Some(in_energy) = &self.in_energy {
            in_energy.add_arrivals(weights, &mut reduced[..weights.len()]);
        }
        let mut change = self.transport.solve(equation, right, reduced);
        let gained = dot(weights, &change[..weights.len()]);
        add_multiple(&mut change, -gained, &self.filling);
        Ok(change)
    }
}

/// The weight ε Δε of each entry of a state, times `boost` for the odd harmonics.
pub fn norm_weights(equation: &Equation, boost: f64) -> Vec<f64> {
    let of = |parity: usize| {
        equation.grid.shells[parity].weights.repeat(equation.angles.of(parity).len())
    };
    of(EVEN).into_iter().chain(of(ODD).into_iter().map(|weight| weight * boost)).collect()
}

/// Σ ∫ ε |harmonic| dε, over the even harmonics and over the odd ones.
pub fn sizes(equation: &Equation, state: &[f64]) -> [f64; 2] {
    let (even, odd) = state.split_at(equation.odd_start());
    [(even, EVEN), (odd, ODD)].map(|(part, parity)| {
        let weights = &equation.grid.shells[parity].weights;
        let row =
            |row: &[f64]| row.iter().zip(weights).map(|(f, weight)| f.abs() * weight).sum::<f64>();
        part.chunks(weights.len()).map(row).sum()
    })
}
