//! The linear system (σ − J) x = r of a Newton step or a time step, where J = ∂(∂f/∂t)/∂f.

use super::effort::{Effort, Failure};
use super::energy_preconditioner::EnergyPreconditioner;
use super::equation::{Equation, Linearisation};
use super::gmres::{Outcome, add_multiple, dot, gmres};
use super::grid::{EVEN, ODD};
use super::transport::Transport;

pub struct Implicit<'a> {
    equation: &'a Equation<'a>,
    /// σ, the inverse of a time.
    pub shift: f64,
    transport: Transport,
    in_energy: Option<EnergyPreconditioner>,
    /// The response to a source of one electron. A multiple of it restores any solution's density.
    filling: Vec<f64>,
}

impl<'a> Implicit<'a> {
    /// Builds the preconditioner at this state. A `long` step spans many phonon collisions.
    pub fn new(
        equation: &'a Equation<'a>,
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
        Ok(Self { equation, shift, transport, in_energy: in_energy.transpose()?, filling })
    }

    /// Whether this is also the system of a short step with this σ and this share of the field.
    pub fn serves(&self, shift: f64, share: f64) -> bool {
        (self.shift / shift - 1.0).abs() < 1e-9 && self.transport.shares[0] == share
    }

    /// Applies the preconditioner: an approximate x, which is linear in r and conserves density.
    pub fn approximate(&self, right: &[f64], effort: &Effort) -> Result<Vec<f64>, Failure> {
        let (weights, harmonics) =
            (&self.equation.grid.cells().weights, self.equation.angles.all.len());
        let in_energy = self.in_energy.as_ref().map_or(0, |in_energy| in_energy.cost);
        effort.spend(self.equation.cost + 2 * weights.len() * harmonics * harmonics + in_energy)?;
        let mut reduced = self.transport.reduce(self.equation, right);
        if let Some(in_energy) = &self.in_energy {
            in_energy.add_arrivals(weights, &mut reduced[..weights.len()]);
        }
        let mut change = self.transport.solve(self.equation, right, reduced);
        let gained = dot(weights, &change[..weights.len()]);
        add_multiple(&mut change, -gained, &self.filling);
        Ok(change)
    }

    /// Solves for x to a relative `tolerance`, with J taken `about` the given `state`.
    pub fn solve(
        &self,
        (state, about): (&[f64], &Linearisation),
        right: &[f64],
        tolerance: f64,
        effort: &Effort,
    ) -> Result<Outcome, Failure> {
        let first = self.approximate(right, effort)?;
        // At a weak field the odd harmonics are tiny, and yet they carry the whole current.
        let ([even, odd], [_, odd_change]) =
            (sizes(self.equation, state), sizes(self.equation, &first));
        let boost = (even / odd.max(odd_change)).clamp(1.0, 1e100).powi(2);
        self.iterate(about, first, boost, tolerance, effort)
    }

    /// Solves for an x whose even and odd harmonics count alike, however small either part is.
    pub fn respond(
        &self,
        about: &Linearisation,
        right: &[f64],
        tolerance: f64,
        effort: &Effort,
    ) -> Result<Vec<f64>, Failure> {
        let first = self.approximate(right, effort)?;
        let [even, odd] = sizes(self.equation, &first);
        let boost = (even / odd).clamp(1e-100, 1e100).powi(2);
        Ok(self.iterate(about, first, boost, tolerance, effort)?.solution)
    }

    fn iterate(
        &self,
        about: &Linearisation,
        first: Vec<f64>,
        boost: f64,
        tolerance: f64,
        effort: &Effort,
    ) -> Result<Outcome, Failure> {
        let multiply = |change: &[f64]| {
            let mut product = self.equation.derivative(about, change);
            product.iter_mut().zip(change).for_each(|(entry, x)| *entry = self.shift * x - *entry);
            self.approximate(&product, effort)
        };
        gmres(multiply, first, &norm_weights(self.equation, boost), tolerance)
    }
}

/// The weight ε Δε of each entry of a state, times `boost` for the odd harmonics.
fn norm_weights(equation: &Equation, boost: f64) -> Vec<f64> {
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
