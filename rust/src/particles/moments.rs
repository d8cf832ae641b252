//! Combines the blocks' sums into a node's mean energy and velocity, and their noise.

use super::node::Node;
use super::noise::{GROUPS, Noise, RunSums};
use super::tally::Tally;
use crate::physics::channels::PROCESSES;
use crate::physics::constants::{HBAR, METRE_PER_SECOND};

/// What one block adds to one record of one node.
pub struct Sums {
    pub totals: [f64; 3],
    pub runs: Vec<RunSums>,
    pub tally: Tally,
}

/// One record of one node.
#[derive(Clone, Debug)]
pub struct Row {
    /// The mean energy in eV, and the two components of the mean velocity in m/s.
    pub means: [f64; 3],
    pub noise: Noise,
    /// From [`Tally::gains`], over all particles and all time so far.
    pub gains: [[f64; 2]; PROCESSES.len()],
}

impl Row {
    pub fn new<'a>(node: &Node, particles: usize, blocks: impl Iterator<Item = &'a Sums>) -> Self {
        let (mut totals, mut groups, mut next) = ([0.0; 3], [RunSums::default(); GROUPS], 0);
        let mut tally = Tally::default();
        for sums in blocks {
            tally.add(&sums.tally);
            totals.iter_mut().zip(sums.totals).for_each(|(total, sum)| *total += sum);
            for run in &sums.runs {
                groups[next % GROUPS].add(run);
                next += 1;
            }
        }
        let [kinetic, x, y] = totals.map(|total| total / particles as f64);
        let fermi_velocity = node.equilibrium.stiffness / HBAR / METRE_PER_SECOND;
        // Rounding must not carry a ballistic gas past v_F.
        let speed = fermi_velocity / (x.hypot(y) * (1.0 + 1e-12)).max(1.0);
        let mut noise = Noise::new(&groups, particles);
        noise.replicas[1..].iter_mut().flatten().for_each(|term| *term *= fermi_velocity);
        let means = [node.equilibrium.band_edge + kinetic.max(0.0), x * speed, y * speed];
        Self { means, noise, gains: tally.gains(&node.scattering) }
    }
}
