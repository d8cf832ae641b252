//! Distributes the blocks of one gas among its threads in each turn, with work stealing. A
//! turn is a time step, or a round of pairs before one.
//!
//! A turn ends when its blocks are done, by whichever threads. So no thread waits for one that
//! holds no block, even if the system has descheduled that one.

use super::block::Block;
use super::gate::Gate;
use super::journal::Journal;
use crate::simd::Ahead;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard};

pub const FAILED: &str = "another worker failed";

/// The alignment keeps each slot in cache lines of its own.
#[repr(align(128))]
struct Slot<'a> {
    /// The next turn for which the block can be claimed.
    untaken: AtomicU32,
    block: Mutex<&'a mut Block>,
}

pub type Held<'t, 'a> = MutexGuard<'t, &'a mut Block>;

pub struct Team<'a> {
    slots: Vec<Slot<'a>>,
    coordinates: Vec<[Ahead; 2]>,
    /// One for each worker.
    pub journals: Vec<Mutex<Journal>>,
    /// The blocks done, over all turns.
    done: AtomicUsize,
    pub gate: Gate,
}

impl<'a> Team<'a> {
    pub fn new(blocks: &'a mut [Block], workers: usize) -> Self {
        let coordinates = blocks.iter().map(Block::ahead).collect();
        let journals = (0..workers).map(|_| Journal::new(blocks[0].stored.len()).into()).collect();
        let slot = |block| Slot { untaken: 0.into(), block: Mutex::new(block) };
        let slots = blocks.iter_mut().map(slot).collect();
        Self { slots, coordinates, journals, done: 0.into(), gate: Gate::new(0) }
    }

    /// The blocks that a worker claims in `turn`, each with the addresses of the likely next one,
    /// to prefetch. It starts with its own share, which is in its cache, and then steals from the
    /// far end of the other workers' shares.
    pub fn tasks(
        &self,
        worker: usize,
        turn: u32,
    ) -> impl Iterator<Item = (Held<'_, 'a>, [Ahead; 2])> {
        let (count, workers) = (self.slots.len(), self.journals.len());
        let (start, end) = (worker * count / workers, (worker + 1) * count / workers);
        let order = (start..end).chain((0..start).rev()).chain((end..count).rev());
        let free = move |number: usize| self.slots[number].untaken.load(Ordering::Relaxed) == turn;
        order.clone().zip(order.cycle().skip(1)).filter_map(move |(number, next)| {
            let Slot { untaken, block } = &self.slots[number];
            let claim =
                || untaken.compare_exchange(turn, turn + 1, Ordering::Relaxed, Ordering::Relaxed);
            (free(number) && claim().is_ok()).then(|| {
                (
                    block.lock().expect(FAILED),
                    self.coordinates[if free(next) { next } else { number }],
                )
            })
        })
    }

    /// Records that a worker has finished this many blocks. If that completes the turn, returns all
    /// blocks, in order.
    pub fn hand_in(&self, blocks: usize) -> Option<impl Iterator<Item = Held<'_, 'a>>> {
        let last = blocks > 0
            && (self.done.fetch_add(blocks, Ordering::AcqRel) + blocks)
                .is_multiple_of(self.slots.len());
        last.then(|| self.slots.iter().map(|slot| slot.block.lock().expect(FAILED)))
    }

    /// A guard that releases the other workers when dropped, even if its thread has panicked.
    pub fn membership(&self) -> impl Drop {
        struct Membership<'a>(&'a Gate);
        impl Drop for Membership<'_> {
            fn drop(&mut self) {
                self.0.end();
            }
        }
        Membership(&self.gate)
    }
}
