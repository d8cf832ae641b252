//! A node is one set of values of the uncertain inputs. This holds its physics, its cells and its
//! drifting frame.

use super::cells::{Cells, first_reach};
use super::scattering::Scattering;
use super::scheme::Scheme;
use crate::physics::fermi::FermiGas;
use crate::physics::ribbon::Ribbon;

#[derive(Clone, Debug)]
pub struct Node {
    pub scattering: Scattering,
    pub equilibrium: FermiGas,
    pub cells: Cells,
    /// The change of ħv_F k in one step.
    pub drift: [f64; 2],
    /// The total distance by which the frame has been recentred on the gas, in cells.
    pub origin: [i64; 2],
    /// The highest particle energy that any scan has seen, and at least `first_reach`.
    pub reach: f32,
}

impl Node {
    /// The frame is recentred when it has drifted this far, in eV. Stored coordinates then keep an
    /// absolute precision of 0.25 µeV.
    const LARGEST_SHIFT: f64 = 2.0;

    /// The cap on a tabulated rate, in collisions per step. A run whose typical rate exceeds it is
    /// refused, so it applies only at the band edge, where an unscreened charge's rate diverges.
    const MOST_COLLISIONS: f64 = 20.0;

    pub fn new(ribbon: &Ribbon, equilibrium: FermiGas, scheme: &Scheme) -> Self {
        let most_rate = Self::MOST_COLLISIONS / scheme.time_step;
        Self {
            scattering: Scattering::new(ribbon, &equilibrium, scheme.phonon_update, most_rate),
            equilibrium,
            cells: Cells::new(ribbon, &equilibrium, scheme),
            drift: ribbon.drift().map(|rate| rate * scheme.time_step),
            origin: [0; 2],
            reach: first_reach(&equilibrium),
        }
    }

    /// The offset from stored to laboratory coordinates, at a time given in steps.
    pub fn shift(&self, time: f64) -> [f64; 2] {
        [0, 1].map(|axis| self.drift[axis] * time - self.origin[axis] as f64 * self.cells.size)
    }

    /// The number of cells by which to recentre the frame at `step`, if that is due.
    pub fn recentring(&self, step: u32) -> Option<[i64; 2]> {
        let shift = self.shift(step.into());
        let far = shift[0].hypot(shift[1]) > Self::LARGEST_SHIFT.max(self.cells.size);
        far.then(|| shift.map(|shift| (shift / self.cells.size).round() as i64))
    }

    /// The most that the field can change an energy in `steps`, with a margin for rounding.
    pub fn headroom(&self, steps: u32) -> f32 {
        (self.drift[0].hypot(self.drift[1]) * f64::from(steps)) as f32 + 1e-5
    }
}
