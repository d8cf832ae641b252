//! The only pass over all particles in a window. It sums the moments, and lists the particles that
//! may collide. `clock.rs` defines the points, leading bytes and ceilings used here.

use super::band::Band;
use super::block::{Block, Frame, TILE};
use super::ceiling::RateCeiling;
use super::clock::{Clock, waiting};
use super::queue::Queue;
use crate::simd::{Ahead, Aligned, Floats, Kernel, Lanes, MAX_LANES, Mask, Words};
use bytemuck::cast_ref;

/// What a scan finds at one node.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    /// Σ(ε − ε₀), Σv_x/v_F and Σv_y/v_F.
    pub sums: [f64; 3],
    pub highest_energy: f32,
}

pub struct Scan<'a> {
    pub block: &'a Block,
    /// The block that comes next. It is fetched into the cache while this one is worked on.
    pub next: [Ahead; 2],
    pub clock: &'a Clock<'a>,
    pub frames: &'a [Frame],
    /// Receives the particles that may collide in the window.
    pub waiting: &'a mut Queue,
}

impl Kernel for Scan<'_> {
    type Output = Vec<Totals>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Vec<Totals> {
        let Self { block, next, clock, frames, waiting } = self;
        let mut totals = vec![Totals::default(); frames.len()];
        let words = &mut Aligned([0; TILE / 4]).0;
        let indices = &mut [0; TILE + 8];
        waiting.clear();
        for tile in (0..block.len).step_by(TILE) {
            let count = (block.len - tile).min(TILE);
            clock.leading_bytes(simd, block.first + tile, words);
            let (bytes, mut listed) = (cast_ref(words), [0; TILE / WORD]);
            for (node, totals) in totals.iter_mut().enumerate() {
                let (band, ceiling) = clock.ceilings[node];
                let (stored, ahead) = (block.tile(node, tile), next.map(|next| next.skip(tile)));
                let pass = Pass { stored, bytes, ahead, frame: frames[node], band, ceiling };
                // Full tiles get specialised loops, with no masks and no branch on the ceiling.
                match (count, ceiling.is_plain()) {
                    (TILE, true) => pass.run::<S, true, true>(simd, TILE, &mut listed, totals),
                    (TILE, false) => pass.run::<S, true, false>(simd, TILE, &mut listed, totals),
                    _ => pass.run::<S, false, false>(simd, count, &mut listed, totals),
                }
            }
            copy_listed(block, tile, bytes, &listed, indices, waiting);
        }
        totals
    }
}

/// Adds the particles of a tile whose bits are set to the queue.
#[inline(always)]
fn copy_listed(
    block: &Block,
    tile: usize,
    bytes: &[u8; TILE],
    listed: &Bits,
    indices: &mut [u32; TILE + 8],
    waiting: &mut Queue,
) {
    let mut count = 0;
    for (word, mut bits) in listed.iter().copied().enumerate() {
        let end = count + bits.count_ones() as usize;
        // Eight at a time, overshooting the end, since a branch per bit would be mispredicted.
        loop {
            for index in &mut indices[count..count + 8] {
                *index = (WORD * word) as u32 + bits.trailing_zeros();
                bits &= bits.wrapping_sub(1);
            }
            count += 8;
            if bits == 0 {
                break;
            }
        }
        count = end;
    }
    let first = waiting.len();
    waiting.extend(count);
    for node in 0..block.stored.len() {
        let [x, y] = block.tile(node, tile);
        let column = waiting::STORED + 2 * node;
        let [tags, xs, ys] = waiting.columns_from([waiting::TAG, column, column + 1], first);
        for (((&index, tag), new_x), new_y) in indices.iter().zip(tags).zip(xs).zip(ys) {
            let index = index as usize % TILE;
            *tag = u32::from(bytes[index]) << 16 | (tile + index) as u32;
            (*new_x, *new_y) = (x[index].to_bits(), y[index].to_bits());
        }
    }
}

/// A bit for each particle of a tile.
type Bits = [u64; TILE / WORD];
const WORD: usize = u64::BITS as usize;

/// One tile at one node.
struct Pass<'a> {
    stored: [&'a [f32; TILE]; 2],
    bytes: &'a [u8; TILE],
    ahead: [Ahead; 2],
    frame: Frame,
    band: Band,
    ceiling: RateCeiling<'a>,
}

impl Pass<'_> {
    /// Adds the tile to `totals`, and marks the particles whose lowest point may be a collision.
    #[inline(always)]
    fn run<S: Lanes, const FULL: bool, const PLAIN: bool>(
        self,
        simd: S,
        count: usize,
        listed: &mut Bits,
        totals: &mut Totals,
    ) {
        let zero = Floats::splat(simd, 0.0);
        let ([mut kinetic, mut x_sum, mut y_sum], mut highest) = ([zero; 3], zero);
        for (word, listed) in listed.iter_mut().enumerate().take(count.div_ceil(WORD)) {
            let mut bits = 0;
            // A cache line at a time, so that the inner loop is unrolled and has no branch.
            for line in (0..WORD).step_by(MAX_LANES) {
                self.ahead.iter().for_each(|ahead| ahead.skip(word * WORD + line).fetch());
                for lane in (0..MAX_LANES / S::COUNT).map(|n| line + n * S::COUNT) {
                    let at = word * WORD + lane;
                    let [x, y] = self.stored;
                    let stored = [Floats::load(simd, x, at), Floats::load(simd, y, at)];
                    let [mut x, mut y] = self.frame.to_laboratory(stored);
                    let valid = Mask::first(simd, count.saturating_sub(at));
                    if !FULL {
                        // Padding is put at the bottom of the band, where it adds nothing.
                        [x, y] = [x.when(valid, 0.0), y.when(valid, 0.0)];
                    }
                    let [energy, inverse] = self.band.energy_and_inverse([x, y]);
                    kinetic = kinetic + (energy - self.band.edge);
                    (x_sum, y_sum) = (x.mul_add(inverse, x_sum), y.mul_add(inverse, y_sum));
                    highest = highest.max(energy);
                    // The lowest point's height is −ln(1 − u) ≥ u ≥ byte/256.
                    let byte = Words::of_bytes(simd, self.bytes, at).to_floats();
                    let ceiling =
                        if PLAIN { self.ceiling.plain(energy) } else { self.ceiling.at(energy) };
                    let due = if FULL { byte.below(ceiling) } else { byte.below(ceiling) & valid };
                    bits |= u64::from(due.bits()) << lane;
                }
            }
            *listed |= bits;
        }
        for (total, sum) in totals.sums.iter_mut().zip([kinetic, x_sum, y_sum]) {
            *total += sum.sum();
        }
        totals.highest_energy = totals.highest_energy.max(highest.largest());
    }
}
