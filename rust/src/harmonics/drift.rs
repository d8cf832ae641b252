//! The drift under the field, −F·∇f, with F = dκ/dt.
//!
//! F·∇ = (F·r̂) ∂/∂κ + (F·θ̂)/κ ∂/∂θ couples neighbouring harmonics only. The drift of the odd
//! harmonics comes from central differences of the even ones. That of the even ones is minus the
//! adjoint of this operator, in the measure ε dε, so the drift is stable and conserves particles.

use super::angles::{Angles, COSINE, SINE, triple};
use super::grid::{EVEN, Grid, ODD};
use super::model::Model;
use std::f64::consts::FRAC_1_SQRT_2;

/// What one even harmonic adds to F·∇f in one odd harmonic.
pub struct Coupling {
    pub odd: usize,
    pub even: usize,
    /// The component of the field that it comes from.
    pub axis: usize,
    /// At each inner bound, the factors of the cell below and of the cell above.
    pub factors: [Vec<f64>; 2],
}

pub struct Drift {
    pub couplings: Vec<Coupling>,
    /// ε Δε at each inner bound.
    pub weights: Vec<f64>,
}

impl Drift {
    pub fn new(model: &Model, drift: [f64; 2], grid: &Grid, angles: &Angles) -> Self {
        let (around, [x, y]) = (&grid.shells[ODD], drift.map(|part| part * FRAC_1_SQRT_2));
        let inner = 1..around.len() - 1;
        let energy = |bound: usize| model.band_edge + around.centres[bound];
        let radii: Vec<f64> =
            around.centres.iter().map(|&energy| model.ribbon.radius(energy)).collect();

        let mut couplings = Vec::new();
        for (odd, &to) in angles.of(ODD).iter().enumerate() {
            for (even, &from) in angles.of(EVEN).iter().enumerate() {
                let (slope, turned) = from.derivative();
                let radial = x * triple(to, COSINE, from) + y * triple(to, SINE, from);
                let angular =
                    slope * (y * triple(to, COSINE, turned) - x * triple(to, SINE, turned));
                if radial == 0.0 && angular == 0.0 {
                    continue;
                }
                let factor = |bound: usize, sign: f64, share: f64| {
                    sign * radial * radii[bound] / (energy(bound) * around.width(bound))
                        + share * angular / radii[bound]
                };
                // Harmonic 1 over κ stays finite at κ = 0, so the shell that is held at 0 there has
                // the angular term of the next one. Without it the first cell gets a false ripple.
                let innermost = f64::from(to.order == 1) * around.weights[0] / around.weights[1];
                let shares = || inner.clone().zip(&grid.upper_shares);
                let below = shares().map(|(bound, share)| {
                    factor(bound, -1.0, 1.0 - share + f64::from(bound == 1) * innermost)
                });
                let above = shares().map(|(bound, &share)| factor(bound, 1.0, share));
                let (axis, factors) =
                    (usize::from(to.sine != from.sine), [below.collect(), above.collect()]);
                couplings.push(Coupling { odd, even, axis, factors });
            }
        }
        Self {
            couplings,
            weights: inner.map(|bound| energy(bound) * around.width(bound)).collect(),
        }
    }

    /// Adds to the odd harmonics their rate of change from the even ones. Here and below, the
    /// field's two components are scaled by their `shares`.
    pub fn to_odd(&self, shares: [f64; 2], even: &[f64], out: &mut [f64]) {
        let inner = self.weights.len();
        for Coupling { odd, even: from, axis, factors: [below, above] } in &self.couplings {
            let cells = &even[from * (inner + 1)..][..inner + 1];
            let out = &mut out[odd * (inner + 2) + 1..][..inner];
            let (below, above, share) = (&below[..inner], &above[..inner], shares[*axis]);
            for bound in 0..inner {
                out[bound] -=
                    share * (below[bound] * cells[bound] + above[bound] * cells[bound + 1]);
            }
        }
    }

    /// The rate of change of the even harmonics from the odd ones, times the weights of the cells.
    pub fn to_even(&self, shares: [f64; 2], odd: &[f64], harmonics: usize) -> Vec<f64> {
        let inner = self.weights.len();
        let mut out = vec![0.0; harmonics * (inner + 1)];
        for Coupling { odd: from, even, axis, factors } in &self.couplings {
            let (bounds, share) = (&odd[from * (inner + 2) + 1..][..inner], shares[*axis]);
            for (side, factors) in factors.iter().enumerate() {
                let (out, factors) =
                    (&mut out[even * (inner + 1) + side..][..inner], &factors[..inner]);
                for bound in 0..inner {
                    out[bound] += share * factors[bound] * self.weights[bound] * bounds[bound];
                }
            }
        }
        out
    }
}
