//! Phonons at the K point, which move an electron to the other valley: θ ∝ 1 − cos θ.

use super::{Channel, Law, Ribbon};

#[derive(Clone, Copy, Debug)]
pub struct KPhonon<const SIGN: i8>;
pub type Absorption = KPhonon<1>;
pub type Emission = KPhonon<-1>;

impl<const SIGN: i8> Channel for KPhonon<SIGN> {
    fn new(ribbon: &Ribbon) -> (Self, Law) {
        let gain = f64::from(SIGN) * ribbon.k_phonon_energy;
        (Self, Law::phonon(ribbon, ribbon.k_coupling, gain, -1.0))
    }
}
