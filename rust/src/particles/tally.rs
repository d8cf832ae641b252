//! Counts the attempted and accepted collisions of each process, and the energy that they bring.

use super::scattering::Scattering;
use crate::physics::channels::PROCESSES;
use crate::simd::{BATCH, Lanes, MAX_LANES, Mask, Words};

// A word holds half a byte for each of eight processes. A lane's count must fit in that, and a
// batch's in a byte.
const _: () = assert!(BATCH < 16 && BATCH * MAX_LANES <= u8::MAX as usize);

/// Energies are added as whole multiples of 2⁻⁵⁰ eV, so that the order of the terms cannot matter.
const UNITS: f64 = (1u64 << 50) as f64;

/// The outcome of the collision in each lane.
#[derive(Clone, Copy)]
pub struct Outcome<S: Lanes> {
    pub process: Words<S>,
    pub attempted: Mask<S>,
    pub accepted: Mask<S>,
}

impl<S: Lanes> Outcome<S> {
    #[inline(always)]
    pub fn none(simd: S) -> Self {
        let none = Mask::none(simd);
        Self { process: Words::splat(simd, 0), attempted: none, accepted: none }
    }
}

/// The collisions of one node so far.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    /// By process: those that reached the test of exclusion, and those that passed it.
    pub attempted: [u64; PROCESSES.len()],
    pub accepted: [u64; PROCESSES.len()],
    /// All candidate collisions, self-scattering included.
    pub candidates: u64,
    /// The sums of the gains from acoustic phonons and of their squares, times [`UNITS`].
    pub sound: [i128; 2],
    /// Of collisions between electrons: their number, the chances above 1 that were cut off, and
    /// the same two weighted by (ħv_F q)². All are times [`UNITS`].
    pub pairs: [i128; 4],
}

impl Tally {
    /// Counts at most one batch of outcomes. `processes` lists the active ones in ascending order.
    #[inline(always)]
    pub fn count<S: Lanes>(&mut self, simd: S, processes: &[usize], outcomes: &[Outcome<S>]) {
        let needed = processes.last().map_or(0, |last| last / 8 + 1);
        let eights = self.attempted.chunks_mut(8).zip(self.accepted.chunks_mut(8));
        for (eight, (attempts, acceptances)) in eights.enumerate().take(needed) {
            let [mut attempted, mut accepted] = [Words::splat(simd, 0); 2];
            for outcome in outcomes {
                let one = Words::splat(simd, 1) << ((outcome.process & 7) << 2);
                let one = one.when((outcome.process >> 3).equals(eight as u32), 0);
                attempted = attempted + one.when(outcome.attempted, 0);
                accepted = accepted + one.when(outcome.accepted, 0);
            }
            for (totals, counts) in [(attempts, attempted), (acceptances, accepted)] {
                let halves = [(counts & 0x0f0f_0f0f).sum(), (counts >> 4 & 0x0f0f_0f0f).sum()];
                for (n, total) in totals.iter_mut().enumerate() {
                    *total += u64::from(halves[n % 2].to_le_bytes()[n / 2]);
                }
            }
        }
    }

    /// Adds the sums of some gains from acoustic phonons, and of their squares.
    #[inline(always)]
    pub fn add_sound(&mut self, sums: [f64; 2]) {
        for (total, sum) in self.sound.iter_mut().zip(sums) {
            *total += i128::from((sum * UNITS) as i64);
        }
    }

    #[inline(always)]
    pub fn add_pairs(&mut self, sums: [f64; 4]) {
        for (total, sum) in self.pairs.iter_mut().zip(sums) {
            // A grazing pair's chance may be huge.
            *total += i128::from((sum * (UNITS / 65_536.0)) as i64) << 16;
        }
    }

    /// By process, the sums of the gains in eV and of their squares.
    pub fn gains(&self, scattering: &Scattering) -> [[f64; 2]; PROCESSES.len()] {
        let mut sums = [[0.0; 2]; _];
        for (&process, &gain) in scattering.processes.iter().zip(&scattering.gains) {
            sums[process] = [gain, gain * gain].map(|term| term * self.accepted[process] as f64);
        }
        if let Some((process, _)) = scattering.sound {
            sums[process as usize] = self.sound.map(|sum| sum as f64 / UNITS);
        }
        sums
    }

    pub fn add(&mut self, other: &Self) {
        for process in 0..PROCESSES.len() {
            self.attempted[process] += other.attempted[process];
            self.accepted[process] += other.accepted[process];
        }
        self.candidates += other.candidates;
        self.sound = [0, 1].map(|n| self.sound[n] + other.sound[n]);
        self.pairs = [0, 1, 2, 3].map(|n| self.pairs[n] + other.pairs[n]);
    }
}
