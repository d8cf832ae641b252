//! Charged impurities a distance d below the ribbon: M² = n_i [U e^(−qd)/(q + q_s)]² × O. U and q_s
//! are defined in `screening.rs`, and the overlap O in `kernel.rs`.

use super::{FermiGas, Kernel, Ribbon, Shape, coulomb, screening_wavenumber};

pub fn kernel(ribbon: &Ribbon, gas: &FermiGas) -> Kernel {
    let (distance, screening) = (ribbon.impurity_distance, screening_wavenumber(ribbon, gas));
    Kernel {
        strength: ribbon.impurity_density * coulomb(ribbon).powi(2),
        shape: Shape::screened(screening, move |q| (-2.0 * q * distance).exp()),
        phonon_energy: 0.0,
    }
}
