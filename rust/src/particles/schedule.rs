//! Finds each particle's next candidate collision (a "point", see `clock.rs`), and queues it for
//! the step in which it falls.

use super::block::Frame;
use super::clock::{Clock, Field, MORE, Point, event, waiting};
use super::queue::{Batch, Queue, load_all, wave_vector};
use crate::simd::math::exponential;
use crate::simd::{Aligned, BATCH, Floats, Kernel, Lanes, MAX_LANES, Mask, Words};

/// The general case: it schedules waiting particles that may have any number of points.
pub struct Schedule<'a> {
    pub clock: &'a Clock<'a>,
    pub frames: &'a [Frame],
    pub field: Field,
    pub waiting: &'a Queue,
    pub events: &'a mut [Queue],
}

impl Kernel for Schedule<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) {
        let Self { clock, frames, field, waiting, events } = self;
        for row in (0..waiting.len()).step_by(S::COUNT) {
            let tag = waiting.load(simd, waiting::TAG, row);
            let after = waiting.load(simd, waiting::AFTER, row);
            let mut ceiling = Floats::splat(simd, 0.0);
            for (node, &frame) in frames.iter().enumerate() {
                let stored = waiting.load_pair(simd, waiting::STORED + 2 * node, row);
                ceiling = ceiling.max(clock.ceiling(node, frame, stored));
            }
            let ceiling = ceiling.when(waiting.valid(simd, row), 0.0);
            let mut point = field.lowest(tag, field.bits(tag, 1));

            let (mut next, mut found, mut more) = (point, Mask::none(simd), Mask::none(simd));
            for number in 2..0xffff {
                let ahead = point.height.below(ceiling) & after.below(point.key);
                let sooner = ahead & (!found | point.key.below(next.key));
                (more, found) = (more | ahead & found, found | ahead);
                next.key = point.key.when(sooner, next.key);
                next.height = point.height.when(sooner, next.height);
                next.angle = point.angle.when(sooner, next.angle);
                next.ticket = point.ticket.when(sooner, next.ticket);
                let height = point.height + exponential(point.gap);
                if !height.below(ceiling).any() {
                    break;
                }
                point = field.later(tag, number, height);
            }
            let tag = (tag | MORE).when(more, tag & !MORE);
            let [x, y] = waiting.load_pair(simd, waiting::STORED, row);
            let rate = (next.height * (1.0 / clock.duration)).to_bits();
            let values = [tag, next.key, rate, next.angle, next.ticket, x.to_bits(), y.to_bits()];
            for (step, queue) in events.iter_mut().enumerate() {
                let lanes = found & clock.within(step, next.key);
                if lanes.any() {
                    queue.push_from(lanes, values, waiting, row);
                }
            }
        }
    }
}

/// A fast path for the particles that a scan has listed. Most have one point, in the same step as
/// their neighbours'. Those that may have several go to the second queue, for [`Schedule`].
pub struct ScheduleSingles<'a>(pub Schedule<'a>, pub &'a mut Queue);

impl Kernel for ScheduleSingles<'_> {
    /// How many of the points are sure to be self-scattering, and so need no queue.
    type Output = usize;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> usize {
        let Self(Schedule { clock, frames, field, waiting, events }, several) = self;
        several.clear();
        let (mut step, mut idle) = (0, 0);
        let mut columns: Aligned<[Batch; 6]> = Aligned([[0; _]; 6]);
        let [zeros, keys, heights, gaps, angles, tickets] = &mut columns.0;
        for (first, vectors) in waiting.batches::<S>() {
            let [tags, xs, ys] =
                waiting.batch_in([waiting::TAG, waiting::STORED, waiting::STORED + 1], first);
            let starts = (0..vectors).map(|n| n * S::COUNT);
            for at in starts.clone() {
                // Prefetch the rows that these points will fill, while the random bits are drawn.
                if at % MAX_LANES == 0 {
                    events[step].prefetch_row::<{ event::STORED + 2 }>(events[step].len() + at);
                }
                let bits = field.bits(Words::load(simd, tags, at), 1);
                for (bits, column) in bits.into_iter().zip([&mut *heights, gaps, angles, tickets]) {
                    bits.store(column, at);
                }
            }

            let mut ceilings = [Floats::splat(simd, 0.0); BATCH];
            for (node, &frame) in frames.iter().enumerate() {
                let column = waiting::STORED + 2 * node;
                let [xs, ys] = waiting.batch_in([column, column + 1], first);
                for (ceiling, at) in ceilings.iter_mut().zip(starts.clone()) {
                    *ceiling =
                        ceiling.max(clock.ceiling(node, frame, wave_vector(simd, [xs, ys], at)));
                }
            }

            let [mut more, mut due] = [[Mask::none(simd); BATCH]; 2];
            let mut left = 0;
            for (n, at) in starts.enumerate() {
                let bits = [&*heights, gaps, angles, tickets];
                let Point { key, height, gap, .. } =
                    field.lowest(Words::load(simd, tags, at), load_all(simd, bits, at));
                let ceiling = ceilings[n].when(waiting.valid(simd, first + at), 0.0);
                // The next point is −ln(1 − u) ≥ u higher, where u is `gap`.
                more[n] = gap.mul_add(0.999, height).below(ceiling);
                let single = height.below(ceiling) & !more[n];
                due[n] = single & (height * clock.margin).below(ceiling);
                (idle, left) = (idle + (single & !due[n]).count(), left + due[n].count());
                key.store(keys, at);
                (height * (1.0 / clock.duration)).to_bits().store(heights, at);
            }

            several.push_batch_from(&more[..vectors], [tags, zeros, xs, ys], waiting, first);
            while left > 0 {
                let mut in_step = due;
                for (n, lanes) in in_step.iter_mut().enumerate() {
                    *lanes = *lanes & clock.within(step, Words::load(simd, keys, n * S::COUNT));
                }
                let (queue, values) =
                    (&mut events[step], [tags, keys, heights, angles, tickets, xs, ys]);
                let before = queue.len();
                queue.push_batch_from(&in_step[..vectors], values, waiting, first);
                left -= queue.len() - before;
                if left > 0 {
                    step = (step + 1) % events.len();
                }
            }
        }
        idle
    }
}
