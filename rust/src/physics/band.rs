//! The conduction band and the temperature: all that the density of a gas depends on, beside its
//! Fermi level.

use super::armchair::Armchair;
use super::constants::{BOLTZMANN, HBAR, METRE_PER_SECOND};
use std::f64::consts::PI;

pub const LEVEL_SCALE: f64 = 2.0;
/// With the Fermi level this many k_B T below the band edge, f is Boltzmann's law to rounding.
pub const DILUTE: f64 = 40.0;

/// The band's parameters, in eV, nm and ps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Band {
    /// ε₀, the bottom of the conduction band: half the gap.
    pub edge: f64,
    /// k_B T.
    pub thermal_energy: f64,
    pub fermi_velocity: f64,
    /// If the band is a ribbon's subbands, of which the lowest has the `edge`.
    pub armchair: Option<Armchair>,
}

impl Band {
    /// The settings that define the band. `new` takes exactly these, so none can be missing here.
    pub const SETTINGS: [&str; 6] =
        ["width", "temperature", "fermi_velocity", "gap_constant", "band_gap", "dimer_lines"];

    /// Takes the `SETTINGS` in their public units. The gap and `dimer_lines` need not be given.
    pub fn new<E>(settings: [Result<f64, E>; 6]) -> Result<Self, E> {
        let [width, temperature, fermi_velocity, gap_constant, band_gap, dimer_lines] = settings;
        let fermi_velocity = fermi_velocity? * METRE_PER_SECOND;
        let (width, stiffness) = (width?, HBAR * fermi_velocity);
        let armchair = dimer_lines.ok().map(|dimer_lines| Armchair::new(dimer_lines, stiffness));
        // The paper's gap is 2πħv_F/W.
        let own_gap = armchair.map_or(2.0 * PI * stiffness / width, |ribbon| 2.0 * ribbon.edge());
        Ok(Self {
            edge: band_gap.or(gap_constant.map(|constant| constant / width)).unwrap_or(own_gap)
                / 2.0,
            thermal_energy: temperature? * BOLTZMANN,
            fermi_velocity,
            armchair,
        })
    }

    /// The Fermi level μ at which asinh((μ − ε₀)/(`LEVEL_SCALE` k_BT)) equals `scaled_level`.
    pub fn level_at(&self, scaled_level: f64) -> f64 {
        self.edge + LEVEL_SCALE * self.thermal_energy * scaled_level.sinh()
    }

    /// The inverse of [`Band::level_at`]. Tables are evenly spaced in the scaled level, since the
    /// gas changes fastest at the band edge.
    pub fn scaled_level_of(&self, level: f64) -> f64 {
        asinh((level - self.edge) / (LEVEL_SCALE * self.thermal_energy))
    }

    /// ħv_F in eV·nm, which turns a wave-vector into an energy.
    pub fn stiffness(&self) -> f64 {
        HBAR * self.fermi_velocity
    }
}

/// The energy up to which the model of the band holds, in eV: graphene's cone bends above 1 eV.
/// A band with a wide gap is trusted for half of that above its `edge`.
pub fn model_limit(edge: f64) -> f64 {
    (edge + 0.5).max(1.0)
}

/// An asinh that is three times as fast as the standard one, with the same absolute error.
pub fn asinh(x: f64) -> f64 {
    (x.abs() + (x * x + 1.0).sqrt()).ln().copysign(x)
}
