//! The bound on the work of one solve, and the ways in which a solve can fail.

use std::cell::Cell;
use std::fmt;
use std::sync::atomic::{AtomicBool, Ordering};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Failure {
    /// Nothing takes away the energy that the field gives.
    NoCooling,
    /// The gas heats beyond every energy range that was tried.
    Runaway,
    /// Scattering does not determine a unique final state.
    Undetermined,
    /// Some electrons never scatter, so their mobility is infinite.
    Unbounded,
    Diverged,
    Exhausted,
    Cancelled,
}

impl fmt::Display for Failure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::NoCooling => "there is no steady state, since no phonon cools the gas",
            Self::Runaway => {
                "there is no steady state, since the field heats the gas without limit"
            }
            Self::Undetermined => "one phonon alone does not bring the gas to equilibrium",
            Self::Unbounded => "some electrons never scatter",
            Self::Diverged => "the iteration did not converge",
            Self::Exhausted => "it needs more cells and harmonics than the solver allows",
            Self::Cancelled => "it was stopped",
        })
    }
}

/// Work is counted in estimated operations, not in seconds, so that results do not depend on the
/// speed of the machine.
pub struct Effort<'a> {
    spent: Cell<f64>,
    /// What had been spent when this branched off.
    before: f64,
    limit: f64,
    cancelled: &'a AtomicBool,
}

impl<'a> Effort<'a> {
    pub fn new(limit: f64, cancelled: &'a AtomicBool) -> Self {
        Self { spent: Cell::new(0.0), before: 0.0, limit, cancelled }
    }

    /// An account of its own for work on another thread. It counts here once it is joined.
    pub fn branch(&self) -> Self {
        Self { spent: self.spent.clone(), before: self.spent.get(), ..*self }
    }

    pub fn join(&self, branch: &Self) -> Result<(), Failure> {
        self.spend((branch.spent.get() - branch.before) as usize)
    }

    pub fn spend(&self, operations: usize) -> Result<(), Failure> {
        self.spent.set(self.spent.get() + operations as f64);
        if self.cancelled.load(Ordering::Relaxed) {
            return Err(Failure::Cancelled);
        }
        if self.share_spent() > 1.0 { Err(Failure::Exhausted) } else { Ok(()) }
    }

    pub fn share_spent(&self) -> f64 {
        self.spent.get() / self.limit
    }
}
