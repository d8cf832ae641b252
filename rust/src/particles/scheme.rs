//! The numerical settings, and the division of time into steps and windows.

use super::scattering::PhononUpdate;
use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pauli {
    Lagged,
    Sequential,
    Off,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Splitting {
    Strang,
    Lie,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Occupancy {
    Physical,
    /// f is a cell's count divided by the largest count of any cell, as printed in the paper.
    Peak,
}

#[derive(Clone, Copy, Debug)]
pub struct Scheme {
    pub particles: usize,
    pub time_step: f64,
    /// Steps from one record to the next.
    pub record_steps: u32,
    pub pauli: Pauli,
    /// ħv_FΔk, or `None` to choose it for each node.
    pub cell_size: Option<f64>,
    pub splitting: Splitting,
    pub self_scattering: f64,
    pub phonon_update: PhononUpdate,
    pub occupancy: Occupancy,
    /// The longest time between two rounds of pairs, and the side of a phonons' cell in 1/nm.
    pub pair_interval: f64,
    pub phonon_spacing: f64,
}

impl Scheme {
    /// The most steps in a window: about 10 fs, in which one particle in twenty collides.
    pub fn window_steps(&self) -> u32 {
        ((0.0101 / self.time_step) as u32).clamp(1, 8).min(self.record_steps)
    }

    /// The window that holds `step`. Each record starts one, so that one pass over the particles
    /// can take the moments and list the collisions to come.
    pub fn window(&self, step: u32) -> Range<u32> {
        let since_record = step % self.record_steps;
        let start = step - since_record % self.window_steps();
        start..(start + self.window_steps()).min(step - since_record + self.record_steps)
    }

    pub fn duration(&self, window: &Range<u32>) -> f64 {
        window.len() as f64 * self.time_step
    }

    /// The rounds of pairs at the start of a window.
    pub fn rounds(&self, window: &Range<u32>) -> u32 {
        (self.duration(window) / self.pair_interval - 1e-6).ceil().max(1.0) as u32
    }

    /// When the collisions of `step` take place, in steps.
    pub fn collision_time(&self, step: u32) -> f64 {
        f64::from(step) + if self.splitting == Splitting::Strang { 0.5 } else { 1.0 }
    }
}
