//! Steps the particles of a set of nodes together. Between windows it does the "upkeep": it
//! recentres their drifting frames, widens their grids and moves the bounds on their phonons.

use super::block::Block;
use super::grid::Grid;
use super::moments::Row;
use super::phonons::Phonons;
use super::projection::ProjectStart;
use super::scheme::{Pauli, Scheme};
use super::stage::{Model, Stage};
use super::start::Start;
use super::team::{FAILED, Team};
use super::worker::Worker;
use crate::physics::fermi::RadiusLaw;
use crate::simd::{Kernel, Lanes};
use rayon::prelude::*;
use std::mem::take;
use std::sync::RwLock;

/// The most steps between two collections of the blocks' sums, which bounds their memory.
const MOST_STEPS: u32 = 256;

pub struct Gas {
    pub model: Model,
    pub blocks: Vec<Block>,
    pub grids: Vec<Grid>,
    pub phonons: Vec<Option<Phonons>>,
    pub step: u32,
}

impl Gas {
    pub fn new(mut model: Model) -> Self {
        let phonons = model.nodes.iter_mut().map(|node| node.phonons.take()).collect();
        let Model { nodes, scheme, seed, level, projection } = &model;
        let laws: Vec<_> = nodes.iter().map(|node| RadiusLaw::new(&node.start)).collect();
        let mut blocks = Block::divide(scheme.particles, nodes.len());
        blocks.par_iter_mut().for_each(|block| {
            level.run(Start { block, laws: &laws, particles: scheme.particles, seed: *seed });
            if let Some(projection) = projection {
                level.run(ProjectStart(projection, block));
            }
        });
        let mut gas =
            Self { grids: vec![Grid::default(); nodes.len()], phonons, model, blocks, step: 0 };
        for node in 0..gas.grids.len() {
            gas.recount(node);
            gas.bound_rates(node);
        }
        gas
    }

    /// The most threads that can work on one gas.
    pub fn most_workers(scheme: &Scheme) -> usize {
        if scheme.pauli == Pauli::Sequential { 1 } else { Block::count(scheme.particles) }
    }

    /// Steps to `until`. Returns each node's records, from the present step up to but excluding it.
    ///
    /// Several `workers` need as many idle threads in the current pool.
    pub fn advance(&mut self, until: u32, workers: usize) -> Vec<Vec<Row>> {
        let mut rows = vec![Vec::new(); self.grids.len()];
        while self.step < until {
            self.keep_up();
            self.run(until.min(self.step + MOST_STEPS), workers);
            self.collect(&mut rows);
        }
        rows
    }

    /// Writes pending moves to the stored coordinates. Call it before any read other than a scan.
    pub fn settle(&mut self) {
        self.blocks.iter_mut().for_each(Block::settle);
    }

    /// The record of each node at the present step.
    pub fn measure(&mut self) -> Vec<Vec<Row>> {
        let stage = Stage::new(&self.model, self.step, take(&mut self.grids), Vec::new());
        let blocks = self.blocks.par_iter_mut();
        blocks.for_each_init(|| Worker::new(&stage), |worker, block| worker.record(&stage, block));
        self.grids = stage.grids;
        let mut rows = vec![Vec::new(); self.grids.len()];
        self.collect(&mut rows);
        rows
    }

    fn run(&mut self, until: u32, workers: usize) {
        let team = Team::new(&mut self.blocks, workers);
        let (grids, phonons) = (take(&mut self.grids), take(&mut self.phonons));
        let stage = RwLock::new(Stage::new(&self.model, self.step, grids, phonons));
        let work = |number: usize| {
            if number < workers {
                let mut worker = Worker::new(&stage.read().expect(FAILED));
                worker.run(&stage, &team, number, until);
            }
        };
        if workers == 1 {
            work(0);
        } else {
            rayon::broadcast(|thread| work(thread.index()));
        }
        let Stage { step, grids, phonons, reach, .. } = stage.into_inner().expect(FAILED);
        (self.step, self.grids, self.phonons) = (step, grids, phonons);
        self.model.nodes.iter_mut().zip(reach).for_each(|(node, reach)| node.reach = reach);
    }

    fn collect(&mut self, rows: &mut [Vec<Row>]) {
        let Model { nodes, scheme, .. } = &self.model;
        for entry in 0..self.blocks[0].sums.len() {
            let (node, sums) =
                (entry % nodes.len(), self.blocks.iter().map(|block| &block.sums[entry]));
            rows[node].push(Row::new(&nodes[node], scheme.particles, sums));
        }
        self.blocks.iter_mut().for_each(|block| block.sums.clear());
    }

    /// Between windows, recentres frames that have drifted far, widens grids where needed, and
    /// moves the bounds on the phonons.
    fn keep_up(&mut self) {
        for node in 0..self.phonons.len() {
            if let Some(phonons) = self.phonons[node].as_mut().filter(|own| own.needs_bounds()) {
                phonons.choose_bounds();
                self.bound_rates(node);
            }
        }
        let reach: Vec<_> = self.model.nodes.iter().map(|node| node.reach).collect();
        if !self.model.needs_upkeep(self.step, &self.grids, &reach) {
            return;
        }
        self.settle();
        for index in 0..self.grids.len() {
            let node = &mut self.model.nodes[index];
            let cells = node.recentring(self.step);
            for (axis, cells) in cells.into_iter().flatten().enumerate() {
                node.origin[axis] += cells;
                let distance = cells as f64 * node.cells.size;
                for block in &mut self.blocks {
                    let stored = &mut block.stored[index][axis][..block.len];
                    stored
                        .iter_mut()
                        .for_each(|value| *value = (f64::from(*value) + distance) as f32);
                }
            }
            if cells.is_some() || node.cells.grid_bits(node.reach) > self.grids[index].bits() {
                self.recount(index);
            }
        }
    }

    /// Gives a node's rates the bounds of its phonons, and finds the bound on their sum.
    pub fn bound_rates(&mut self, index: usize) {
        let (node, steps) = (&mut self.model.nodes[index], self.model.scheme.window_steps());
        self.phonons[index].iter().for_each(|phonons| phonons.impose(&mut node.scattering));
        node.scattering.prepare(node.most_headroom(steps));
    }

    /// Builds a node's grid from its particles.
    pub fn recount(&mut self, index: usize) {
        let node = &self.model.nodes[index];
        let violations = self.grids[index].violations;
        let grid = &mut self.grids[index];
        *grid = Grid::new(
            node.cells.grid_bits(node.reach),
            node.cells.size,
            node.cells.particle_weight,
            violations,
        );
        self.model.level.run(Count { grid, blocks: &self.blocks, node: index });
        grid.normalise(self.model.scheme.occupancy);
    }
}

struct Count<'a> {
    grid: &'a mut Grid,
    blocks: &'a [Block],
    node: usize,
}

impl Kernel for Count<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) {
        for block in self.blocks {
            for at in (0..block.len).step_by(S::COUNT) {
                self.grid.add(block.load(simd, self.node, at), block.len - at);
            }
        }
    }
}
