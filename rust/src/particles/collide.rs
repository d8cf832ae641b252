//! The collisions of one block in one step.

use super::band::WaveVector;
use super::block::Frame;
use super::clock::{MORE, event};
use super::grid::{Grid, NO_COLLISION};
use super::node::Node;
use super::phonons::Phonons;
use super::projection::Projection;
use super::queue::{Queue, wave_vector};
use super::scattering::{Choice, Draw, Scratch};
use super::scheme::Pauli;
use super::sound::Exchange;
use super::tally::{Outcome, Tally};
use crate::simd::math::{direction, fraction};
use crate::simd::{BATCH, Floats, Kernel, Lanes, Mask, Words};

/// Applies and removes a queue of events, in which no particle appears twice, at every node.
pub struct Collide<'a> {
    pub nodes: &'a [Node],
    pub frames: &'a [Frame],
    /// The counts at the start of the step.
    pub grids: &'a [Grid],
    /// Under sequential exclusion, the counts that follow every move.
    pub live: &'a mut [Grid],
    pub phonons: &'a [Option<Phonons>],
    pub pauli: Pauli,
    pub projection: Option<&'a Projection>,
    /// Collisions with acoustic phonons are few and costly. This leaves them in `events` for the
    /// next round, where they fill whole vectors. It needs a single node.
    pub defers: bool,
    pub events: &'a mut Queue,
    pub tallies: &'a mut [Tally],
    /// For each node, receives the (from, to) cells of the moves.
    pub moves: &'a mut [Queue],
    pub exchanges: &'a mut [Queue],
    pub moved: &'a mut Queue,
    /// Receives the particles that may collide again in this window.
    pub waiting: &'a mut Queue,
    pub scratch: &'a mut Scratch,
}

/// For each SIMD vector of a batch: the lanes whose particle moved at some node, and those whose
/// total rate may have risen as a result.
struct Changes<S: Lanes> {
    moved: [Mask<S>; BATCH],
    raised: [Mask<S>; BATCH],
}

/// What the stages of a batch hand to each other.
struct Proposals<S: Lanes> {
    choices: [Choice<S>; BATCH],
    /// The wave-vectors before the collisions, overwritten by the proposed final states.
    targets: [WaveVector<S>; BATCH],
    /// The probability that a collision takes place, without and with the lagged Pauli factor.
    chances: [[Floats<S>; 2]; BATCH],
    deferred: [Mask<S>; BATCH],
    /// The lanes whose phonon heats, and their counts for it.
    modes: [(Mask<S>, Words<S>); BATCH],
}

impl Kernel for Collide<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Lanes>(mut self, simd: S) {
        const COLUMNS: usize = event::STORED + 2;
        let (count, rows) = (self.events.len(), BATCH * S::COUNT);
        self.events.prefetch_rows::<COLUMNS>(0..count.min(rows));
        // The last batch is read whole, past the end.
        self.events.reserve(0);
        self.waiting.clear();

        let (pairs, none) = ([[Floats::splat(simd, 0.0); 2]; BATCH], [Mask::none(simd); BATCH]);
        let choices = [Choice::none(simd); BATCH];
        let modes = [(Mask::none(simd), Words::splat(simd, 0)); BATCH];
        let mut proposals =
            Proposals { choices, targets: pairs, chances: pairs, deferred: none, modes };
        let (mut values, mut left) = (Vec::new(), 0);
        for (first, vectors) in self.events.batches::<S>() {
            self.events.prefetch_rows::<COLUMNS>(first + rows..count.min(first + 2 * rows));
            self.moved.prefetch_rows::<3>(self.moved.len()..self.moved.len() + rows / 2);
            let mut changes = Changes { moved: none, raised: none };
            for node in 0..self.nodes.len() {
                self.propose(simd, node, first, vectors, &mut proposals);
                self.admit(simd, node, first, vectors, &mut proposals, &mut changes);
            }
            let Changes { moved, raised: mut again } = changes;
            if let Some(projection) = self.projection {
                for (n, &moved) in moved[..vectors].iter().enumerate() {
                    self.project(projection, simd, first + n * S::COUNT, moved, &mut values);
                }
                again = moved;
            }

            let events = &*self.events;
            let [tags, keys, xs, ys] =
                events.batch_in([event::TAG, event::KEY, event::STORED, event::STORED + 1], first);
            // A change of energy may raise the bound on the rate above more of a particle's points.
            let mut deferred = 0u128;
            for (n, again) in again[..vectors].iter_mut().enumerate() {
                let more = !Words::load(simd, tags, n * S::COUNT).below(MORE);
                *again = *again
                    | more & events.valid(simd, first + n * S::COUNT) & !proposals.deferred[n];
                deferred |= u128::from(proposals.deferred[n].bits()) << (n * S::COUNT);
            }
            self.moved.push_batch_from(&moved[..vectors], [tags, xs, ys], events, first);
            self.waiting.push_batch_from(&again[..vectors], [tags, keys, xs, ys], events, first);
            while deferred != 0 {
                self.events.copy_row::<COLUMNS>(first + deferred.trailing_zeros() as usize, left);
                (deferred, left) = (deferred & (deferred - 1), left + 1);
            }
        }
        self.events.truncate(left);
        self.tallies.iter_mut().for_each(|tally| tally.candidates += (count - left) as u64);
    }
}

