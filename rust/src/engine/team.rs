//! How the threads of one gas meet once in each step, and hand each other their moves.

use super::queue::Queue;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{RwLock, RwLockReadGuard, RwLockWriteGuard};

/// What one worker tells the others about one step, by node.
pub struct Report {
    pub moves: Vec<Queue>,
    pub reach: Vec<f32>,
}

/// Keeps a value in cache lines of its own.
#[repr(align(128))]
struct Apart<T>(T);

pub struct Team {
    /// Reports alternate between two sets, so that a worker may write the next while others read.
    reports: [Vec<Apart<RwLock<Report>>>; 2],
    arrivals: Apart<AtomicUsize>,
    broken: AtomicBool,
}

impl Team {
    pub fn new(workers: usize, nodes: usize) -> Self {
        let report = |_| {
            Apart(RwLock::new(Report {
                moves: vec![Queue::new(2); nodes],
                reach: vec![0.0; nodes],
            }))
        };
        let reports = [(); 2].map(|()| (0..workers).map(report).collect());
        Self { reports, arrivals: Apart(AtomicUsize::new(0)), broken: AtomicBool::new(false) }
    }

    pub fn write(&self, worker: usize, step: u32) -> RwLockWriteGuard<'_, Report> {
        self.reports[step as usize % 2][worker].0.write().expect("another worker failed")
    }

    /// Waits for every worker's report on `step`, and gives them in order.
    ///
    /// A step takes about 100 µs, so waking from sleep would cost too much: a worker spins briefly,
    /// and then offers its core to other threads.
    pub fn exchange(&self, step: u32) -> impl Iterator<Item = RwLockReadGuard<'_, Report>> {
        let reports = &self.reports[step as usize % 2];
        let everyone =
            (self.arrivals.0.fetch_add(1, Ordering::AcqRel) + 1).next_multiple_of(reports.len());
        let mut spins = 0u64;
        while self.arrivals.0.load(Ordering::Acquire) < everyone {
            assert!(!self.broken.load(Ordering::Relaxed), "another worker failed");
            spins += 1;
            if spins < 100 { std::hint::spin_loop() } else { std::thread::yield_now() }
        }
        reports.iter().map(|report| report.0.read().expect("another worker failed"))
    }

    /// While this lives, a panic of its thread releases the others.
    pub fn membership(&self) -> impl Drop {
        struct Membership<'a>(&'a AtomicBool);
        impl Drop for Membership<'_> {
            fn drop(&mut self) {
                self.0.fetch_or(std::thread::panicking(), Ordering::Relaxed);
            }
        }
        Membership(&self.broken)
    }
}
