//! The state that all threads read during a step. One of them updates it after the step.

use super::block::{Block, Frame};
use super::clock::Clock;
use super::grid::Grid;
use super::node::Node;
use super::phonons::Phonons;
use super::projection::Projection;
use super::scheme::Scheme;
use crate::simd::Level;
use std::ops::Deref;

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

    /// Applies the moves of all blocks to the grids, and goes on to the next turn.
    #[inline(never)]
    pub fn advance<'b>(&mut self, blocks: impl Iterator<Item: Deref<Target = &'b mut Block>>) {
        let (model, mut violations) = (self.model, vec![0; self.grids.len()]);
        let mut blocks = blocks.peekable();
        while let Some(block) = blocks.next() {
            // Prefetch the next block's moves, which may be in another core's cache.
            if let Some(next) = blocks.peek() {
                next.moves[0].prefetch_rows::<2>(0..next.moves[0].len().min(512));
            }
            for (node, grid) in self.grids.iter_mut().enumerate() {
                violations[node] += grid.apply(&block.moves[node], 0);
                self.reach[node] = self.reach[node].max(block.reach[node]);
                if let Some(phonons) = &mut self.phonons[node] {
                    phonons.count(block.exchanges[node].column(0));
                }
            }
        }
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
