//! An upper bound on the total rate of collisions, as a function of the energy.

use super::tables::Position;
use crate::physics::channels::PROCESSES;
use crate::simd::{Floats, Lanes};

/// The bound is `slope` · ε + `offset` from `onset` up to the next piece.
#[derive(Clone, Copy, Debug, Default)]
struct Piece {
    onset: f32,
    slope: f32,
    offset: f32,
}

/// Piecewise linear in the energy if all rates have a closed form, and otherwise a table.
#[derive(Clone, Copy, Debug)]
pub struct RateCeiling<'a> {
    /// A piece starts at the threshold of each emission. Unused pieces repeat the last one.
    pieces: [Piece; 1 + PROCESSES.len() / 2],
    count: usize,
    /// The bound as a table, which `scale` has yet to multiply, and the band edge.
    table: &'a [u32],
    scale: f32,
    edge: f32,
}

impl<'a> RateCeiling<'a> {
    /// The number of pieces in the paper's model, which has two phonons.
    const PLAIN: usize = 3;

    /// Each (slope, gain) in `rates` adds slope · (ε + gain) where ε + gain exceeds `edge`.
    pub fn new(
        rates: impl Iterator<Item = (f32, f32)>,
        table: &'a [u32],
        scale: f32,
        edge: f32,
    ) -> Self {
        let mut rates: Vec<_> = rates.collect();
        rates.sort_by(|one, other| other.1.total_cmp(&one.1));
        let (mut pieces, mut count) = ([Piece::default(); _], 1);
        for (slope, gain) in rates {
            count += usize::from(gain < 0.0);
            let last = pieces[count - 1];
            let (onset, offset) = (edge - gain, last.offset + slope * gain);
            pieces[count - 1..].fill(Piece { onset, slope: last.slope + slope, offset });
        }
        Self { pieces, count, table, scale, edge }
    }

    pub fn is_plain(&self) -> bool {
        self.count <= Self::PLAIN && self.table.is_empty()
    }

    /// The same as [`RateCeiling::at`] if it `is_plain`, with no branch.
    #[inline(always)]
    pub fn plain<S: Lanes>(&self, energy: Floats<S>) -> Floats<S> {
        self.broken_line(Self::PLAIN, energy)
    }

    #[inline(always)]
    pub fn at<S: Lanes>(&self, energy: Floats<S>) -> Floats<S> {
        if self.table.is_empty() {
            return self.broken_line(self.count, energy);
        }
        let position = Position::of(((energy - self.edge) * (energy + self.edge)).max(0.0));
        position.row.look_up(self.table).as_floats() * self.scale
    }

    #[inline(always)]
    fn broken_line<S: Lanes>(&self, count: usize, energy: Floats<S>) -> Floats<S> {
        let mut rate = energy.mul_add(self.pieces[0].slope, self.pieces[0].offset);
        for &Piece { onset, slope, offset } in &self.pieces[1..count] {
            rate = energy.mul_add(slope, offset).when(energy.at_least(onset), rate);
        }
        rate
    }
}
