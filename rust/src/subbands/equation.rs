//! The Boltzmann equation of the subbands on one grid.
//!
//! With F = dκ/dt, the drift is −F ∂o/∂κ in e, and −F ∂e/∂κ in o. On the staggered grid each is minus
//! the adjoint of the other. So the drift is stable, conserves the density, and does the work J·E.

use super::branch::weight_of_momentum;
use super::grid::{EVEN, Grid, ODD};
use super::links::Links;
use super::pieces;
use crate::noise_free::Model;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

#[derive(Clone, Default)]
pub struct Tables {
    pub pieces: pieces::Tables,
    pub has_stalled: Flag,
}

/// A clone goes its own way, so that no thread depends on how far another has got.
#[derive(Default)]
pub struct Flag(Arc<AtomicBool>);

impl Flag {
    pub fn shared(&self) -> Self {
        Self(self.0.clone())
    }

    pub fn get(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

impl Clone for Flag {
    fn clone(&self) -> Self {
        Self(Arc::new(self.get().into()))
    }
}

pub struct Linearisation {
    /// By parity: e and o on its shells, and the sums of [`Links::gain_and_loss`].
    pub pairs: [Vec<[f64; 2]>; 2],
    pub sums: [Vec<[f64; 4]>; 2],
    /// The field as a share of the model's.
    pub share: f64,
}

pub struct Equation<'a> {
    pub model: &'a Model,
    pub grid: Grid,
    pub links: [Links; 2],
    /// Whether GMRES has been slow on this grid or an earlier one.
    pub has_stalled: Flag,
}

impl Equation<'_> {
    /// F times the weight of 1 eV of κ, under this share of the field.
    pub fn push(&self, share: f64) -> f64 {
        share * self.model.drift[0] * weight_of_momentum(self.model)
    }

    /// The weight of each entry of a state.
    pub fn weights(&self) -> impl Iterator<Item = &f64> {
        self.grid.shells[EVEN].weights.iter().chain(&self.grid.shells[ODD].weights)
    }

    /// ∂f/∂t from the drift, and from the `collisions` of each parity and shell times its weight.
    pub fn rate(
        &self,
        state: &[f64],
        share: f64,
        collisions: impl Fn(usize, usize) -> f64,
    ) -> Vec<f64> {
        let ((even, odd), push) = (self.grid.split(state), self.push(share));
        let mut rate = Vec::with_capacity(state.len());
        rate.extend((0..even.len()).map(|node| collisions(EVEN, node)));
        for (below, (o, &above)) in odd.iter().zip(&self.grid.above).enumerate() {
            rate[below] -= push * o;
            rate[above] += push * o;
            rate.push(collisions(ODD, below) - push * (even[above] - even[below]));
        }
        rate.iter_mut().zip(self.weights()).for_each(|(rate, weight)| *rate /= weight);
        rate
    }

    pub fn linearisation(&self, f: &[f64], share: f64, change: bool) -> Linearisation {
        let pairs = self.grid.pairs(f);
        let sums = [EVEN, ODD].map(|parity| {
            self.links[parity].gain_and_loss(&pairs[parity], self.model.exclusion, change)
        });
        Linearisation { pairs, sums, share }
    }
}

/// One part of Λf on a shell of that parity, with Λ of one state and f of another.
#[inline(always)]
pub fn lost(of_rate: &Linearisation, of_f: &Linearisation, parity: usize, shell: usize) -> f64 {
    let ([_, _, even, odd], f) = (of_rate.sums[parity][shell], of_f.pairs[parity][shell]);
    even * f[parity] + odd * f[1 - parity]
}
