//! The Coulomb potential in the ribbon, and its screening by the gas in equilibrium.

use super::constants::CHARGE_SQUARED;
use super::fermi::FermiGas;
use super::ribbon::Ribbon;
use std::f64::consts::TAU;

/// U = 2πe²/((ε_t + ε_s)/2), with ε_t above the ribbon. A bare charge has the potential U/q.
pub fn coulomb(ribbon: &Ribbon) -> f64 {
    TAU * CHARGE_SQUARED / ((ribbon.top_permittivity + ribbon.permittivities[0]) / 2.0)
}

/// The Thomas–Fermi wavenumber q_s = U ∂n/∂ε_F, in 1/nm. Holes add to it if both bands screen.
pub fn screening_wavenumber(ribbon: &Ribbon, gas: &FermiGas) -> f64 {
    let holes = FermiGas { fermi_energy: -gas.fermi_energy, ..*gas };
    let of_holes = if ribbon.both_bands_screen { holes.compressibility() } else { 0.0 };
    coulomb(ribbon) * (gas.compressibility() + of_holes)
}
