//! Optical phonons at the centre of the zone: a uniform final direction.

use super::{Channel, Law, Ribbon};

#[derive(Clone, Copy, Debug)]
pub struct Optical<const SIGN: i8>;
pub type Absorption = Optical<1>;
pub type Emission = Optical<-1>;

impl<const SIGN: i8> Channel for Optical<SIGN> {
    fn new(ribbon: &Ribbon) -> (Self, Law) {
        let gain = f64::from(SIGN) * ribbon.optical_phonon_energy;
        (Self, Law::phonon(ribbon, ribbon.optical_coupling, gain, 0.0))
    }
}
