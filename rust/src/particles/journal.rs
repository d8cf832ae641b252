//! What one thread's blocks did in a turn, for the thread that ends it. That one may be on another
//! core, and reads a few long lists much faster than many short ones.

use super::grid::Grid;
use super::phonons::Phonons;
use super::queue::Queue;
use std::ops::Range;

/// So many moves reach most of the cache lines that a gas covers.
const SAMPLED: usize = 1200;

/// The alignment keeps each journal in cache lines of its own.
#[repr(align(128))]
pub struct Journal {
    /// By node: the (from, to) cells of the moves, and the counts for the phonons that heat.
    pub moves: Vec<Queue>,
    pub exchanges: Vec<Queue>,
    /// By node, the highest energy that a scan has seen.
    pub reach: Vec<f32>,
    /// By node: each block's first particle, and the rows of its moves. Empty once they are applied.
    pub spans: Vec<Vec<(usize, Range<usize>)>>,
}

impl Journal {
    pub fn new(nodes: usize) -> Self {
        Self {
            moves: vec![Queue::new(2); nodes],
            exchanges: vec![Queue::new(1); nodes],
            reach: vec![0.0; nodes],
            spans: vec![Vec::new(); nodes],
        }
    }

    /// Notes that the latest moves are those of the block that starts at this particle.
    pub fn close(&mut self, first: usize) {
        for (spans, moves) in self.spans.iter_mut().zip(&self.moves) {
            spans.push((first, spans.last().map_or(0, |(_, rows)| rows.end)..moves.len()));
        }
    }

    /// Starts a turn. Another core may have changed the cells that the last one reached, and fetching
    /// them all at once is far quicker than missing them one by one.
    pub fn reopen(&mut self, grids: &[Grid], phonons: &[Option<Phonons>]) {
        for (node, grid) in grids.iter().enumerate() {
            self.some_cells(node).for_each(|cell| grid.ahead(cell).fetch());
            if let Some(phonons) = &phonons[node] {
                let counts = self.exchanges[node].column(0).iter().take(SAMPLED);
                counts.for_each(|&count| phonons.ahead(count).fetch());
            }
        }
        self.moves.iter_mut().chain(&mut self.exchanges).for_each(Queue::clear);
    }

    /// Some of the cells that the moves entered.
    pub fn some_cells(&self, node: usize) -> impl Iterator<Item = u32> {
        self.moves[node].column(1).iter().copied().take(SAMPLED)
    }
}
