//! Short-range defects: M² = (their density times their potential squared) × O, where O is the
//! overlap of the two states.

use super::{FermiGas, Kernel, Ribbon, Shape};

pub fn kernel(ribbon: &Ribbon, _: &FermiGas) -> Kernel {
    Kernel {
        strength: ribbon.defect_strength,
        shape: Shape::of_transfer(|_| 1.0),
        phonon_energy: 0.0,
    }
}
