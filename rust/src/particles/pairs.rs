//! Collisions between electrons. In one round every particle of a block is in one pair, which
//! collides by chance. `kinematics.rs` has its final states, and `physics/electrons.rs` its rate.
//!
//! The pairs are the block's two halves, one shifted against the other at random. So the loads are
//! contiguous, and partners change in every round.

use super::band::{Band, WaveVector};
use super::block::{Block, Frame};
use super::grid::Grid;
use super::kinematics::{Pair, squared_distance};
use super::node::Node;
use super::random::{Purpose, draw};
use super::scheme::Pauli;
use super::stage::Stage;
use crate::physics::electrons::Coulomb;
use crate::simd::math::direction;
use crate::simd::{Aligned, BATCH, Floats, Kernel, Lanes, MAX_LANES, Mask, Scalar, Words};
use bytemuck::{Pod, cast_slice};

/// The pairs that go through each stage together. Their numbers stay in the first cache.
const CHUNK: usize = 256;
/// Of a pair's random word, these bits decide whether it collides. The others give the angle.
const TICKET_BITS: u32 = 18;
const TICKET: u32 = (1 << TICKET_BITS) - 1;
const HALF_A_TICKET: u32 = 1 << (TICKET_BITS - 1);

/// One number for each pair of a chunk, and room for one more vector.
type Column<T> = [T; CHUNK + MAX_LANES];

/// One round in one block. The nodes share its pairs and its random numbers.
pub struct Round<'a> {
    pub block: &'a mut Block,
    pub stage: &'a Stage<'a>,
    pub room: &'a mut Room,
}

/// What a round needs of one node.
#[derive(Clone, Copy)]
struct At<'a> {
    node: usize,
    band: Band,
    coulomb: Coulomb,
    frame: Frame,
    grid: &'a Grid,
}

/// The numbers of a chunk. Wave-vectors are x and y of the one, and then of the other.
pub struct Room {
    stored: Aligned<[Column<f32>; 4]>,
    /// The ticket that the chance must exceed, and the unit vector of the angle.
    random: Aligned<[Column<f32>; 3]>,
    /// Of the pairs that collide: the wave-vectors before and after, the chance, and the place.
    before: Aligned<[Column<u32>; 4]>,
    after: Aligned<[Column<u32>; 4]>,
    chances: Aligned<Column<u32>>,
    places: Aligned<Column<u32>>,
}

impl Room {
    pub fn new() -> Box<Self> {
        let [before, after] = [(); 2].map(|()| Aligned([[0; _]; 4]));
        let [chances, places] = [(); 2].map(|()| Aligned([0; _]));
        let (stored, random) = (Aligned([[0.0; _]; 4]), Aligned([[0.0; _]; 3]));
        Box::new(Self { stored, random, before, after, chances, places })
    }
}

#[inline(always)]
fn load<S: Lanes, T: Pod>(simd: S, [a, b, c, d]: &[Column<T>; 4], at: usize) -> [WaveVector<S>; 2] {
    let first = [Floats::load(simd, cast_slice(a), at), Floats::load(simd, cast_slice(b), at)];
    [first, [Floats::load(simd, cast_slice(c), at), Floats::load(simd, cast_slice(d), at)]]
}

#[inline(always)]
fn pack<S: Lanes>(
    [[a, b], [c, d]]: [WaveVector<S>; 2],
    lanes: Mask<S>,
    columns: &mut [Column<u32>; 4],
    at: usize,
) {
    for (values, column) in [a, b, c, d].into_iter().zip(columns) {
        values.to_bits().pack(lanes, column, at);
    }
}

impl Kernel for Round<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Lanes>(mut self, simd: S) {
        let Stage { model, opening, grids, clock, rounds, .. } = self.stage;
        let (half, number) = (self.block.len / 2, Words::splat(Scalar, self.block.first as u32));
        let (others, counter) = (self.block.len - half, [clock.window.start, *rounds]);
        let [random, ..] = draw(model.seed, Purpose::Partners, number, counter);
        let (shift, mut first) = (random.only_lane() as usize % others, 0);
        while first < half {
            let partner = half + (first + shift) % others;
            let count = CHUNK.min(half - first).min(self.block.len - partner);
            self.draw(simd, first, count, counter);
            for (node, Node { scattering, coulomb, .. }) in model.nodes.iter().enumerate() {
                let (Some(coulomb), band) = (*coulomb, scattering.band) else { continue };
                let at = At { node, band, coulomb, frame: opening[node], grid: &grids[node] };
                self.fetch(node, [first, partner], count);
                let chosen = self.choose(simd, at, count);
                self.apply(simd, at, [first, partner], chosen);
            }
            first += count;
        }
    }
}

