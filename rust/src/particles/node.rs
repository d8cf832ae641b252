//! A node is one set of values of the uncertain inputs. This holds its physics, its cells and its
//! drifting frame.

use super::cells::{Cells, first_reach, start_of};
use super::phonons::Phonons;
use super::scattering::Scattering;
use super::scheme::Scheme;
use crate::physics::electrons::Coulomb;
use crate::physics::fermi::FermiGas;
use crate::physics::ribbon::Ribbon;
use crate::physics::waveform::Waveform;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Debug)]
pub struct Node {
    pub scattering: Scattering,
    pub coulomb: Option<Coulomb>,
    /// The phonons at time 0, until a gas takes them.
    pub phonons: Option<Phonons>,
    pub equilibrium: FermiGas,
    /// The gas at time 0.
    pub start: FermiGas,
    pub cells: Cells,
    /// The change of ħv_F k in one step under the constant field, and the amplitude of that under
    /// the drive.
    pub drift: [f64; 2],
    pub drive: f64,
    waveform: Option<Arc<Waveform>>,
    time_step: f64,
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
            coulomb: Coulomb::new(ribbon, &equilibrium),
            phonons: Phonons::new(ribbon, &equilibrium, scheme),
            equilibrium,
            start: start_of(ribbon, &equilibrium),
            cells: Cells::new(ribbon, &equilibrium, scheme),
            drift: ribbon.drift().map(|rate| rate * scheme.time_step),
            drive: ribbon.drive() * scheme.time_step,
            waveform: None,
            time_step: scheme.time_step,
            origin: [0; 2],
            reach: first_reach(ribbon, &equilibrium),
        }
    }

    pub fn driven_by(self, waveform: Option<Arc<Waveform>>) -> Self {
        Self { waveform, ..self }
    }

    /// The drive's change of ħv_F k_x up to a time given in steps.
    fn driven(&self, time: f64) -> f64 {
        let area = self.waveform.as_ref().map(|waveform| waveform.integral(time * self.time_step));
        area.map_or(0.0, |area| self.drive * area / self.time_step)
    }

    /// The offset from stored to laboratory coordinates, at a time given in steps.
    pub fn shift(&self, time: f64) -> [f64; 2] {
        let [x, y] =
            [0, 1].map(|axis| self.drift[axis] * time - self.origin[axis] as f64 * self.cells.size);
        [x + self.driven(time), y]
    }

    /// The number of cells by which to recentre the frame at `step`, if that is due.
    pub fn recentring(&self, step: u32) -> Option<[i64; 2]> {
        let shift = self.shift(step.into());
        let far = shift[0].hypot(shift[1]) > Self::LARGEST_SHIFT.max(self.cells.size);
        far.then(|| shift.map(|shift| (shift / self.cells.size).round() as i64))
    }

    /// The most that the field can change an energy in any `steps`.
    pub fn most_headroom(&self, steps: u32) -> f32 {
        let height = self.waveform.as_ref().map_or(0.0, |waveform| waveform.height());
        self.with_drift(self.drive.abs() * height * f64::from(steps), steps)
    }

    /// The same within one window, where particles are seen at whole and half steps.
    pub fn headroom(&self, window: &Range<u32>) -> f32 {
        let halves = 2 * window.start..2 * window.end;
        let at = |half: u32| self.driven(f64::from(half) / 2.0);
        let path = halves.map(|half| (at(half + 1) - at(half)).abs()).sum();
        self.with_drift(path, window.len() as u32)
    }

    /// Adds the constant field's part to a headroom, and a margin for rounding.
    fn with_drift(&self, driven: f64, steps: u32) -> f32 {
        (self.drift[0].hypot(self.drift[1]) * f64::from(steps) + driven) as f32 + 1e-5
    }
}
