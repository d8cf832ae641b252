//! The rate and the distribution of scattering angles, for a process whose matrix element is any
//! function of the momentum transfer.

use crate::physics::kernel::{Transfer, between};
use crate::physics::ribbon::Ribbon;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// Elastic deflections below this angle are replaced by fewer at this angle, with the same momentum
/// relaxation rate. An unscreened charge causes thousands of tiny ones in a picosecond.
pub const LEAST_TURN: f64 = 0.4;
const POINTS: usize = 128;

/// 1 − cos θ and the weight at each point of a midpoint rule in √θ, whose points cluster at θ = 0.
static RULE: LazyLock<[(f64, f64); POINTS]> = LazyLock::new(|| {
    std::array::from_fn(|n| {
        let root = (n as f64 + 0.5) / POINTS as f64;
        (2.0 * (PI * root * root / 2.0).sin().powi(2), 2.0 * root / POINTS as f64)
    })
});

/// The collisions of one process at one energy.
pub struct Turning {
    /// 1 − cos θ at each quadrature point, and its part of the rate in 1/ps, by increasing angle.
    parts: [(f64, f64); POINTS],
}

impl Turning {
    /// `slope` is Γ/(ε′⟨shape⟩), and `kinetic` the energy above the band edge before and after.
    pub fn new(ribbon: &Ribbon, shape: &Transfer, slope: f64, kinetic: [f64; 2]) -> Self {
        let (shape, scale) =
            (between(ribbon, shape, kinetic), slope * (ribbon.band_edge + kinetic[1]));
        let least = if kinetic[0] == kinetic[1] { 1.0 - LEAST_TURN.cos() } else { 0.0 };
        let part = |(versine, weight): (f64, f64)| {
            let merged = versine.max(least);
            (merged, scale * weight * shape(versine) * versine / merged)
        };
        Self { parts: RULE.map(part) }
    }

    pub fn rate(&self) -> f64 {
        self.parts.iter().map(|(_, rate)| rate).sum()
    }

    /// The rate at which the momentum relaxes.
    pub fn relaxation(&self) -> f64 {
        self.parts.iter().map(|(versine, rate)| versine * rate).sum()
    }

    /// The mean of 1 − cos θ in each of `count` equally likely ranges of the angle.
    pub fn versines(&self, count: usize) -> Vec<f64> {
        let share = self.rate() / count as f64;
        if share < 1e-200 {
            return vec![1.0; count];
        }
        let (mut means, mut at) = (vec![0.0; count], 0.0);
        for &(versine, rate) in &self.parts {
            let end = at + rate / share;
            for (range, mean) in
                means.iter_mut().enumerate().take(end.ceil() as usize).skip(at as usize)
            {
                *mean += versine * (end.min(range as f64 + 1.0) - at.max(range as f64));
            }
            at = end;
        }
        means
    }
}
