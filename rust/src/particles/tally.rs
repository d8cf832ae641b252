//! Counts the attempted and accepted collisions of each process.

use crate::physics::channels::PROCESSES;
use crate::simd::{BATCH, Lanes, MAX_LANES, Mask, Words};

// A word holds a one-byte count for each of four processes, so a batch's count must fit in a byte.
const _: () = assert!(BATCH * MAX_LANES <= u8::MAX as usize);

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
}

impl Tally {
    /// Counts at most one batch of outcomes. `processes` lists the active ones in ascending order.
    #[inline(always)]
    pub fn count<S: Lanes>(&mut self, simd: S, processes: &[usize], outcomes: &[Outcome<S>]) {
        let needed = processes.last().map_or(0, |last| last / 4 + 1);
        let fours = self.attempted.chunks_mut(4).zip(self.accepted.chunks_mut(4));
        for (four, (attempts, acceptances)) in fours.enumerate().take(needed) {
            let [mut attempted, mut accepted] = [Words::splat(simd, 0); 2];
            for outcome in outcomes {
                let one = Words::splat(simd, 1) << ((outcome.process & 3) << 3);
                let one = one.when((outcome.process >> 2).equals(four as u32), 0);
                attempted = attempted + one.when(outcome.attempted, 0);
                accepted = accepted + one.when(outcome.accepted, 0);
            }
            for (totals, counts) in [(attempts, attempted), (acceptances, accepted)] {
                for (total, count) in totals.iter_mut().zip(counts.sum().to_le_bytes()) {
                    *total += u64::from(count);
                }
            }
        }
    }

    pub fn add(&mut self, other: &Self) {
        for process in 0..PROCESSES.len() {
            self.attempted[process] += other.attempted[process];
            self.accepted[process] += other.accepted[process];
        }
        self.candidates += other.candidates;
    }
}
