//! The scattering channels. A new one is a file beside this one and a line in `channels!` below.

use super::band::WaveVector;
use super::ribbon::{HBAR, Ribbon};
use crate::simd::{Floats, Lanes, Mask};

/// A rate `slope · ε′` to the final energy ε′ = ε + `gain`, at an angle θ ∝ 1 + `cosine` · cos θ.
#[derive(Clone, Copy, Debug)]
pub struct Law {
    /// In 1/(ps·eV).
    pub slope: f32,
    pub gain: f32,
    pub cosine: f32,
}

impl Law {
    /// `strength` is the rate × (ħv_F)²/ε′.
    fn new(ribbon: &Ribbon, strength: f64, gain: f64, cosine: f32) -> Self {
        Self { slope: (strength / ribbon.stiffness().powi(2)) as f32, gain: gain as f32, cosine }
    }

    /// D² (N + 1)/(σω) to emit a phonon (a negative `gain`), and D² N/(σω) to absorb one.
    fn phonon(ribbon: &Ribbon, coupling: f64, gain: f64, cosine: f32) -> Self {
        let bose = 1.0 / (gain.abs() / ribbon.thermal_energy).exp_m1();
        let phonons = if gain < 0.0 { bose + 1.0 } else { bose };
        let strength = coupling.powi(2) * phonons * HBAR / (ribbon.mass_density * gain.abs());
        // Frozen-out absorption is set to zero before it reaches the slow subnormal numbers.
        Self::new(ribbon, if strength < 1e-20 { 0.0 } else { strength }, gain, cosine)
    }
}

trait Channel: Sized {
    fn new(ribbon: &Ribbon) -> (Self, Law);

    /// The probability that a collision drawn from the [`Law`] takes place. It carries any other
    /// dependence on the two states, and the law is then an upper bound.
    #[inline(always)]
    fn keep<S: Lanes>(&self, before: WaveVector<S>, _after: WaveVector<S>) -> Floats<S> {
        Floats::splat(before[0].0, 1.0)
    }
}

macro_rules! channels {
    ($(mod $file:ident { $($name:ident: $channel:ident),+ })+) => {
        $(mod $file;)+

        /// The names under which collisions are counted.
        pub const NAMES: &[&str] = &[$($(stringify!($name)),+),+];

        #[derive(Clone, Copy, Debug)]
        pub struct Channels {
            pub laws: [Law; COUNT],
            $($($name: $file::$channel),+),+
        }

        impl Channels {
            pub fn new(ribbon: &Ribbon) -> Self {
                $($(let $name = <$file::$channel as Channel>::new(ribbon);)+)+
                Self { laws: [$($($name.1),+),+], $($($name: $name.0),+),+ }
            }

            /// [`Channel::keep`] of the channel that each lane picked.
            #[inline(always)]
            pub fn keep<S: Lanes>(
                &self,
                picked: [Mask<S>; COUNT],
                before: WaveVector<S>,
                after: WaveVector<S>,
            ) -> Floats<S> {
                let [$($($name),+),+] = picked;
                let mut keep = Floats::splat(before[0].0, 1.0);
                $($(keep = self.$name.keep(before, after).when($name, keep);)+)+
                keep
            }
        }
    };
}

// The commonest channel is first: there, the same random number picks it at every node.
channels! {
    mod edge { edge: Edge }
    mod acoustic { acoustic: Acoustic }
    mod optical { optical_absorption: Absorption, optical_emission: Emission }
    mod k_phonon { k_absorption: Absorption, k_emission: Emission }
}

pub const COUNT: usize = NAMES.len();
