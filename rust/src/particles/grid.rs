//! The counts of particles in the cells of the drifting frame, for Pauli exclusion.
//!
//! The grid is periodic, so it need not move with the gas. It is kept wider than the gas, so that
//! two occupied cells do not share a count.

use super::band::WaveVector;
use super::queue::Queue;
use super::scheme::Occupancy;
use crate::simd::math::ROUNDER;
use crate::simd::{Ahead, Floats, Lanes, MAX_LANES, Mask, Words};
use std::ops::Range;

/// Flags the `from` cell of a move made by the projection, which is not counted as a violation.
pub const NO_COLLISION: u32 = 1 << 31;

#[derive(Clone, Default)]
pub struct Grid {
    counts: Vec<u32>,
    /// The grid has 2^bits cells a side.
    bits: u32,
    inverse_cell: f32,
    /// The occupancy f that one particle adds to its cell.
    weight: f32,
    /// The least count at which f ≥ 1.
    full: u32,
    /// The largest number of collisions into full cells in any one step so far.
    pub violations: u64,
}

impl Grid {
    pub fn new(bits: u32, cell_size: f64, weight: f64, violations: u64) -> Self {
        let inverse_cell = (1.0 / cell_size) as f32;
        let mut grid = Self {
            counts: vec![0; 1 << (2 * bits)],
            bits,
            inverse_cell,
            violations,
            ..Self::default()
        };
        grid.set_weight(weight);
        grid
    }

    fn set_weight(&mut self, weight: f64) {
        self.weight = if weight < 1e-30 { 0.0 } else { weight as f32 };
        self.full = (1.0 / weight - 1e-6).ceil().max(1.0) as u32;
    }

    pub fn bits(&self) -> u32 {
        self.bits
    }

    /// Between steps, rescales f to the largest count if `occupancy` is `Peak`.
    pub fn normalise(&mut self, occupancy: Occupancy) {
        if occupancy == Occupancy::Peak {
            self.set_weight(1.0 / f64::from(self.counts.iter().copied().fold(1, u32::max)));
        }
    }

    #[inline(always)]
    pub fn cell<S: Lanes>(&self, [x, y]: WaveVector<S>) -> Words<S> {
        let last = (1 << self.bits) - 1;
        let row = (x * self.inverse_cell + ROUNDER).to_bits() & last;
        let column = (y * self.inverse_cell + ROUNDER).to_bits();
        // Successive rows are rotated by a cache line, or the gas would use only a few cache sets.
        row << self.bits | (column + (row << 4)) & last
    }

    /// max(0, 1 − f).
    #[inline(always)]
    pub fn vacancy<S: Lanes>(&self, cell: Words<S>) -> Floats<S> {
        cell.look_up(&self.counts).to_floats().mul_add(-self.weight, 1.0).max(0.0)
    }

    /// The address of a cell's count.
    pub fn ahead(&self, cell: u32) -> Ahead {
        Ahead::of(&self.counts).skip(cell as usize)
    }

    /// Counts the first `count` particles of a vector.
    #[inline(always)]
    pub fn add<S: Lanes>(&mut self, stored: WaveVector<S>, count: usize) {
        let mut cells = [0; MAX_LANES];
        self.cell(stored).store(&mut cells, 0);
        for &cell in &cells[..count.min(S::COUNT)] {
            self.counts[cell as usize] += 1;
        }
    }

    /// Applies (from, to) moves in the order of these `rows`. Returns how many collisions among them
    /// entered a full cell.
    pub fn apply(&mut self, moves: &Queue, rows: Range<usize>) -> u64 {
        let (counts, full, mut violations) = (self.counts.as_mut_slice(), self.full, 0);
        // Masking with `last` clears `NO_COLLISION`, and lets the compiler drop its bounds checks.
        let last = counts.len().checked_sub(1).expect("the grid has cells");
        for (&from, &to) in moves.column(0)[rows.clone()].iter().zip(&moves.column(1)[rows]) {
            let count = counts[to as usize & last];
            counts[to as usize & last] = count + 1;
            counts[from as usize & last] -= 1;
            if count >= full {
                violations += breach(from);
            }
        }
        violations
    }

    /// Sequential exclusion: lane by lane, a move is made if `ticket` < `acceptance` · (1 − f).
    #[inline(always)]
    pub fn admit<S: Lanes>(
        &mut self,
        asking: Mask<S>,
        [from, to]: [Words<S>; 2],
        ticket: Floats<S>,
        acceptance: Floats<S>,
    ) -> Mask<S> {
        let (mut sources, mut targets, mut needs) =
            ([0; MAX_LANES], [0; MAX_LANES], [0.0; MAX_LANES]);
        from.store(&mut sources, 0);
        to.store(&mut targets, 0);
        (ticket / acceptance).store(&mut needs, 0);
        let (mut waiting, mut admitted) = (asking.bits(), 0);
        while waiting != 0 {
            let lane = waiting.trailing_zeros() as usize % MAX_LANES;
            let count = self.counts[targets[lane] as usize];
            let enters =
                u32::from((count < self.full) & (needs[lane] < 1.0 - count as f32 * self.weight));
            self.counts[targets[lane] as usize] += enters;
            self.counts[sources[lane] as usize] -= enters;
            admitted |= enters << lane;
            waiting &= waiting - 1;
        }
        let lane_bits = Words::load(from.0, &const { lane_bits() }, 0);
        (lane_bits & admitted).equals(lane_bits)
    }
}

/// 1 if a move into a full cell was a collision. Such moves are rare, so this stays out of line.
#[cold]
#[inline(never)]
fn breach(from: u32) -> u64 {
    (from < NO_COLLISION).into()
}

const fn lane_bits() -> [u32; MAX_LANES] {
    let (mut bits, mut lane) = ([0; MAX_LANES], 0);
    while lane < MAX_LANES {
        bits[lane] = 1 << lane;
        lane += 1;
    }
    bits
}
