//! The particles at all nodes (sets of input values) of a run, and the threads that move them.

use super::block::Frame;
use super::gas::Gas;
use super::histogram::{Counts, Histogram};
use super::moments::Row;
use super::node::Node;
use super::phonons::Phonons;
use super::projection::{Matrix, Projection, wave_vectors};
use super::scheme::Scheme;
use super::stage::Model;
use super::tally::Tally;
use crate::simd::Level;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuildError, ThreadPoolBuilder};
use std::collections::HashMap;

/// All that a node needs, besides its particles, to resume from the start of a window.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct NodeState {
    pub origin: [i64; 2],
    pub reach: f32,
    pub violations: u64,
    pub tally: Tally,
}

pub struct Ensemble {
    gases: Vec<Gas>,
    /// A pool for each run, because rayon's global one hangs in a forked child.
    pool: ThreadPool,
}

impl Ensemble {
    /// Nodes with the same seed share their initial random numbers and their collision clock.
    ///
    /// A `projection` is applied after every collision, and couples all nodes into one `Gas`.
    /// Without one, the nodes are independent, and each is stepped as its own `Gas`. That skips the
    /// points of the shared clock that would be self-scattering at that node, and changes no
    /// result.
    pub fn new(
        mut nodes: Vec<Node>,
        seeds: &[u64],
        scheme: Scheme,
        projection: Option<&Matrix>,
        level: Level,
        threads: usize,
    ) -> Result<Self, ThreadPoolBuildError> {
        let projection = projection.map(|matrix| Projection::new(matrix, &mut nodes));
        let model = |nodes, projection, seed| Model { nodes, projection, scheme, seed, level };
        let models = match projection {
            Some(_) => vec![model(nodes, projection, seeds[0])],
            None => nodes
                .into_iter()
                .zip(seeds)
                .map(|(node, &seed)| model(vec![node], None, seed))
                .collect(),
        };
        let useful = models.len().max(Gas::most_workers(&scheme));
        let pool = ThreadPoolBuilder::new().num_threads(threads.clamp(1, useful)).build()?;
        Ok(Self { gases: pool.install(|| models.into_par_iter().map(Gas::new).collect()), pool })
    }

    pub fn scheme(&self) -> &Scheme {
        &self.gases[0].model.scheme
    }

    pub fn step(&self) -> u32 {
        self.gases[0].step
    }

    /// Steps to `until`, and returns by node the records from the present step to just before it.
    pub fn advance(&mut self, until: u32) -> Vec<Vec<Row>> {
        // Threads take whole gases where possible, since those never wait for each other. The gases
        // left over are split among the threads by block, if that keeps more of them busy.
        let threads = self.pool.current_num_threads();
        let workers = threads.min(Gas::most_workers(self.scheme()));
        let left_over = self.gases.len() % threads;
        let whole = self.gases.len() - if left_over < workers { left_over } else { 0 };
        let (whole, divided) = self.gases.split_at_mut(whole);
        self.pool.install(|| {
            let mut rows: Vec<_> =
                whole.par_iter_mut().flat_map_iter(|gas| gas.advance(until, 1)).collect();
            rows.extend(divided.iter_mut().flat_map(|gas| gas.advance(until, workers)));
            rows
        })
    }

    /// By node, the record at the present step.
    pub fn measure(&mut self) -> Vec<Vec<Row>> {
        self.pool.install(|| self.gases.par_iter_mut().flat_map_iter(Gas::measure).collect())
    }

    /// The gas that holds a node, and the node's index in it.
    fn locate(&self, node: usize) -> (usize, usize) {
        if self.gases.len() == 1 { (0, node) } else { (node, 0) }
    }

    pub fn state(&self, node: usize) -> NodeState {
        let (gas, index) = self.locate(node);
        let (gas, mut tally) = (&self.gases[gas], Tally::default());
        gas.blocks.iter().for_each(|block| tally.add(&block.tallies[index]));
        let Node { origin, reach, .. } = gas.model.nodes[index];
        NodeState { origin, reach, violations: gas.grids[index].violations, tally }
    }

    pub fn phonons(&self, node: usize) -> Option<&Phonons> {
        let (gas, index) = self.locate(node);
        self.gases[gas].phonons[index].as_ref()
    }

    /// A node's coordinates in its drifting frame, all x and then all y, and then any phonons.
    pub fn stored(&mut self, node: usize) -> Vec<f32> {
        let (gas, index) = self.locate(node);
        self.gases[gas].settle();
        let blocks = &self.gases[gas].blocks;
        let runs = (0..2).flat_map(|axis| {
            blocks.iter().map(move |block| &block.stored[index][axis][..block.len])
        });
        let phonons = self.phonons(node).map(Phonons::stored);
        runs.chain(phonons.as_deref()).collect::<Vec<_>>().concat()
    }

