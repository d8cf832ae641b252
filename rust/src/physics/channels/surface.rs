//! The two polar phonons of the substrate's surface, a distance d below the ribbon:
//!
//! M² = 2πe² ħω β e^(−2qd) q/(q + s q_s)² × O
//!
//! The substrate's permittivity is ε below the phonon's frequency and ε′ above it, and ε_t is that
//! above the ribbon. Then β = 1/(ε′ + ε_t) − 1/(ε + ε_t). The factor s is `phonon_screening`.

use super::{CHARGE_SQUARED, FermiGas, Kernel, Ribbon, Shape, screening_wavenumber};
use std::f64::consts::TAU;

pub fn lower(ribbon: &Ribbon, gas: &FermiGas) -> Kernel {
    kernel(ribbon, gas, 0)
}

pub fn upper(ribbon: &Ribbon, gas: &FermiGas) -> Kernel {
    kernel(ribbon, gas, 1)
}

fn kernel(ribbon: &Ribbon, gas: &FermiGas, mode: usize) -> Kernel {
    let (phonon_energy, distance) =
        (ribbon.surface_phonon_energies[mode], ribbon.substrate_distance);
    let [below, above] =
        [mode, mode + 1].map(|n| 1.0 / (ribbon.permittivities[n] + ribbon.top_permittivity));
    let screening = ribbon.phonon_screening * screening_wavenumber(ribbon, gas);
    Kernel {
        strength: TAU * CHARGE_SQUARED * phonon_energy * (above - below),
        shape: Shape::screened(screening, move |q| (-2.0 * q * distance).exp() * q),
        phonon_energy,
    }
}
