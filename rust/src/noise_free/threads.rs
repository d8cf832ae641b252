//! Threads within one solve. The work is cut up in the same way with or without them, so that the
//! answer has the same bits.

use super::gmres::add_multiple;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::sync::{Arc, Mutex};

/// A thread's share of a sum has at least this many terms, which take about a millisecond.
const LEAST_TERMS: usize = 250_000;
/// Each share needs its own copy of the sums.
const MOST_SHARES: usize = 16;

/// The last pool, with the id of its process. Starting threads takes a tenth of a small solve.
static KEPT: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);

fn pool(threads: usize) -> Option<Arc<ThreadPool>> {
    let (mut kept, process) = (KEPT.lock().ok()?, std::process::id());
    // A forked child has none of its parent's threads, and must not wait for them.
    std::mem::forget(kept.take_if(|(owner, _)| *owner != process));
    if kept.as_ref().is_none_or(|(_, pool)| pool.current_num_threads() != threads) {
        *kept = Some((process, ThreadPoolBuilder::new().num_threads(threads).build().ok()?.into()));
    }
    kept.as_ref().map(|(_, pool)| pool.clone())
}

/// Lets the functions below use so many threads during this `work`.
pub fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    match (threads > 1).then(|| pool(threads)).flatten() {
        Some(pool) => pool.install(work),
        None => work(),
    }
}

pub fn has_threads() -> bool {
    rayon::current_thread_index().is_some()
}

pub fn both<A: Send, B: Send>(
    one: impl FnOnce() -> A + Send,
    other: impl FnOnce() -> B + Send,
) -> (A, B) {
    if has_threads() { rayon::join(one, other) } else { (one(), other()) }
}

/// What `work` gives for each number below `count`.
pub fn each<T: Send>(count: usize, work: impl Fn(usize) -> T + Send + Sync) -> Vec<T> {
    if has_threads() {
        (0..count).into_par_iter().map(work).collect()
    } else {
        (0..count).map(work).collect()
    }
}

/// Lets each list of terms `add` to so many sums.
pub fn summed<T: Sync>(
    lists: &[Vec<T>],
    count: usize,
    add: impl Fn(&[T], &mut [f64]) + Sync,
) -> Vec<f64> {
    let shares = (lists.iter().map(Vec::len).sum::<usize>() / LEAST_TERMS).clamp(1, MOST_SHARES);
    let parts = each(shares, |share| {
        let mut sums = vec![0.0; count];
        lists.iter().skip(share).step_by(shares).for_each(|terms| add(terms, &mut sums));
        sums
    });
    let total = parts.into_iter().reduce(|mut total, part| {
        add_multiple(&mut total, 1.0, &part);
        total
    });
    total.unwrap_or_default()
}
