//! The linear system (σ − J) x = r of a Newton step or a time step, where J = ∂(∂f/∂t)/∂f.

use super::effort::{Effort, Failure};
use super::gmres::{Outcome, gmres};
use super::scheme::Equation;

/// A sound preconditioner needs a third of this many iterations.
const SLOW: usize = 30;

pub struct Implicit<'e, 'a, E: Equation<'a>> {
    pub equation: &'e E,
    /// σ, the inverse of a time.
    pub shift: f64,
    preconditioner: E::Preconditioner,
}

impl<'e, 'a, E: Equation<'a>> Implicit<'e, 'a, E> {
    /// Builds the preconditioner at this state. A `long` step spans many phonon collisions.
    pub fn new(
        equation: &'e E,
        at: (&[f64], &E::Linearisation),
        shift: f64,
        long: bool,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let preconditioner = equation.preconditioner(at, shift, long, effort)?;
        Ok(Self { equation, shift, preconditioner })
    }

    /// Applies the preconditioner.
    pub fn approximate(&self, right: &[f64], effort: &Effort) -> Result<Vec<f64>, Failure> {
        self.equation.approximate(&self.preconditioner, right, effort)
    }

    /// Solves for x to a relative `tolerance`, with J taken `about` the given `state`.
    pub fn solve(
        &self,
        (state, about): (&[f64], &E::Linearisation),
        right: &[f64],
        tolerance: f64,
        effort: &Effort,
    ) -> Result<Outcome, Failure> {
        let first = self.approximate(right, effort)?;
        // At a weak field the odd part is tiny, and yet it carries the whole current.
        let ([even, odd], [_, odd_change]) =
            (self.equation.sizes(state), self.equation.sizes(&first));
        let boost = (even / odd.max(odd_change)).clamp(1.0, 1e100).powi(2);
        self.iterate(about, first, boost, tolerance, effort)
    }

    /// Solves for an x whose even and odd parts count alike, however small either is.
    pub fn respond(
        &self,
        about: &E::Linearisation,
        right: &[f64],
        tolerance: f64,
        effort: &Effort,
    ) -> Result<Vec<f64>, Failure> {
        let first = self.approximate(right, effort)?;
        let [even, odd] = self.equation.sizes(&first);
        let boost = (even / odd).clamp(1e-100, 1e100).powi(2);
        Ok(self.iterate(about, first, boost, tolerance, effort)?.solution)
    }

    fn iterate(
        &self,
        about: &E::Linearisation,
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
        let outcome = gmres(multiply, first, &self.equation.norm_weights(boost), tolerance)?;
        if outcome.iterations > SLOW {
            self.equation.note_stall();
        }
        Ok(outcome)
    }
}
