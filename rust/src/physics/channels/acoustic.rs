//! Acoustic phonons: elastic, at the rate D_ac² k_BT ε/(4ħσv_p²), with θ ∝ 1 + cos θ.

use super::{Channel, HBAR, Law, Ribbon};

#[derive(Clone, Copy, Debug)]
pub struct Acoustic;

impl Channel for Acoustic {
    fn new(ribbon: &Ribbon) -> (Self, Law) {
        let strength = ribbon.acoustic_coupling.powi(2) * ribbon.thermal_energy
            / (4.0 * HBAR * ribbon.mass_density * ribbon.sound_speed.powi(2));
        (Self, Law::new(ribbon, strength, 0.0, 1.0))
    }
}
