//! Makes threads wait for the next turn: they spin, then yield, then sleep.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

const ENDED: u32 = u32::MAX;
/// Most waits are shorter than it takes to wake a thread, so a thread first spins.
const SPINNING: Duration = Duration::from_micros(20);
/// It then yields until this time, since the thread that it waits for may need its core.
const PATIENCE: Duration = Duration::from_micros(100);
/// A thread yields this often, between turns. Otherwise the system would preempt it in the middle
/// of a block, and all the other threads would have to wait.
const SLICE: Duration = Duration::from_micros(1000);

#[repr(align(128))]
pub struct Gate {
    turn: AtomicU32,
    sleepers: Mutex<usize>,
    opened: Condvar,
}

impl Gate {
    pub fn new(turn: u32) -> Self {
        Self { turn: turn.into(), sleepers: Mutex::new(0), opened: Condvar::new() }
    }

    pub fn open(&self, turn: u32) {
        self.turn.fetch_max(turn, Ordering::Release);
        if self.sleepers.lock().is_ok_and(|sleepers| *sleepers > 0) {
            self.opened.notify_all();
        }
    }

    pub fn end(&self) {
        self.open(ENDED);
    }

    /// Iterates over the turns, waiting for each to open. A thread that falls behind skips turns.
    pub fn turns(&self) -> impl Iterator<Item = u32> {
        let (mut wanted, mut running) = (0, Instant::now());
        std::iter::from_fn(move || {
            if running.elapsed() > SLICE {
                std::thread::yield_now();
                running = Instant::now();
            }
            let turn = self.wait_for(wanted);
            wanted = turn.checked_add(1)?;
            Some(turn)
        })
    }

    /// Returns the turn that is open, once it is `wanted` or a later one.
    fn wait_for(&self, wanted: u32) -> u32 {
        let (started, turn) = (Instant::now(), || self.turn.load(Ordering::Acquire));
        while turn() < wanted && started.elapsed() < PATIENCE {
            if started.elapsed() < SPINNING {
                std::hint::spin_loop()
            } else {
                std::thread::yield_now()
            }
        }
        if turn() < wanted {
            let mut sleepers = self.sleepers.lock().expect("no thread panics here");
            *sleepers += 1;
            let woken = self.opened.wait_while(sleepers, |_| turn() < wanted);
            *woken.expect("no thread panics here") -= 1;
        }
        turn()
    }
}
