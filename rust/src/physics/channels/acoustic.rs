//! Acoustic phonons, of the energy ħω = ħv_p q:
//!
//! M² = D_ac² ħω/(8σv_p²) × (1 + cos θ), times N + 1 to emit one, or N to absorb one.
//!
//! Where ħω ≪ k_BT the two add up to the paper's elastic channel, D_ac² k_BT/(4σv_p²) × (1 + cos θ).

use super::{FermiGas, Kernel, Ribbon, Shape};

pub fn kernel(ribbon: &Ribbon, _: &FermiGas) -> Kernel {
    let strength = ribbon.acoustic_coupling.powi(2) * ribbon.thermal_energy
        / (4.0 * ribbon.mass_density * ribbon.sound_speed.powi(2));
    let speed = ribbon.sound_speed / ribbon.fermi_velocity;
    let shape = if ribbon.elastic_acoustics { Shape::Cosine(1.0) } else { Shape::Sound(speed) };
    // No electron can emit or absorb a phonon that outruns it.
    let strength = if speed < 1.0 || ribbon.elastic_acoustics { strength } else { 0.0 };
    Kernel { strength, shape, phonon_energy: 0.0 }
}
