//! The time loop of one thread, over its own blocks and its own copy of the counts.

use super::block::{Block, Frame};
use super::clock::{Clock, Schedule, event, waiting};
use super::collide::Collide;
use super::grid::Grid;
use super::moments::Sums;
use super::node::Node;
use super::noise::SumRuns;
use super::projection::Projection;
use super::queue::Queue;
use super::scan::{Scan, Totals};
use super::scheme::{Pauli, Scheme};
use super::team::Team;
use crate::simd::Level;
use std::ops::Range;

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

    /// Whether a node's frame must be moved back, or its grid widened, before `step`.
    pub fn needs_upkeep(&self, step: u32, grids: &[Grid], reach: &[f32]) -> bool {
        let mut nodes = self.nodes.iter().zip(grids).zip(reach);
        self.scheme.window(step).start == step
            && nodes.any(|((node, grid), &reach)| {
                node.recentring(step).is_some() || node.grid_bits(reach) > grid.bits()
            })
    }
}

pub struct Worker<'a> {
    model: &'a Model,
    blocks: &'a mut [Block],
    /// The counts at the start of the step.
    pub grids: Vec<Grid>,
    pub reach: Vec<f32>,
    waiting: Queue,
}

impl<'a> Worker<'a> {
    pub fn new(model: &'a Model, blocks: &'a mut [Block], grids: Vec<Grid>) -> Self {
        let reach = model.nodes.iter().map(|node| node.reach).collect();
        Self {
            model,
            blocks,
            grids,
            reach,
            waiting: Queue::new(waiting::STORED + 2 * model.nodes.len()),
        }
    }

    /// Takes these steps, or fewer if upkeep falls due, and returns the step reached.
    pub fn run(&mut self, steps: Range<u32>, team: &Team, number: usize) -> u32 {
        let _membership = team.membership();
        let Model { scheme, nodes, seed, .. } = self.model;
        // Sequential exclusion moves counts of its own at once. `grids` then audits it.
        let mut live = (scheme.pauli == Pauli::Sequential).then(|| self.grids.clone());
        let mut clock = Clock::new(*seed, scheme, nodes, steps.start);
        let mut step = steps.start;
        while step < steps.end && !self.model.needs_upkeep(step, &self.grids, &self.reach) {
            if step == clock.window.end {
                clock = Clock::new(*seed, scheme, nodes, step);
            }
            let mut report = team.write(number, step);
            report.reach.clone_from(&self.reach);
            if step == clock.window.start {
                self.open_window(&clock, &mut report.reach);
            }
            self.collide(&clock, step, live.as_deref_mut(), &mut report.moves);
            drop(report);

            let mut violations = vec![0; nodes.len()];
            for report in team.exchange(step) {
                for (node, grid) in self.grids.iter_mut().enumerate() {
                    violations[node] += grid.apply(&report.moves[node], 0);
                    self.reach[node] = self.reach[node].max(report.reach[node]);
                }
            }
            for (grid, violations) in self.grids.iter_mut().zip(violations) {
                grid.violations = grid.violations.max(violations);
            }
            for grid in self.grids.iter_mut().chain(live.iter_mut().flatten()) {
                grid.normalise(scheme.occupancy);
            }
            step += 1;
        }
        self.blocks.iter_mut().for_each(Block::settle);
        step
    }

    /// Takes a record at `step` without starting a window.
    pub fn record(&mut self, step: u32) {
        let Model { scheme, nodes, seed, level, .. } = self.model;
        let (clock, frames) =
            (Clock::new(*seed, scheme, nodes, step), self.model.frames(step.into()));
        for block in self.blocks.iter_mut() {
            let totals = level.run(Scan {
                block,
                next: block,
                clock: &clock,
                frames: &frames,
                waiting: &mut self.waiting,
            });
            keep_sums(self.model, block, &totals, &frames, &self.grids);
        }
    }

    fn open_window(&mut self, clock: &Clock, reach: &mut [f32]) {
        let Model { scheme, nodes, level, .. } = self.model;
        let frames = &self.model.frames(clock.window.start.into());
        let mut rest = &mut *self.blocks;
        while let Some(block) = rest.split_off_first_mut() {
            block.settle();
            let next = rest.first().unwrap_or(block);
            let totals = level.run(Scan { block, next, clock, frames, waiting: &mut self.waiting });
            for (reach, totals) in reach.iter_mut().zip(&totals) {
                *reach = reach.max(totals.highest_energy);
            }
            if clock.window.start.is_multiple_of(scheme.record_steps) {
                keep_sums(self.model, block, &totals, frames, &self.grids);
            }
            block.events.resize(
                scheme.window_steps() as usize,
                Queue::new(event::STORED + 2 * nodes.len()),
            );
            level.run(Schedule {
                clock,
                frames,
                first: block.first,
                waiting: &self.waiting,
                events: &mut block.events,
            });
        }
    }

    fn collide(
        &mut self,
        clock: &Clock,
        step: u32,
        live: Option<&mut [Grid]>,
        moves: &mut [Queue],
    ) {
        let Model { scheme, nodes, projection, level, .. } = self.model;
        let frames = &self.model.frames(scheme.collision_time(step));
        let (grids, waiting) = (live.unwrap_or(&mut self.grids), &mut self.waiting);
        let slot = (step - clock.window.start) as usize;
        moves.iter_mut().for_each(Queue::clear);
        for block in self.blocks.iter_mut() {
            // A particle that collides again within the step comes back in a later round.
            while block.events[slot].len() > 0 {
                level.run(Collide {
                    nodes,
                    frames,
                    grids,
                    pauli: scheme.pauli,
                    projection: projection.as_ref(),
                    events: &mut block.events[slot],
                    tallies: &mut block.tallies,
                    moves,
                    moved: &mut block.moved,
                    waiting,
                });
                block.events[slot].clear();
                level.run(Schedule {
                    clock,
                    frames,
                    first: block.first,
                    waiting,
                    events: &mut block.events,
                });
            }
        }
    }
}

fn keep_sums(
    model: &Model,
    block: &mut Block,
    totals: &[Totals],
    frames: &[Frame],
    grids: &[Grid],
) {
    for (node, totals) in totals.iter().enumerate() {
        let grid = (model.scheme.pauli != Pauli::Off).then_some(&grids[node]);
        let band = model.nodes[node].scattering.band;
        let runs = model.level.run(SumRuns { block, node, band, frame: frames[node], grid });
        block.sums.push(Sums { totals: totals.sums, runs });
    }
}
