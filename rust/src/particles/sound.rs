//! Collisions with phonons of [`Shape::Sound`](crate::physics::kernel::Shape), which carry energy.
//!
//! For a phonon along the unit vector m, the δ in `kernel.rs` has one root:
//!
//! κ′ = κ + q m, with q = 2(sε − κ·m)/(1 − s²) and the gain sq. A negative q is an emission.
//!
//! The rate is then the mean over m of `rate_slope(gain)` × (1 + cos θ) ε′/(1 − s²). That varies
//! much with m, but its mean over four m at right angles hardly does. So a collision draws one such
//! cross, and picks an arm by its rate, or none of them.

use super::band::{Band, WaveVector};
use crate::physics::band::model_limit;
use crate::physics::fermi::FermiGas;
use crate::physics::ribbon::Ribbon;
use crate::simd::math::exp;
use crate::simd::{Floats, Lanes};
use std::f32::consts::FRAC_PI_2;

/// The bound on the rate holds up to this far above the gas and the range of the model, in eV.
const BEYOND: f64 = 1.0;
/// It is the highest rate on a grid of radii and angles, times a margin for what lies between.
const RADII: i32 = 40;
const RADIUS_RATIO: f64 = 0.75;
const ANGLES: usize = 4;
const MARGIN: f32 = 1.02;

#[derive(Clone, Copy, Debug)]
pub struct Sound {
    band: Band,
    /// s and 1/(1 − s²).
    speed: f32,
    stretch: f32,
    /// 1/k_BT.
    coldness: f32,
    /// A bound on the rate, as a multiple of the elastic limit's.
    pub excess: f32,
}

/// One way in which a collision can end.
#[derive(Clone, Copy)]
pub struct Exchange<S: Lanes> {
    pub after: WaveVector<S>,
    pub gain: Floats<S>,
    /// The rate divided by `rate_slope(0)`, in eV.
    pub weight: Floats<S>,
}

impl Sound {
    /// `speed` is s = v_p/v_F, and must be below 1.
    pub fn new(ribbon: &Ribbon, gas: &FermiGas, speed: f64) -> Self {
        let sound = Self {
            band: Band::new(ribbon),
            speed: speed as f32,
            stretch: (1.0 / (1.0 - speed * speed)) as f32,
            coldness: (1.0 / ribbon.thermal_energy) as f32,
            excess: 0.0,
        };
        let highest = gas.energy_above(15.0).max(model_limit(ribbon.band_edge)) + BEYOND;
        let widest = ribbon.radius(highest - ribbon.band_edge);
        let rates = (0..RADII).flat_map(|n| sound.rates(widest * RADIUS_RATIO.powi(n)));
        Self { excess: MARGIN * rates.fold(0.0, f32::max), ..sound }
    }

    /// The rate at this |κ|, as a multiple of the elastic limit's.
    pub fn rate(&self, radius: f64) -> f64 {
        f64::from(self.rates(radius).iter().sum::<f32>()) / ANGLES as f64
    }

    /// The same for each of some evenly spaced crosses.
    fn rates(&self, radius: f64) -> [f32; ANGLES] {
        let before = [radius as f32, 0.0].map(Floats::one_lane);
        let energy = self.band.energy(before);
        std::array::from_fn(|n| {
            let (sine, cosine) = (FRAC_PI_2 * n as f32 / ANGLES as f32).sin_cos();
            let arms = self.cross(before, energy, [cosine, sine].map(Floats::one_lane));
            arms.iter().map(|arm| arm.weight.largest()).sum::<f32>() / (4.0 * energy.largest())
        })
    }

    /// The collision that a uniform `direction` and a uniform `pick` from [0, 1) give. Its `weight`
    /// is 1 if there is one, and 0 for self-scattering.
    #[inline(always)]
    pub fn collide<S: Lanes>(
        &self,
        before: WaveVector<S>,
        direction: [Floats<S>; 2],
        pick: Floats<S>,
    ) -> Exchange<S> {
        let (energy, zero) = (self.band.energy(before), Floats::splat(pick.0, 0.0));
        let mut rest = pick * energy * (4.0 * self.excess);
        let (mut after, mut gain) = (before, zero);
        for arm in self.cross(before, energy, direction) {
            let open = rest.at_least(0.0);
            after = [arm.after[0].when(open, after[0]), arm.after[1].when(open, after[1])];
            (gain, rest) = (arm.gain.when(open, gain), rest - arm.weight);
        }
        Exchange { after, gain, weight: zero.when(rest.at_least(0.0), 1.0) }
    }

    /// The collisions with a phonon along a unit vector, and along its three quarter turns.
    #[inline(always)]
    fn cross<S: Lanes>(
        &self,
        [x, y]: WaveVector<S>,
        energy: Floats<S>,
        [m_x, m_y]: [Floats<S>; 2],
    ) -> [Exchange<S>; 4] {
        let mut arms = [Exchange { after: [x, y], gain: energy, weight: energy }; 4];
        let (left, down) = (m_x * -1.0, m_y * -1.0);
        // Each loop is short, so that the processor works on all four arms at once.
        for (arm, [m_x, m_y]) in
            arms.iter_mut().zip([[m_x, m_y], [left, down], [down, m_x], [m_y, left]])
        {
            let transfer = (energy * self.speed - x.mul_add(m_x, y * m_y)) * (2.0 * self.stretch);
            arm.after = [transfer.mul_add(m_x, x), transfer.mul_add(m_y, y)];
            arm.gain = transfer * self.speed;
        }
        for Exchange { after: [new_x, new_y], gain, weight } in &mut arms {
            let radii = x.mul_add(x, y * y) * new_x.mul_add(*new_x, *new_y * *new_y);
            let cosine = x.mul_add(*new_x, y * *new_y) * radii.max(1e-30).root_and_inverse()[1];
            *weight = (cosine + 1.0).max(0.0) * gain.mul_add(self.stretch, energy * self.stretch);
        }
        // 2 `rate_slope(gain)`/`rate_slope(0)` is y/(1 − e⁻ʸ) to emit y k_BT, and e⁻ʸ of that to absorb it.
        let mut sizes = [[energy; 2]; 4];
        for ([size, boltzmann], arm) in sizes.iter_mut().zip(&arms) {
            *size = arm.gain.max(arm.gain * -1.0) * self.coldness;
            *boltzmann = exp(*size * -1.0);
        }
        for ([size, boltzmann], arm) in sizes.into_iter().zip(&mut arms) {
            // The series avoids the cancellation in 1 − e⁻ʸ.
            let series = size.mul_add(size.mul_add(1.0 / 12.0, 0.5), 1.0);
            let emission = series.when(size.below(0.1), size / boltzmann.mul_add(-1.0, 1.0));
            arm.weight = arm.weight * emission.when(arm.gain.below(0.0), emission * boltzmann);
        }
        arms
    }
}
