//! The state that all threads read during a step. One of them updates it after the step.

use super::block::{Block, Frame};
use super::clock::Clock;
use super::grid::Grid;
use super::journal::Journal;
use super::node::Node;
use super::phonons::Phonons;
use super::projection::Projection;
use super::scheme::Scheme;
use crate::simd::Level;
use std::ops::{Deref, DerefMut};

/// What stays fixed while the workers run.
pub struct Model {
    pub nodes: Vec<Node>,
    pub projection: Option<Projection>,
    pub scheme: Scheme,
    pub seed: u64,
    pub level: Level,
}

impl Model {
    fn frames(&self, time: f64) -> Vec<Frame> {
        self.nodes.iter().map(|node| Frame::new(node.shift(time))).collect()
    }

    /// Whether a node's frame must be recentred, or its grid widened, before `step`.
    pub fn needs_upkeep(&self, step: u32, grids: &[Grid], reach: &[f32]) -> bool {
        let mut nodes = self.nodes.iter().zip(grids).zip(reach);
        self.scheme.window(step).start == step
            && nodes.any(|((node, grid), &reach)| {
                node.recentring(step).is_some() || node.cells.grid_bits(reach) > grid.bits()
            })
    }

    /// The rounds of pairs that open `step`.
    fn rounds(&self, step: u32) -> u32 {
        let (window, collide) =
            (self.scheme.window(step), self.nodes.iter().any(|node| node.coulomb.is_some()));
        if collide && window.start == step { self.scheme.rounds(&window) } else { 0 }
    }
}

pub struct Stage<'a> {
    pub model: &'a Model,
    pub step: u32,
    /// The rounds of pairs that this step has yet to make. The last goes with the step itself, and
    /// each of the others is a turn of its own, so that the counts follow.
    pub rounds: u32,
    pub clock: Clock<'a>,
    /// The nodes' frames at the start of the step, and when its collisions take place.
    pub opening: Vec<Frame>,
    pub colliding: Vec<Frame>,
    /// The counts at the start of the step.
    pub grids: Vec<Grid>,
    pub phonons: Vec<Option<Phonons>>,
    pub reach: Vec<f32>,
}

impl<'a> Stage<'a> {
    pub fn new(
        model: &'a Model,
        step: u32,
        grids: Vec<Grid>,
        phonons: Vec<Option<Phonons>>,
    ) -> Self {
        Self {
            model,
            step,
            rounds: model.rounds(step),
            clock: Clock::new(model.seed, &model.scheme, &model.nodes, step),
            opening: model.frames(step.into()),
            colliding: model.frames(model.scheme.collision_time(step)),
            grids,
            phonons,
            reach: model.nodes.iter().map(|node| node.reach).collect(),
        }
    }

    /// Applies all moves to the grids, in the order of the blocks, and goes on to the next turn.
    #[inline(never)]
    pub fn advance<'b>(
        &mut self,
        blocks: impl Iterator<Item: Deref<Target = &'b mut Block>>,
        journals: &mut [impl DerefMut<Target = Journal>],
    ) {
        let (model, mut violations) = (self.model, vec![0; self.grids.len()]);
        for block in (self.rounds > 0).then_some(blocks).into_iter().flatten() {
            for (node, moves) in block.paired.iter().enumerate() {
                violations[node] += self.grids[node].apply(moves, 0..moves.len());
            }
        }
        for (node, grid) in self.grids.iter_mut().enumerate() {
            let mut spans = Vec::new();
            if journals.len() > 1 {
                journals[0].some_cells(node).for_each(|cell| grid.ahead(cell).claim());
            }
            for journal in journals.iter() {
                spans.extend(journal.spans[node].iter().map(|span| (span, &journal.moves[node])));
                self.reach[node] = self.reach[node].max(journal.reach[node]);
                if let Some(phonons) = &mut self.phonons[node] {
                    phonons.count(journal.exchanges[node].column(0));
                }
            }
            spans.sort_unstable_by_key(|((first, _), _)| first);
            for (n, ((_, rows), moves)) in spans.iter().enumerate() {
                if let Some(((_, rows), moves)) = spans.get(n + 2) {
                    moves.prefetch_rows::<2>(rows.start..rows.end.min(rows.start + 512));
                }
                violations[node] += grid.apply(moves, rows.clone());
            }
        }
        journals.iter_mut().for_each(|journal| journal.spans.iter_mut().for_each(Vec::clear));
        for (grid, violations) in self.grids.iter_mut().zip(violations) {
            grid.violations = grid.violations.max(violations);
            grid.normalise(model.scheme.occupancy);
        }
        if self.rounds > 1 {
            self.rounds -= 1;
            return;
        }
        self.step += 1;
        self.rounds = model.rounds(self.step);
        if self.step == self.clock.window.end {
            let duration = model.scheme.duration(&self.clock.window);
            self.phonons.iter_mut().flatten().for_each(|phonons| phonons.decay(duration));
            self.clock = Clock::new(model.seed, &model.scheme, &model.nodes, self.step);
        }
        self.opening = model.frames(self.step.into());
        self.colliding = model.frames(model.scheme.collision_time(self.step));
    }

    /// Whether the workers must pause. They never do between the rounds of one step.
    pub fn needs_upkeep(&self) -> bool {
        self.rounds == self.model.rounds(self.step)
            && (self.phonons.iter().flatten().any(Phonons::needs_bounds)
                || self.model.needs_upkeep(self.step, &self.grids, &self.reach))
    }
}
