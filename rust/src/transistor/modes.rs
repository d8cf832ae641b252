//! The ballistic limit: the conductance that the modes of one band give to each width,
//!
//! G = (4e²/h) ∫ (k/π)(−∂f₀/∂ε) dε.

use super::mobility::Axis;
use crate::physics::band::Band;
use crate::physics::constants::{CHARGE, HBAR, PER_SQUARE_CENTIMETRE};
use crate::physics::fermi::FermiGas;
use std::array::from_fn;
use std::f64::consts::{PI, TAU};
use std::sync::LazyLock;

/// e²/h, in siemens.
const QUANTUM: f64 = CHARGE / (TAU * HBAR * 1e-12);
/// The points and the step in s of a trapezoidal rule that is good to 5e-5.
const POINTS: usize = 21;
const STEP: f64 = 1.25;
/// Cubics follow G/en to about 1e-5 at this step in the scaled level.
const LEVEL_STEP: f64 = 0.125;
/// eˢ at each point, and its weight eˢ/(1 + eˢ)² ds.
static RULE: LazyLock<[(f64, f64); POINTS]> = LazyLock::new(|| {
    let growths = from_fn(|n| (STEP * (n as f64 - (POINTS / 2) as f64)).exp());
    growths.map(|growth| (growth, STEP * growth / (1.0 + growth).powi(2)))
});

/// G of the conduction band, in S/µm.
///
/// With η = (μ − ε₀)/k_BT, let ε − ε₀ = k_BT ln(1 + (1 + e^η) eˢ). Then (−∂f₀/∂ε) dε is
/// f₀(ε₀) eˢ/(1 + eˢ)² ds, and the integrand is smooth for all s, wherever the band's edge lies.
pub fn ballistic_conductance(gas: &FermiGas) -> f64 {
    let (edge, thermal) = (gas.band_edge, gas.thermal_energy);
    let eta = (gas.fermi_energy - edge) / thermal;
    // This form of 1 + (1 + e^η) eˢ has the factor e^η taken out if that could overflow.
    let (shift, one, tail) = (eta.max(0.0), (-eta.max(0.0)).exp(), 1.0 + (-eta.abs()).exp());
    let momentum = |&(growth, weight): &(f64, f64)| {
        let kinetic = thermal * (shift + (one + tail * growth).ln());
        weight * (kinetic * (kinetic + 2.0 * edge)).sqrt()
    };
    let mean = RULE.iter().map(momentum).sum::<f64>() / (1.0 + (-eta).exp());
    4.0 * QUANTUM * 1e3 * mean / (PI * gas.stiffness)
}

/// G/en by scaled level: the "ballistic mobility" of a channel of 1 µm, in cm²/(V·s).
#[derive(Clone, Default)]
pub struct Modes {
    band: Option<Band>,
    mobilities: Vec<f64>,
}

impl Modes {
    /// The table for a band. It is kept, since the next device often has the same band.
    pub fn of(&mut self, band: Band, scaled_levels: Axis) -> &[f64] {
        if self.band.replace(band) != Some(band) {
            let stride = (LEVEL_STEP / scaled_levels.step).max(1.0) as usize;
            let (step, count) = (scaled_levels.step * stride as f64, scaled_levels.count);
            let solved = Axis { step, count: (count - 1).div_ceil(stride) + 1, ..scaled_levels };
            let mobility = |n: usize| {
                let gas = FermiGas::in_band(band, band.level_at(solved.at(n as f64)));
                ballistic_conductance(&gas) * PER_SQUARE_CENTIMETRE / (CHARGE * gas.density())
            };
            let known = Vec::from_iter((0..solved.count).map(mobility));
            let at = |n: usize| solved.interpolate(&known, scaled_levels.at(n as f64));
            self.mobilities = (0..count).map(at).collect();
        }
        &self.mobilities
    }
}
