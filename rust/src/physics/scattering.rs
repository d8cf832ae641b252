//! One collision: which channel acts, and where it would send the electron.

use super::band::{Band, WaveVector, squared_radius_after};
use super::channels::{COUNT, Channels};
use super::ribbon::Ribbon;
use crate::simd::{Floats, Lanes, Mask};

/// What a phonon changes by its energy.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PhononUpdate {
    Energy,
    /// |κ|, as printed in the paper. That is right only without a gap.
    Wavenumber,
}

/// The random numbers of one collision.
#[derive(Clone, Copy)]
pub struct Draw<S: Lanes> {
    /// A rate, in 1/ps. The channels' rates are stacked, and this picks the one that it falls in.
    pub height: Floats<S>,
    /// A uniform unit vector.
    pub direction: [Floats<S>; 2],
    /// Uniform on [−1, 1]: decides between `direction` and its opposite.
    pub flip: Floats<S>,
}

/// A collision that has yet to pass the test of `keep` and of exclusion.
pub struct Proposal<S: Lanes> {
    pub after: WaveVector<S>,
    pub picked: [Mask<S>; COUNT],
    /// False for self-scattering.
    pub real: Mask<S>,
    pub gain: Floats<S>,
    pub keep: Floats<S>,
}

#[derive(Clone, Copy, Debug)]
pub struct Scattering {
    pub band: Band,
    pub channels: Channels,
    /// The final energy below which each channel is closed. Rounding must not close an elastic one.
    floors: [f32; COUNT],
    update: PhononUpdate,
}

impl Scattering {
    pub fn new(ribbon: &Ribbon, update: PhononUpdate) -> Self {
        let (band, channels) = (Band::new(ribbon), Channels::new(ribbon));
        let floors = channels.laws.map(|law| if law.gain < 0.0 { band.edge } else { 0.0 });
        Self { band, channels, floors, update }
    }

    /// The most energy that one collision can add.
    pub fn largest_gain(&self) -> f32 {
        self.channels.laws.iter().map(|law| law.gain).fold(0.0, f32::max)
    }

    /// A bound on `scale` × the total rate, valid while the energy rises by up to `headroom`.
    pub fn ceiling(&self, scale: f32, headroom: f32) -> RateCeiling {
        let mut ceiling = RateCeiling::default();
        for law in self.channels.laws.iter().filter(|law| law.slope > 0.0) {
            let (slope, gain) = (scale * law.slope, law.gain + headroom);
            if gain >= 0.0 {
                ceiling.slope += slope;
                ceiling.offset += slope * gain;
            } else {
                ceiling.thresholds[ceiling.count] = [self.band.edge - gain, slope, gain];
                ceiling.count += 1;
            }
        }
        ceiling
    }

    #[inline(always)]
    pub fn propose<S: Lanes>(&self, before: WaveVector<S>, draw: Draw<S>) -> Proposal<S> {
        let simd = draw.height.0;
        let zero = Floats::splat(simd, 0.0);
        let energy = self.band.energy(before);

        let (mut stack, mut gain, mut cosine) = (zero, zero, zero);
        let mut real = Mask::first(simd, 0);
        let mut picked = [real; COUNT];
        for ((law, floor), picked) in self.channels.laws.iter().zip(self.floors).zip(&mut picked) {
            let final_energy = energy + law.gain;
            let open = final_energy.at_least(floor);
            stack = final_energy.mul_add(law.slope, stack).when(open, stack);
            *picked = draw.height.below(stack) & !real;
            real = real | *picked;
            gain = Floats::splat(simd, law.gain).when(*picked, gain);
            cosine = Floats::splat(simd, law.cosine).when(*picked, cosine);
        }

        let [x, y] = before;
        let squared_radius = x.mul_add(x, y * y);
        let radius = squared_radius.sqrt();
        let final_radius = match self.update {
            PhononUpdate::Energy => squared_radius_after(squared_radius, energy, gain).sqrt(),
            PhononUpdate::Wavenumber => (radius + gain).max(0.0),
        };
        // Keeping a uniform direction with probability (1 + c cos θ)/2, and reversing it
        // otherwise, gives θ the law 1 + c cos θ.
        let [along_x, along_y] = draw.direction;
        let forward = (draw.flip * radius).below(cosine * x.mul_add(along_x, y * along_y));
        let signed_radius = final_radius.when(forward, zero - final_radius);
        let after = [along_x * signed_radius, along_y * signed_radius];
        Proposal { after, picked, real, gain, keep: self.channels.keep(picked, before, after) }
    }
}

/// An upper bound on the total rate, with the channels that are always open merged into one line.
#[derive(Clone, Copy, Debug, Default)]
pub struct RateCeiling {
    slope: f32,
    offset: f32,
    /// The onset, slope and gain of each channel that opens above the band edge.
    thresholds: [[f32; 3]; COUNT],
    count: usize,
}

impl RateCeiling {
    #[inline(always)]
    pub fn at<S: Lanes>(&self, energy: Floats<S>) -> Floats<S> {
        let mut rate = energy.mul_add(self.slope, self.offset);
        // Two thresholds are the rule, and the loop is faster for not asking. Unused ones add 0.
        for (n, &[onset, slope, gain]) in self.thresholds.iter().enumerate() {
            if n >= self.count.max(2) {
                break;
            }
            rate = (energy + gain).mul_add(slope, rate).when(energy.at_least(onset), rate);
        }
        rate
    }
}