impl Round<'_> {
    /// Draws the tickets and the angles of the pairs from this particle on.
    #[inline(always)]
    fn draw<S: Lanes>(&mut self, simd: S, first: usize, count: usize, counter: [u32; 2]) {
        // Each call gives four words. Its counter is the number of one particle of the chunk.
        const CALLS: usize = CHUNK / 4;
        let [tickets, x, y] = &mut self.room.random.0;
        for call in (0..CALLS.min(count)).step_by(S::COUNT) {
            let number = Words::counting(simd, self.block.first + first + call);
            let drawn = draw(self.stage.model.seed, Purpose::Pair, number, counter);
            for (part, words) in drawn.into_iter().enumerate() {
                let (at, unit) = (part * CALLS + call, direction(words & !TICKET | HALF_A_TICKET));
                ((words & TICKET).to_floats() + 0.5).store(tickets, at);
                unit[0].store(x, at);
                unit[1].store(y, at);
            }
        }
    }

    /// Fetches the pairs that start at these two particles.
    #[inline(always)]
    fn fetch(&mut self, node: usize, firsts: [usize; 2], count: usize) {
        for (n, column) in self.room.stored.0.iter_mut().enumerate() {
            let stored = &self.block.stored[node][n % 2];
            column[..count].copy_from_slice(&stored[firsts[n / 2]..][..count]);
        }
    }

    /// Lists the pairs that collide, and returns how many they are.
    #[inline(always)]
    fn choose<S: Lanes>(&mut self, simd: S, at: At, count: usize) -> usize {
        let At { band, coulomb, frame, grid, .. } = at;
        let (scheme, clock) = (&self.stage.model.scheme, &self.stage.clock);
        let interval = clock.duration / scheme.rounds(&clock.window) as f32;
        let excludes = scheme.pauli != Pauli::Off;
        let Room { stored, random, before, after, chances, places } = &mut *self.room;
        let ([tickets, x, y], zero) = (&random.0, Floats::splat(simd, 0.0));
        let (mut odds, mut found) = ([zero; BATCH], 0);
        let mut pairs = [Pair::new(band, [[zero; 2]; 2]); BATCH];
        let mut turns = [pairs[0].turned([[zero; 2]; 2], [zero; 2]); BATCH];
        for first in (0..count.min(CHUNK)).step_by(BATCH * S::COUNT) {
            let starts = (0..BATCH).map(|n| (n, (first + n * S::COUNT).min(CHUNK)));
            for (n, at) in starts.clone() {
                pairs[n] = Pair::new(band, frame.pair_to_laboratory(load(simd, &stored.0, at)));
            }
            for (n, at) in starts.clone() {
                let unit = [Floats::load(simd, x, at), Floats::load(simd, y, at)];
                turns[n] =
                    pairs[n].turned(frame.pair_to_laboratory(load(simd, &stored.0, at)), unit);
                turns[n].after =
                    [frame.to_stored(turns[n].after[0]), frame.to_stored(turns[n].after[1])];
            }
            for (n, _) in starts.clone() {
                odds[n] = pairs[n].rate(coulomb, &turns[n]) * interval;
            }
            for (n, _) in starts.clone().filter(|_| excludes) {
                let [one, other] = turns[n].after;
                odds[n] = odds[n] * grid.vacancy(grid.cell(one)) * grid.vacancy(grid.cell(other));
            }
            for (n, at) in starts {
                let ticket = Floats::load(simd, tickets, at);
                let valid = Mask::first(simd, count.saturating_sub(at));
                let (lanes, to) =
                    (ticket.below(odds[n] * (TICKET + 1) as f32) & valid, found.min(CHUNK));
                pack(load(simd, &stored.0, at), lanes, &mut before.0, to);
                pack(turns[n].after, lanes, &mut after.0, to);
                odds[n].to_bits().pack(lanes, &mut chances.0, to);
                Words::counting(simd, at).pack(lanes, &mut places.0, to);
                found += lanes.count();
            }
        }
        found
    }

    /// Makes the moves of the pairs that collide, and counts them.
    #[inline(always)]
    fn apply<S: Lanes>(&mut self, simd: S, at: At, firsts: [usize; 2], count: usize) {
        let At { node, band, frame, grid, .. } = at;
        let Room { before, after, chances, places, .. } = &*self.room;
        let Block { stored, paired, tallies, turned, .. } = &mut *self.block;
        for (n, values) in after.0.iter().enumerate() {
            let axis = &mut stored[node][n % 2][firsts[n / 2]..];
            for (&place, &value) in places.0[..count].iter().zip(values) {
                axis[place as usize] = f32::from_bits(value);
            }
        }

        let zero = Floats::splat(simd, 0.0);
        let ([mut cut, mut weight, mut cut_weight], mut velocity) = ([zero; 3], [zero; 2]);
        for at in (0..count.min(CHUNK)).step_by(S::COUNT) {
            let (old, new) = (load(simd, &before.0, at), load(simd, &after.0, at));
            let (valid, chance) =
                (Mask::first(simd, count - at), Words::load(simd, &chances.0, at));
            let excess = (chance.as_floats() - 1.0).max(0.0).when(valid, 0.0);
            let squared = squared_distance(old[0], new[0]).when(valid, 0.0);
            (cut, weight) = (cut + excess, weight + squared);
            cut_weight = excess.mul_add(squared, cut_weight);
            for (old, new) in old.into_iter().zip(new) {
                paired[node].push(valid, [grid.cell(old), grid.cell(new)]);
                let [_, old_x, old_y] = band.observables(frame.to_laboratory(old));
                let [_, new_x, new_y] = band.observables(frame.to_laboratory(new));
                let changes = [(new_x - old_x).when(valid, 0.0), (new_y - old_y).when(valid, 0.0)];
                velocity = [velocity[0] + changes[0], velocity[1] + changes[1]];
            }
        }
        tallies[node].add_pairs([count as f64, cut.sum(), weight.sum(), cut_weight.sum()]);
        let sums = &mut turned[node];
        *sums = [sums[0] + velocity[0].sum(), sums[1] + velocity[1].sum()];
    }
}