    /// Restores a node of a new ensemble from `state` and `stored`, saved at the start of a window.
    pub fn restore(&mut self, node: usize, step: u32, state: NodeState, stored: &[f32]) {
        let (gas, index) = self.locate(node);
        let gas = &mut self.gases[gas];
        let (stored, of_phonons) = stored.split_at(2 * gas.model.scheme.particles);
        gas.phonons[index].iter_mut().for_each(|phonons| phonons.restore(of_phonons));
        gas.bound_rates(index);
        for block in &mut gas.blocks {
            for (axis, saved) in block.stored[index].iter_mut().zip(stored.chunks(stored.len() / 2))
            {
                axis[..block.len].copy_from_slice(&saved[block.first..][..block.len]);
            }
        }
        let node = &mut gas.model.nodes[index];
        (gas.step, node.origin, node.reach) = (step, state.origin, state.reach);
        gas.blocks[0].tallies[index] = state.tally;
        gas.grids[index].violations = state.violations;
        gas.recount(index);
    }

    /// Each particle's coefficients in 1/nm, by particle, mode and axis. `quadrature` has a row for
    /// each mode, holding its polynomial times the weight at each node.
    pub fn coefficients(&mut self, quadrature: &Matrix) -> Vec<f64> {
        self.gases.iter_mut().for_each(Gas::settle);
        let width = 2 * quadrature.len();
        let mut coefficients = vec![0.0; self.scheme().particles * width];
        let mut rest = coefficients.as_mut_slice();
        let shares =
            self.gases[0].blocks.iter().filter_map(|block| rest.split_off_mut(..block.len * width));
        let shares: Vec<_> = shares.collect();
        let project = |(block, share): (usize, &mut [f64])| {
            for node in 0..quadrature[0].len() {
                let (gas, index) = self.locate(node);
                let gas = &self.gases[gas];
                let values =
                    wave_vectors(&gas.blocks[block], index, &gas.model.nodes[index], gas.step);
                for (particle, k) in share.chunks_mut(width).zip(values) {
                    for (mode, row) in particle.chunks_mut(2).zip(quadrature) {
                        mode[0] += row[node] * k[0];
                        mode[1] += row[node] * k[1];
                    }
                }
            }
        };
        self.pool.install(|| shares.into_par_iter().enumerate().for_each(project));
        coefficients
    }

    /// A node's particles by their energy, and the kinetic energy at which the last bin ends.
    pub fn histogram(&mut self, node: usize) -> (Counts, f32) {
        let (gas, index) = self.locate(node);
        self.gases[gas].settle();
        let Gas { model, blocks, step, .. } = &self.gases[gas];
        let node = &model.nodes[index];
        let (band, frame) = (node.scattering.band, Frame::new(node.shift((*step).into())));
        let top = node.reach + node.most_headroom(model.scheme.window_steps()) - band.edge;
        let count = |blocks| model.level.run(Histogram { blocks, node: index, band, frame, top });
        let add = |mut sums: Counts, counts: Counts| {
            sums.as_flattened_mut()
                .iter_mut()
                .zip(counts.as_flattened())
                .for_each(|(a, b)| *a += b);
            sums
        };
        let counts = self.pool.install(|| blocks.par_chunks(8).map(count).reduce_with(add));
        (counts.expect("a gas has blocks"), top)
    }

    /// A node's f(k) on the laboratory grid of this spacing in 1/nm, with a cell centred on k = 0:
    /// the index and the occupancy of each occupied cell, in order.
    pub fn snapshot(&mut self, node: usize, spacing: f64) -> Vec<([i64; 2], f64)> {
        let (gas, index) = self.locate(node);
        self.gases[gas].settle();
        let (gas, mut counts) = (&self.gases[gas], HashMap::<_, u32>::new());
        let node = &gas.model.nodes[index];
        for k in gas.blocks.iter().flat_map(|block| wave_vectors(block, index, node, gas.step)) {
            *counts.entry(k.map(|k| (k / spacing).round() as i64)).or_default() += 1;
        }
        let weight = node.cells.particle_weight
            * (node.cells.size / (spacing * node.equilibrium.stiffness)).powi(2);
        let mut cells: Vec<_> =
            counts.into_iter().map(|(cell, count)| (cell, f64::from(count) * weight)).collect();
        cells.sort_unstable_by_key(|&(cell, _)| cell);
        cells
    }
}
