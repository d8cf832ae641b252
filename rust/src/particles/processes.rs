//! Lists the active scattering processes, and sums their rates.

use super::band::Band;
use super::kinematics::sampled_rates;
use super::sound::Sound;
use super::turning::Turning;
use crate::physics::channels::{HEATING, PROCESSES, Process, kernels};
use crate::physics::electrons::Coulomb;
use crate::physics::fermi::FermiGas;
use crate::physics::kernel::Shape;
use crate::physics::ribbon::Ribbon;

pub struct Active {
    /// Its index in [`PROCESSES`].
    pub index: usize,
    pub shape: Shape,
    /// Γ/(ε′⟨shape⟩), from `Kernel::rate_slope`.
    pub slope: f64,
    pub gain: f64,
}

pub fn active(ribbon: &Ribbon, gas: &FermiGas) -> Vec<Active> {
    let kernels = kernels(ribbon, gas);
    let process = |(index, Process { channel, phonons, .. }): (usize, &Process)| {
        let (_, kernel) = kernels.iter().find(|(name, _)| name == channel)?;
        let gain = phonons * kernel.phonon_energy;
        let slope = kernel.rate_slope(ribbon, gain);
        // Negligible rates, such as absorption in the cold, are dropped to avoid slow subnormals.
        // No electron can exchange a phonon that is faster than v_F.
        let closed = matches!(kernel.shape, Shape::Sound(1.0..));
        let heats = ribbon.phonon_lifetime > 0.0 && HEATING.contains(channel);
        ((slope >= 1e-20 || heats) && !closed).then(|| Active {
            index,
            shape: kernel.shape.clone(),
            slope,
            gain,
        })
    };
    PROCESSES.iter().enumerate().filter_map(process).collect()
}

/// The [`sampled_rates`] of collisions between electrons, in the gas at this k_B T.
pub fn pair_rates(ribbon: &Ribbon, gas: &FermiGas, thermal: f64, excludes: bool) -> Vec<[f64; 2]> {
    let sampled =
        |coulomb| sampled_rates(Band::new(ribbon), coulomb, &gas.at_temperature(thermal), excludes);
    Coulomb::new(ribbon, gas).map_or_else(Vec::new, sampled)
}

/// Two rates in 1/ps, at an energy above the band edge: of all collisions that are proposed, and of
/// the real ones, with the tabulated elastic ones weighted by 1 − cos θ. Both take the edge defects'
/// Gaussian as 1.
pub fn total_rates(ribbon: &Ribbon, gas: &FermiGas, kinetic: f64) -> [f64; 2] {
    let rates = |Active { shape, slope, gain, .. }: Active| match shape {
        _ if kinetic + gain < 0.0 => [0.0; 2],
        Shape::OfTransfer(shape) => {
            let turning = Turning::new(ribbon, &shape, slope, [kinetic, kinetic + gain]);
            [turning.rate(), if gain == 0.0 { turning.relaxation() } else { turning.rate() }]
        }
        Shape::Sound(speed) => {
            let sound = Sound::new(ribbon, gas, speed);
            let factors = [sound.excess.into(), sound.rate(ribbon.radius(kinetic))];
            factors.map(|factor| factor * slope * (ribbon.band_edge + kinetic))
        }
        _ => [slope * (ribbon.band_edge + kinetic + gain); 2],
    };
    active(ribbon, gas)
        .into_iter()
        .map(rates)
        .fold([0.0; 2], |sum, each| [0, 1].map(|n| sum[n] + each[n]))
}
