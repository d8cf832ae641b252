//! Counts the particles by their energy, for the occupancy as a mean over directions.

use super::band::Band;
use super::block::{Block, Frame};
use super::noise::GROUPS;
use crate::simd::math::ROUNDER;
use crate::simd::{Kernel, Lanes, MAX_LANES};

pub const BINS: usize = 128;

/// Counts by bin and by group. Particles take turns in the groups, whose scatter shows the noise.
pub type Counts = Vec<[u32; GROUPS]>;

/// The bins divide the kinetic energies up to `top` evenly. A particle above it is left out.
pub struct Histogram<'a> {
    pub blocks: &'a [Block],
    pub node: usize,
    pub band: Band,
    pub frame: Frame,
    pub top: f32,
}

impl Kernel for Histogram<'_> {
    type Output = Counts;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Counts {
        let (mut counts, mut bins) = (vec![[0; GROUPS]; BINS], [0; MAX_LANES]);
        for block in self.blocks {
            for at in (0..block.len).step_by(S::COUNT) {
                let [x, y] = self.frame.to_laboratory(block.load(simd, self.node, at));
                let kinetic = x.mul_add(x, y * y) / (self.band.energy([x, y]) + self.band.edge);
                let rounded = kinetic.mul_add(BINS as f32 / self.top, -0.5) + ROUNDER;
                (rounded.to_bits() + ROUNDER.to_bits().wrapping_neg()).store(&mut bins, 0);
                for (index, &bin) in (at..block.len).zip(&bins[..S::COUNT]) {
                    if let Some(groups) = counts.get_mut(bin as usize) {
                        groups[index % GROUPS] += 1;
                    }
                }
            }
        }
        counts
    }
}
