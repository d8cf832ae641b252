//! A fixed run of particles that one thread works on at a time, and its pending collisions.
//!
//! The division into blocks depends on the number of particles alone, and sums are added block by
//! block in order. That is why results do not depend on the number of threads.

use super::band::WaveVector;
use super::moments::Sums;
use super::noise::Sample;
use super::queue::Queue;
use super::tally::Tally;
use crate::simd::{Ahead, Buffer, Floats, Lanes};
use rayon::prelude::*;

/// Particles are scanned a tile at a time. Blocks start on a tile and are padded to a whole one.
pub const TILE: usize = 1024;
/// Each block has a fixed cost per step, so large blocks are faster, but there must be enough for
/// all threads. Blocks hold up to `USUAL_TILES` tiles until there are `MANY_BLOCKS` of them. Then
/// they grow up to `MOST_TILES`, the most that [`INDEX_BITS`] can index.
const USUAL_TILES: usize = 16;
const MANY_BLOCKS: usize = 64;
const MOST_TILES: usize = (INDEX_BITS as usize + 1) / TILE;

/// The bits of a particle's tag that give its index in the block.
pub const INDEX_BITS: u32 = 0xffff;

pub struct Block {
    /// The number of the first particle.
    pub first: usize,
    pub len: usize,
    /// ħv_F k in the drifting frame, by node and axis.
    pub stored: Vec<[Buffer<f32>; 2]>,
    /// The candidate collisions of each step of this window.
    pub events: Vec<Queue>,
    /// (tag, coordinates...) of the moves that `stored` has yet to receive. They wait for the next
    /// scan, which brings the block into the cache anyway.
    pub moved: Queue,
    /// By node, the (from, to) cells of the last round of pairs. They are too many for a journal,
    /// which needs room for all blocks that its thread may take.
    pub paired: Vec<Queue>,
    /// By node, what this window's rounds of pairs have added to Σv/v_F.
    pub turned: Vec<[f64; 2]>,
    pub tallies: Vec<Tally>,
    pub sample: Sample,
    /// The sums of the records not yet collected, by record and node.
    pub sums: Vec<Sums>,
}

impl Block {
    /// The number of blocks: a power of two or a multiple of `MANY_BLOCKS`, to share out evenly.
    pub fn count(particles: usize) -> usize {
        let usual = particles.div_ceil(TILE * USUAL_TILES).next_power_of_two();
        usual.min(particles.div_ceil(TILE * MOST_TILES).next_multiple_of(MANY_BLOCKS))
    }

    /// Divides the particles among nearly equal blocks.
    pub fn divide(particles: usize, nodes: usize) -> Vec<Self> {
        let (tiles, count) = (particles.div_ceil(TILE), Self::count(particles));
        let start = |block: usize| (block * tiles / count * TILE).min(particles);
        let block = |number: usize| {
            let len = start(number + 1) - start(number);
            let axis = || Buffer::zeros(len.next_multiple_of(TILE));
            Self {
                first: start(number),
                len,
                stored: (0..nodes).map(|_| [axis(), axis()]).collect(),
                events: Vec::new(),
                moved: Queue::new(1 + 2 * nodes),
                paired: vec![Queue::new(2); nodes],
                turned: vec![[0.0; 2]; nodes],
                tallies: vec![Tally::default(); nodes],
                sample: Sample::new(len, count),
                sums: Vec::new(),
            }
        };
        (0..count).into_par_iter().map(block).collect()
    }

    #[inline(always)]
    pub fn load<S: Lanes>(&self, simd: S, node: usize, at: usize) -> WaveVector<S> {
        let [x, y] = &self.stored[node];
        [Floats::load(simd, x, at), Floats::load(simd, y, at)]
    }

    #[inline(always)]
    pub fn tile(&self, node: usize, first: usize) -> [&[f32; TILE]; 2] {
        self.stored[node].each_ref().map(|axis| axis[first..].first_chunk().expect("it is padded"))
    }

    pub fn ahead(&self) -> [Ahead; 2] {
        self.stored[0].each_ref().map(|axis| Ahead::of(axis))
    }

    /// Writes the waiting moves into `stored`.
    pub fn settle(&mut self) {
        for (node, [x, y]) in self.stored.iter_mut().enumerate() {
            let [tags, new_x, new_y] =
                [0, 1 + 2 * node, 2 + 2 * node].map(|n| self.moved.column(n));
            let (y, x) = (&mut y[..x.len()], &mut **x);
            for ((&tag, &new_x), &new_y) in tags.iter().zip(new_x).zip(new_y) {
                let index = (tag & INDEX_BITS) as usize;
                (x[index], y[index]) = (f32::from_bits(new_x), f32::from_bits(new_y));
            }
        }
        self.moved.clear();
    }
}

/// The shift of ħv_F k from the drifting frame to the laboratory frame, at one instant.
#[derive(Clone, Copy)]
pub struct Frame([f32; 2]);

impl Frame {
    pub fn new(shift: [f64; 2]) -> Self {
        Self(shift.map(|shift| shift as f32))
    }

    #[inline(always)]
    pub fn to_laboratory<S: Lanes>(self, [x, y]: WaveVector<S>) -> WaveVector<S> {
        [x + self.0[0], y + self.0[1]]
    }

    #[inline(always)]
    pub fn pair_to_laboratory<S: Lanes>(
        self,
        [one, other]: [WaveVector<S>; 2],
    ) -> [WaveVector<S>; 2] {
        [self.to_laboratory(one), self.to_laboratory(other)]
    }

    #[inline(always)]
    pub fn to_stored<S: Lanes>(self, [x, y]: WaveVector<S>) -> WaveVector<S> {
        [x - self.0[0], y - self.0[1]]
    }
}

#[test]
fn blocks_hold_every_particle_and_fit_their_tags() {
    for particles in [1, 1025, 1_000_000, 1_048_577, 4_194_304, 4_194_305, 10_000_000] {
        let lengths: Vec<usize> = Block::divide(particles, 0).iter().map(|one| one.len).collect();
        assert_eq!(lengths.iter().sum::<usize>(), particles);
        assert!(
            lengths.iter().all(|&len| len > 0 && len - 1 <= INDEX_BITS as usize),
            "{particles}"
        );
    }
    assert_eq!([1_000_000, 4_194_304, 10_000_000].map(Block::count), [64, 64, 192]);
}
