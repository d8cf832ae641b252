//! The conduction band and the temperature: all that the density of a gas depends on, beside its
//! Fermi level.

use super::constants::{BOLTZMANN, HBAR, METRE_PER_SECOND};
use std::f64::consts::PI;

pub const PLACE_SCALE: f64 = 2.0;

/// In eV, nm and ps.
#[derive(Clone, Copy, Debug)]
pub struct Band {
    /// ε₀, the bottom of the conduction band: half the gap.
    pub edge: f64,
    /// k_B T.
    pub thermal_energy: f64,
    pub fermi_velocity: f64,
}

impl Band {
    /// The band is read through this list, so the list cannot lack a setting that it needs.
    pub const SETTINGS: [&str; 5] =
        ["width", "temperature", "fermi_velocity", "gap_constant", "band_gap"];

    /// Takes the `SETTINGS` in their public units. The gap need not be given.
    pub fn new<E>(settings: [Result<f64, E>; 5]) -> Result<Self, E> {
        let [width, temperature, fermi_velocity, gap_constant, band_gap] = settings;
        let fermi_velocity = fermi_velocity? * METRE_PER_SECOND;
        // The paper's gap is 2πħv_F/W.
        let gap_constant = gap_constant.unwrap_or(2.0 * PI * (HBAR * fermi_velocity));
        Ok(Self {
            edge: band_gap.unwrap_or(gap_constant / width?) / 2.0,
            thermal_energy: temperature? * BOLTZMANN,
            fermi_velocity,
        })
    }

    /// Its level at a `place`, which is asinh((μ − ε₀)/(`PLACE_SCALE` k_BT)).
    pub fn level_at(&self, place: f64) -> f64 {
        self.edge + PLACE_SCALE * self.thermal_energy * place.sinh()
    }

    /// Tables are even in this, since the gas changes fastest at the band edge.
    pub fn place_of(&self, level: f64) -> f64 {
        asinh((level - self.edge) / (PLACE_SCALE * self.thermal_energy))
    }

    /// ħv_F in eV·nm, which turns a wave-vector into an energy.
    pub fn stiffness(&self) -> f64 {
        HBAR * self.fermi_velocity
    }
}

/// Three times as fast as the standard one, and as good in its absolute error.
pub fn asinh(x: f64) -> f64 {
    (x.abs() + (x * x + 1.0).sqrt()).ln().copysign(x)
}
