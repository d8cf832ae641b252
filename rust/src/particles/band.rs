//! The gapped conduction band: ε = √(κ² + ε₀²) and v = v_F κ/ε, with κ = ħv_F k.

use crate::physics::ribbon::Ribbon;
use crate::simd::{Floats, Lanes};

/// κ = ħv_F k, in eV.
pub type WaveVector<S> = [Floats<S>; 2];

#[derive(Clone, Copy, Debug)]
pub struct Band {
    /// ε₀.
    pub edge: f32,
    edge_squared: f32,
}

impl Band {
    pub fn new(ribbon: &Ribbon) -> Self {
        let edge = ribbon.band_edge as f32;
        // The floor keeps 1/ε finite at the Dirac point of large-area graphene.
        Self { edge, edge_squared: (edge * edge).max(1e-24) }
    }

    #[inline(always)]
    pub fn squared_edge(self) -> f32 {
        self.edge_squared
    }

    #[inline(always)]
    pub fn squared_energy<S: Lanes>(self, [x, y]: WaveVector<S>) -> Floats<S> {
        x.mul_add(x, y.mul_add(y, self.edge_squared))
    }

    /// ε and 1/ε.
    #[inline(always)]
    pub fn energy_and_inverse<S: Lanes>(self, k: WaveVector<S>) -> [Floats<S>; 2] {
        self.squared_energy(k).root_and_inverse()
    }

    #[inline(always)]
    pub fn energy<S: Lanes>(self, k: WaveVector<S>) -> Floats<S> {
        self.energy_and_inverse(k)[0]
    }

    /// ε, v_x/v_F and v_y/v_F.
    #[inline(always)]
    pub fn observables<S: Lanes>(self, k: WaveVector<S>) -> [Floats<S>; 3] {
        let [energy, inverse] = self.energy_and_inverse(k);
        [energy, k[0] * inverse, k[1] * inverse]
    }
}

/// |κ′|² = |κ|² + Δ(2ε + Δ) after a gain Δ. Unlike ε′² − ε₀², it stays precise near the band edge.
#[inline(always)]
pub fn squared_radius_after<S: Lanes>(
    squared_radius: Floats<S>,
    energy: Floats<S>,
    gain: Floats<S>,
) -> Floats<S> {
    gain.mul_add(energy + energy + gain, squared_radius).max(0.0)
}
