//! Makes threads wait for the next time step: they spin, then yield, then sleep.

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Condvar, Mutex};
use std::time::{Duration, Instant};

const ENDED: u32 = u32::MAX;
/// Most waits are shorter than it takes to wake a thread, so a thread first spins.
const SPINNING: Duration = Duration::from_micros(20);
/// It then yields until this time, since the thread that it waits for may need its core.
const PATIENCE: Duration = Duration::from_micros(100);
/// A thread yields this often, between steps. Otherwise the system would preempt it in the middle
/// of a block, and all the other threads would have to wait.
const TURN: Duration = Duration::from_micros(1000);

#[repr(align(128))]
pub struct Gate {
    step: AtomicU32,
    sleepers: Mutex<usize>,
    opened: Condvar,
}

impl Gate {
    pub fn new(step: u32) -> Self {
        Self { step: step.into(), sleepers: Mutex::new(0), opened: Condvar::new() }
    }

    pub fn open(&self, step: u32) {
        self.step.fetch_max(step, Ordering::Release);
        if self.sleepers.lock().is_ok_and(|sleepers| *sleepers > 0) {
            self.opened.notify_all();
        }
    }

    pub fn end(&self) {
        self.open(ENDED);
    }

    /// Iterates over the steps, waiting for each to open. A thread that falls behind skips steps.
    pub fn steps(&self) -> impl Iterator<Item = u32> {
        let (mut wanted, mut turn) = (0, Instant::now());
        std::iter::from_fn(move || {
            if turn.elapsed() > TURN {
                std::thread::yield_now();
                turn = Instant::now();
            }
            let step = self.wait_for(wanted);
            wanted = step.checked_add(1)?;
            Some(step)
        })
    }

    /// Returns the step that is open, once it is `wanted` or a later one.
    fn wait_for(&self, wanted: u32) -> u32 {
        let (started, step) = (Instant::now(), || self.step.load(Ordering::Acquire));
        while step() < wanted && started.elapsed() < PATIENCE {
            if started.elapsed() < SPINNING {
                std::hint::spin_loop()
            } else {
                std::thread::yield_now()
            }
        }
        if step() < wanted {
            let mut sleepers = self.sleepers.lock().expect("no thread panics here");
            *sleepers += 1;
            let woken = self.opened.wait_while(sleepers, |_| step() < wanted);
            *woken.expect("no thread panics here") -= 1;
        }
        step()
    }
}
