//! What one thread's blocks did in a turn, for the thread that ends it. That one may be on another
//! core, and reads a few long lists much faster than many short ones.

use super::queue::Queue;
use std::ops::Range;

/// The alignment keeps each journal in cache lines of its own.
#[repr(align(128))]
pub struct Journal {
    /// By node: the (from, to) cells of the moves, and the counts for the phonons that heat.
    pub moves: Vec<Queue>,
    pub exchanges: Vec<Queue>,
    /// By node, the highest energy that a scan has seen.
    pub reach: Vec<f32>,
    /// By node: each block's first particle, and the rows of its moves.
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

    pub fn clear(&mut self) {
        self.moves.iter_mut().chain(&mut self.exchanges).for_each(Queue::clear);
        self.spans.iter_mut().for_each(Vec::clear);
    }
}