impl Collide<'_> {
    /// Finds the process, the final state and the chances of each collision of a batch.
    #[inline(always)]
    fn propose<S: Lanes>(
        &mut self,
        simd: S,
        node: usize,
        first: usize,
        vectors: usize,
        Proposals { choices, targets, chances, deferred, modes }: &mut Proposals<S>,
    ) {
        let (frame, grid, events) = (self.frames[node], &self.grids[node], &*self.events);
        let (scattering, column) = (&self.nodes[node].scattering, event::STORED + 2 * node);
        let [heights, angles, xs, ys] =
            events.batch_in([event::HEIGHT, event::ANGLE, column, column + 1], first);
        let starts = (0..vectors.min(BATCH)).map(|n| (n, n * S::COUNT));

        for (n, at) in starts.clone() {
            targets[n] = frame.to_laboratory(wave_vector(simd, [xs, ys], at));
            let height = Words::load(simd, heights, at).as_floats();
            let height = height.when(events.valid(simd, first + at), f32::MAX);
            choices[n] = scattering.choose(targets[n], height);
        }
        scattering.choose_rest(targets, &mut choices[..vectors], self.scratch);
        // The table look-ups have their own loop, so that their memory latencies overlap.
        let turns = &mut *chances;
        for (n, at) in starts.clone() {
            let angle = Words::load(simd, angles, at);
            let flip = flip_of(angle);
            turns[n] = [flip, scattering.versine(&choices[n], flip)];
        }
        for (n, at) in starts.clone() {
            let (angle, [flip, versine]) = (Words::load(simd, angles, at), turns[n]);
            let draw = Draw { direction: direction_of(angle), flip };
            targets[n] =
                frame.to_stored(scattering.final_state(targets[n], choices[n], draw, versine));
        }
        for (n, at) in starts.clone() {
            let transfer = targets[n][0] - Words::load(simd, xs, at).as_floats();
            let acceptance = scattering.acceptance(choices[n].process, transfer);
            chances[n] = [acceptance; 2];
        }
        if let Some(phonons) = &self.phonons[node] {
            for (n, at) in starts.clone() {
                let ([x, y], [new_x, new_y]) = (wave_vector(simd, [xs, ys], at), targets[n]);
                let (kept, own, count) = phonons.modes(choices[n].process, [x - new_x, y - new_y]);
                (chances[n], modes[n]) = ([chances[n][0] * kept; 2], (own, count));
            }
        }
        if let Some((process, sound)) = &scattering.sound {
            for (n, at) in starts.clone() {
                let lanes = choices[n].process.equals(*process);
                if self.defers {
                    (deferred[n], chances[n]) = (lanes, [chances[n][0].when(!lanes, 0.0); 2]);
                } else if lanes.any() {
                    let before = frame.to_laboratory(wave_vector(simd, [xs, ys], at));
                    let angle = Words::load(simd, angles, at);
                    let pick = flip_of(angle).mul_add(0.5, 0.5);
                    let Exchange { after, gain, weight } =
                        sound.collide(before, direction_of(angle), pick);
                    let ([x, y], [other_x, other_y]) = (frame.to_stored(after), targets[n]);
                    targets[n] = [x.when(lanes, other_x), y.when(lanes, other_y)];
                    choices[n].gain = gain.when(lanes, choices[n].gain);
                    chances[n] = [weight.when(lanes, chances[n][0]); 2];
                }
            }
        }
        if self.pauli == Pauli::Lagged {
            for (n, _) in starts {
                chances[n][1] = chances[n][0] * grid.vacancy(grid.cell(targets[n]));
            }
        }
    }

    /// Decides which of the proposed collisions take place, and makes their moves.
    #[inline(always)]
    fn admit<S: Lanes>(
        &mut self,
        simd: S,
        node: usize,
        first: usize,
        vectors: usize,
        Proposals { choices, targets, chances, modes, .. }: &mut Proposals<S>,
        Changes { moved, raised }: &mut Changes<S>,
    ) {
        let (grid, scattering) = (&self.grids[node], &self.nodes[node].scattering);
        let column = event::STORED + 2 * node;
        let [tickets, xs, ys] = self.events.batches_mut([event::TICKET, column, column + 1], first);
        let [from, to, ..] = &mut self.scratch.0;
        let (from, to) =
            from.first_chunk_mut().zip(to.first_chunk_mut()).expect("they hold a batch");
        let mut accepted = [Mask::none(simd); BATCH];
        let mut outcomes = [Outcome::none(simd); BATCH];
        for (n, at) in (0..vectors.min(BATCH)).map(|n| (n, n * S::COUNT)) {
            let (before, after) = (wave_vector(simd, [xs, ys], at), targets[n]);
            let cells = [grid.cell(before), grid.cell(after)];
            // One random number serves both tests: if below `acceptance`, it is uniform below it.
            let (ticket, [acceptance, pass]) =
                (fraction(Words::load(simd, tickets, at)), chances[n]);
            let attempted = ticket.below(acceptance);
            accepted[n] = match self.pauli {
                Pauli::Sequential => self.live[node].admit(attempted, cells, ticket, acceptance),
                _ => ticket.below(pass),
            };
            cells[0].store(from, at);
            cells[1].store(to, at);
            after[0].when(accepted[n], before[0]).to_bits().store(xs, at);
            after[1].when(accepted[n], before[1]).to_bits().store(ys, at);

            moved[n] = moved[n] | accepted[n];
            raised[n] = raised[n] | accepted[n] & scattering.may_raise(choices[n].gain);
            outcomes[n] = Outcome { process: choices[n].process, attempted, accepted: accepted[n] };
        }
        let moves = &mut self.moves[node];
        moves.push_batch(&accepted[..vectors], [from, to]);
        moves.claim::<2>(BATCH * S::COUNT);
        self.tallies[node].count(simd, &scattering.processes, &outcomes[..vectors]);
        if let Some((process, _)) = scattering.sound.filter(|_| !self.defers) {
            let [mut gains, mut squares] = [Floats::splat(simd, 0.0); 2];
            for (choice, &accepted) in choices.iter().zip(&accepted[..vectors]) {
                let gain = choice.gain.when(accepted & choice.process.equals(process), 0.0);
                (gains, squares) = (gains + gain, gain.mul_add(gain, squares));
            }
            self.tallies[node].add_sound([gains.sum(), squares.sum()]);
        }
        if self.phonons[node].is_some() {
            for (n, &(own, count)) in modes.iter().enumerate() {
                count.store(from, n * S::COUNT);
                accepted[n] = accepted[n] & own;
            }
            self.exchanges[node].push_batch(&accepted[..vectors], [from]);
            self.exchanges[node].claim::<1>(BATCH * S::COUNT / 2);
        }
    }

    /// Projects the particles that moved at any node back onto the polynomial chaos basis.
    #[inline(always)]
    fn project<S: Lanes>(
        &mut self,
        projection: &Projection,
        simd: S,
        row: usize,
        moved: Mask<S>,
        values: &mut Vec<WaveVector<S>>,
    ) {
        values.clear();
        for (node, frame) in self.frames.iter().enumerate() {
            let stored = self.events.load_pair(simd, event::STORED + 2 * node, row);
            values.push(frame.to_laboratory(stored));
        }
        for (node, frame) in self.frames.iter().enumerate() {
            let (grid, column) = (&self.grids[node], event::STORED + 2 * node);
            let before = self.events.load_pair(simd, column, row);
            let after = frame.to_stored(projection.at(node, values));
            let kept = [after[0].when(moved, before[0]), after[1].when(moved, before[1])];
            self.events.store_pair(column, row, kept);
            let (first, moves) = (self.moves[node].len(), &mut self.moves[node]);
            moves.push(moved, [grid.cell(before) | NO_COLLISION, grid.cell(after)]);
            if self.pauli == Pauli::Sequential {
                self.live[node].apply(moves, first..moves.len());
            }
        }
    }
}

/// The uniform direction in an event's `ANGLE`.
#[inline(always)]
fn direction_of<S: Lanes>(angle: Words<S>) -> [Floats<S>; 2] {
    direction(angle & 0xffff_0000 | 0x8000)
}

/// The uniform number on [−1, 1] in an event's `ANGLE`.
#[inline(always)]
fn flip_of<S: Lanes>(angle: Words<S>) -> Floats<S> {
    (angle & 0xffff).to_floats().mul_add(2.0 / 65_536.0, 1.0 / 65_536.0 - 1.0)
}
