//! Coulomb collisions between two electrons, which exchange the wave-vector q and the energy ħω:
//!
//! M² = U² O₁O₂/[(q + q_s)² + q_s² ω²/(v_F²q² − ω²)]
//!
//! That is the long-wavelength RPA, without exchange. Its last term removes the divergence of
//! collinear pairs in a gapless band. U and q_s are those of `screening.rs`, and O of `kernel.rs`.
//!
//! The band is that of a relativistic particle, so a collision turns the pair by a uniform angle in
//! its centre-of-mass frame, where its energy is √s. In a gas of the density n, and into empty
//! states, an electron with one partner and one angle stands for the rate n ε₁′ε₂′ M²/(ħ(ħv_F)²√s).

use super::constants::HBAR;
use super::fermi::FermiGas;
use super::ribbon::Ribbon;
use super::screening::{coulomb, screening_wavenumber};
use std::ops::{Add, Div, Mul, Sub};

/// Smaller strengths, screenings and denominators would lead to the slow subnormal numbers.
const FAINTEST: f64 = 1e-12;
const LEAST_SCREENING: f64 = 1e-6;
const TINY: f32 = 1e-30;

/// One collision, in any kind of number. All are energies in eV, or their squares.
pub struct Encounter<T> {
    pub before: [T; 2],
    pub after: [T; 2],
    /// ħv_F q, and (ħv_F q)² − (ħω)².
    pub transfer: T,
    pub invariant: T,
    /// √s.
    pub mass: T,
}

#[derive(Clone, Copy, Debug)]
pub struct Coulomb {
    /// `electron_scattering` × nU²/ħ, and ħv_F q_s.
    strength: f32,
    screening: f32,
}

impl Coulomb {
    /// None if the electrons do not collide.
    pub fn new(ribbon: &Ribbon, gas: &FermiGas) -> Option<Self> {
        let strength = ribbon.electron_scattering * gas.density() * coulomb(ribbon).powi(2) / HBAR;
        let screening = (gas.stiffness * screening_wavenumber(ribbon, gas)).max(LEAST_SCREENING);
        (strength > FAINTEST)
            .then_some(Self { strength: strength as f32, screening: screening as f32 })
    }

    /// The rate in 1/ps.
    #[inline(always)]
    pub fn rate<T>(self, Encounter { before, after, transfer, invariant, mass }: Encounter<T>) -> T
    where
        T: Copy + Add<Output = T> + Sub<Output = T> + Mul<Output = T> + Div<Output = T>,
        T: Add<f32, Output = T> + Mul<f32, Output = T>,
    {
        // εε′O = εε′ − invariant/4.
        let quarter = invariant * 0.25;
        let overlaps = (before[0] * after[0] - quarter) * (before[1] * after[1] - quarter);
        let (screened, retarded) =
            (transfer + self.screening, (after[0] - before[0]) * self.screening);
        let denominator = screened * screened * invariant + retarded * retarded;
        overlaps * invariant * self.strength / (denominator * before[0] * before[1] * mass + TINY)
    }
}
