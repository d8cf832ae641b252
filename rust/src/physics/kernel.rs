//! A channel's squared matrix element and phonon energy, which are all that a solver sees of it.
//!
//! An electron of energy ε scatters to the final energy ε′ at the rate
//!
//! Γ = ε′/(ħ(ħv_F)²) × ⟨M²⟩ × (1, or N to absorb a phonon, or N + 1 to emit one)
//!
//! where ⟨ ⟩ is the mean over final directions, and the final direction follows M².

use super::constants::HBAR;
use super::ribbon::Ribbon;
use std::sync::Arc;

/// The squared matrix element M² = `strength` × `shape`.
#[derive(Clone)]
pub struct Kernel {
    /// Its product with the shape is in eV²·nm². It is 0 for a channel that is off.
    pub strength: f64,
    pub shape: Shape,
    /// ħω, or 0 for an elastic channel.
    pub phonon_energy: f64,
}

#[derive(Clone)]
pub enum Shape {
    /// 1 + c cos θ, where θ is the scattering angle.
    Cosine(f64),
    /// exp(−2a²(k_x − k′_x)²), with the range a in nm. For elastic channels.
    GaussianAlongX(f64),
    /// A function of q = |k − k′| in 1/nm, times the overlap O of the two states.
    OfTransfer(Transfer),
}

pub type Transfer = Arc<dyn Fn(f64) -> f64 + Send + Sync>;

impl Shape {
    pub fn of_transfer(shape: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::OfTransfer(Arc::new(shape))
    }
}

/// A [`Transfer`] as a function of 1 − cos θ, given the initial and final energies above the band
/// edge. It includes the overlap of gapped Dirac states, O = ½[1 + (ε₀² + κκ′ cos θ)/(εε′)].
pub fn between(ribbon: &Ribbon, shape: &Transfer, kinetic: [f64; 2]) -> impl Fn(f64) -> f64 {
    let [radius, other] = kinetic.map(|energy| ribbon.radius(energy));
    let (edge, per_stiffness) = (ribbon.band_edge, 1.0 / ribbon.stiffness());
    let per_energies = 1.0 / ((edge + kinetic[0]) * (edge + kinetic[1])).max(f64::MIN_POSITIVE);
    move |versine| {
        let transfer = ((radius - other).powi(2) + 2.0 * radius * other * versine).sqrt();
        let overlap = (1.0 + (edge * edge + radius * other * (1.0 - versine)) * per_energies) / 2.0;
        shape(transfer * per_stiffness) * overlap
    }
}

impl Kernel {
    pub fn is_elastic(&self) -> bool {
        self.phonon_energy == 0.0
    }

    /// Γ/(ε′⟨shape⟩) in 1/(ps·eV), for a collision that adds `gain` to the energy: 0 or ±ħω.
    pub fn rate_slope(&self, ribbon: &Ribbon, gain: f64) -> f64 {
        let bose = || 1.0 / (self.phonon_energy / ribbon.thermal_energy).exp_m1();
        let phonons = if gain == 0.0 { 1.0 } else { bose() + f64::from(gain < 0.0) };
        self.strength * phonons / (HBAR * ribbon.stiffness().powi(2))
    }
}
