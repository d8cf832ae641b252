//! Samples collision times by thinning a Poisson process that all nodes (sets of inputs) share.
//!
//! In each window of a few time steps, a particle has a Poisson field of points, of unit density in
//! the plane of time and rate. A point's rate is called its height. It is a collision at a node if
//! its height is below that node's total rate at that time, and self-scattering otherwise. The
//! field depends only on the seed, the particle and the window: not on the state, the node or the
//! order of the polynomial chaos expansion.
//!
//! Points are drawn from the lowest up, and only those under a bound on the rate are ever drawn.
//! The leading byte of the random number for the lowest height is drawn separately, for sixteen
//! particles per generator call. It is enough to tell that most particles have no collision in the
//! window.
//!
//! The times of the lowest points are stratified: they are evenly spaced over a block's particles,
//! with a random cyclic shift. Each is still uniform, and particles in index order are then sorted
//! by step, apart from one wrap-around.

use super::band::{Band, WaveVector};
use super::block::{Block, Frame, INDEX_BITS, TILE};
use super::ceiling::RateCeiling;
use super::node::Node;
use super::random::{Purpose, draw, draw_one};
use super::scheme::Scheme;
use crate::simd::math::{ROUNDER, exponential, fraction};
use crate::simd::{Floats, Lanes, Mask, Words};
use std::ops::Range;

/// The columns of a queue of particles that wait for their next point.
pub mod waiting {
    /// The particle's index in its block, with its leading byte in bits 16 to 23.
    pub const TAG: usize = 0;
    /// The [`super::event::KEY`] of the particle's last processed point in this window, or 0.
    pub const AFTER: usize = 1;
    /// Two columns for each node follow.
    pub const STORED: usize = 2;
}

/// The columns of a queue of candidate collisions.
pub mod event {
    /// As in `waiting`, with [`super::MORE`] set if the particle has later points too.
    pub const TAG: usize = 0;
    /// The time as a 16-bit fraction of the window, then the point's number from 1 to break ties.
    pub const KEY: usize = 1;
    /// The height, in 1/ps.
    pub const HEIGHT: usize = 2;
    /// Random bits: 16 for the direction, then 16 for reversing it.
    pub const ANGLE: usize = 3;
    /// Random bits for acceptance.
    pub const TICKET: usize = 4;
    /// Two columns for each node follow.
    pub const STORED: usize = 5;
}

pub const MORE: u32 = 1 << 31;
/// Ceilings (bounds on the rate) are scaled by 256, to compare directly with a leading byte.
const TICKS: f32 = 256.0;

/// The clock of one window.
pub struct Clock<'a> {
    seed: u64,
    pub window: Range<u32>,
    /// The window's length, in ps.
    pub duration: f32,
    /// The lowest and the highest key of each step.
    keys: Vec<[u32; 2]>,
    /// The factor by which `self_scattering` lifts the ceilings.
    pub margin: f32,
    /// For each node, `TICKS` times a bound on a particle's expected collisions in the window.
    pub ceilings: Vec<(Band, RateCeiling<'a>)>,
}

impl<'a> Clock<'a> {
    pub fn new(seed: u64, scheme: &Scheme, nodes: &'a [Node], step: u32) -> Self {
        let window = scheme.window(step);
        let duration = scheme.duration(&window) as f32;
        let margin = 1.0 + scheme.self_scattering as f32;
        let scale = TICKS * duration * margin;
        let ceiling = |node: &'a Node| node.scattering.ceiling(scale, node.headroom(&window));
        let ceilings = nodes.iter().map(|node| (node.scattering.band, ceiling(node))).collect();
        let steps = window.len() as u64;
        let first_key = |step: u64| (step << 32) / steps;
        let keys =
            (0..steps).map(|step| [first_key(step) as u32, (first_key(step + 1) - 1) as u32]);
        Self { seed, window, duration, keys: keys.collect(), margin, ceilings }
    }

    /// The leading bytes of a tile's lowest points, four to a word.
    #[inline(always)]
    pub fn leading_bytes<S: Lanes>(&self, simd: S, first: usize, words: &mut [u32; TILE / 4]) {
        const CALLS: usize = TILE / 16;
        for call in (0..CALLS).step_by(S::COUNT) {
            let group = Words::counting(simd, first / 16 + call);
            let drawn = draw(self.seed, Purpose::Listing, group, [self.window.start, 0]);
            for (part, drawn) in drawn.into_iter().enumerate() {
                drawn.store(words, part * CALLS + call);
            }
        }
    }

    /// The field of points of a block's particles.
    pub fn field(&self, block: &Block) -> Field {
        let (seed, first, window) = (self.seed, block.first as u32, self.window.start);
        let start = draw_one(seed, Purpose::Timing, [first, window])[0] & 0xffff_0000;
        Field { seed, first, window, start, pace: 65_536.0 / block.len as f32 }
    }

    /// Which of these keys lie in a step of the window.
    #[inline(always)]
    pub fn within<S: Lanes>(&self, step: usize, key: Words<S>) -> Mask<S> {
        let [first, last] = self.keys[step];
        !Words::splat(key.0, last - first).below(key + first.wrapping_neg())
    }

    /// The height under which a point may be a collision at one node.
    #[inline(always)]
    pub fn ceiling<S: Lanes>(&self, node: usize, frame: Frame, stored: WaveVector<S>) -> Floats<S> {
        let (band, rate) = &self.ceilings[node];
        let energy = band.energy(frame.to_laboratory(stored));
        (if rate.is_plain() { rate.plain(energy) } else { rate.at(energy) }) * (1.0 / TICKS)
    }
}

/// One point for each SIMD lane's particle. Heights are rates times the window's duration.
#[derive(Clone, Copy)]
pub struct Point<S: Lanes> {
    /// As in [`event`].
    pub key: Words<S>,
    pub height: Floats<S>,
    pub angle: Words<S>,
    pub ticket: Words<S>,
    /// A uniform u in [0, 1). The next point lies −ln(1 − u) higher.
    pub gap: Floats<S>,
}

/// The points of one block in one window.
#[derive(Clone, Copy)]
pub struct Field {
    seed: u64,
    first: u32,
    window: u32,
    /// The key of the first particle's lowest point, and the time from one particle's to the next.
    start: u32,
    pace: f32,
}

impl Field {
    #[inline(always)]
    pub fn bits<S: Lanes>(&self, tag: Words<S>, number: u32) -> [Words<S>; 4] {
        draw(self.seed, Purpose::Collision, (tag & INDEX_BITS) + self.first, [self.window, number])
    }

    /// The lowest point, from its `bits` of number 1.
    #[inline(always)]
    pub fn lowest<S: Lanes>(&self, tag: Words<S>, bits: [Words<S>; 4]) -> Point<S> {
        let time = ((tag & INDEX_BITS).to_floats() * self.pace + ROUNDER).to_bits() << 16;
        let height = exponential(fraction((tag & 0xff_0000 | bits[0] & 0xffff) << 8));
        Point::new(time + (self.start + 1), height, bits)
    }

    /// The point of this `number`, which lies at `height`.
    #[inline(always)]
    pub fn later<S: Lanes>(&self, tag: Words<S>, number: u32, height: Floats<S>) -> Point<S> {
        let bits = self.bits(tag, number);
        Point::new(bits[0] & 0xffff_0000 | number, height, bits)
    }
}

impl<S: Lanes> Point<S> {
    #[inline(always)]
    fn new(key: Words<S>, height: Floats<S>, [_, gap, angle, ticket]: [Words<S>; 4]) -> Self {
        Self { key, height, angle, ticket, gap: fraction(gap) }
    }
}
