//! Edge defects: elastic, at the rate N_i V₀² ε ⟨g⟩/(ħW), with g = exp(−2a²(k_x − k′_x)²).

use super::{Channel, Floats, HBAR, Lanes, Law, Ribbon, WaveVector};
use crate::simd::math::exp;

#[derive(Clone, Copy, Debug)]
pub struct Edge {
    /// −2a²/(ħv_F)².
    exponent: f32,
}

impl Channel for Edge {
    fn new(ribbon: &Ribbon) -> (Self, Law) {
        let strength =
            ribbon.edge_defect_density * ribbon.edge_potential.powi(2) / (HBAR * ribbon.width);
        let exponent = -2.0 * (ribbon.edge_range / ribbon.stiffness()).powi(2);
        (Self { exponent: exponent as f32 }, Law::new(ribbon, strength, 0.0, 0.0))
    }

    #[inline(always)]
    fn keep<S: Lanes>(&self, before: WaveVector<S>, after: WaveVector<S>) -> Floats<S> {
        let transfer = after[0] - before[0];
        exp(transfer * transfer * self.exponent)
    }
}
