//! The time loop of one thread.

use super::block::Block;
use super::clock::{event, waiting};
use super::collide::Collide;
use super::grid::Grid;
use super::journal::Journal;
use super::moments::Sums;
use super::pairs::{Room, Round};
use super::queue::Queue;
use super::sample::SumRuns;
use super::scan::{Scan, Totals};
use super::scattering::Scratch;
use super::schedule::{Schedule, ScheduleSingles};
use super::scheme::Pauli;
use super::stage::{Model, Stage};
use super::team::{FAILED, Team};
use crate::simd::{Ahead, Aligned};
use std::mem::swap;
use std::sync::RwLock;

pub struct Worker {
    /// For sequential exclusion: copies of the grids, updated at every move. The stage's grids,
    /// updated after the step, then check for violations.
    live: Vec<Grid>,
    listed: Queue,
    waiting: Queue,
    /// The events of a window's first step, which are applied as soon as they are drawn.
    first_events: Queue,
    scratch: Scratch,
    room: Box<Room>,
}

impl Worker {
    pub fn new(stage: &Stage) -> Self {
        let Model { scheme, nodes, .. } = stage.model;
        let live = if scheme.pauli == Pauli::Sequential { stage.grids.clone() } else { Vec::new() };
        let waiting = Queue::new(waiting::STORED + 2 * nodes.len());
        Self {
            live,
            listed: waiting.clone(),
            waiting,
            first_events: Queue::new(event::STORED + 2 * nodes.len()),
            scratch: Aligned([[0; _]; 4]),
            room: Room::new(),
        }
    }

    /// Steps with the other workers until step `until`, or until `Stage::needs_upkeep`.
    pub fn run(&mut self, stage: &RwLock<Stage>, team: &Team, number: usize, until: u32) {
        let _membership = team.membership();
        for turn in team.gate.turns() {
            let (mut done, mut present) = (0, None);
            for (mut block, ahead) in team.tasks(number, turn) {
                let (stage, journal) = present.get_or_insert_with(|| {
                    let stage = stage.read().expect(FAILED);
                    let mut journal = team.journals[number].lock().expect(FAILED);
                    journal.reopen(&stage.grids, &stage.phonons);
                    (stage, journal)
                });
                self.work(stage, &mut block, journal, ahead);
                journal.close(block.first);
                done += 1;
            }
            drop(present);

            if let Some(blocks) = team.hand_in(done) {
                let mut stage = stage.write().expect(FAILED);
                let journals = team.journals.iter().map(|journal| journal.lock().expect(FAILED));
                let mut journals: Vec<_> =
                    journals.filter(|one| !one.spans[0].is_empty()).collect();
                stage.advance(blocks, &mut journals);
                drop(journals);
                self.live.iter_mut().for_each(|grid| grid.normalise(stage.model.scheme.occupancy));
                if stage.step == until || stage.needs_upkeep() {
                    return;
                }
                drop(stage);
                team.gate.open(turn + 1);
            }
        }
    }

    fn work(&mut self, stage: &Stage, block: &mut Block, journal: &mut Journal, next: [Ahead; 2]) {
        if stage.rounds > 0 {
            block.paired.iter_mut().for_each(Queue::clear);
            block.settle();
            stage.model.level.run(Round { block, stage, room: &mut self.room });
        }
        if stage.rounds > 1 {
            return;
        }
        if stage.step > stage.clock.window.start {
            return self.collide(stage, block, journal);
        }
        let steps = stage.clock.window.len().max(block.events.len());
        block.events.resize_with(steps, || Queue::new(event::STORED + 2 * stage.model.nodes.len()));
        swap(&mut block.events[0], &mut self.first_events);
        self.open_window(stage, block, &mut journal.reach, next);
        self.collide(stage, block, journal);
        swap(&mut block.events[0], &mut self.first_events);
    }

    /// Records a block's moments without starting a window.
    pub fn record(&mut self, stage: &Stage, block: &mut Block) {
        let totals = self.scan(stage, block, block.ahead());
        keep_sums(stage, block, &totals);
    }

    fn scan(&mut self, stage: &Stage, block: &mut Block, next: [Ahead; 2]) -> Vec<Totals> {
        block.settle();
        let (clock, frames, waiting) = (&stage.clock, &stage.opening, &mut self.listed);
        stage.model.level.run(Scan { block, next, clock, frames, waiting })
    }

    fn open_window(
        &mut self,
        stage: &Stage,
        block: &mut Block,
        reach: &mut [f32],
        next: [Ahead; 2],
    ) {
        let Model { scheme, level, .. } = stage.model;
        let mut totals = self.scan(stage, block, next);
        for (node, totals) in totals.iter_mut().enumerate() {
            reach[node] = reach[node].max(totals.highest_energy);
            // A record lies halfway through the rounds, which makes their splitting of second order.
            let turned = std::mem::take(&mut block.turned[node]);
            totals.sums[1..].iter_mut().zip(turned).for_each(|(sum, turned)| *sum -= turned / 2.0);
        }
        if stage.step.is_multiple_of(scheme.record_steps) {
            keep_sums(stage, block, &totals);
        }
        let (clock, frames, field) = (&stage.clock, &stage.opening, stage.clock.field(block));
        let events = &mut block.events[..clock.window.len()];
        let listed = Schedule { clock, frames, field, waiting: &self.listed, events };
        let idle = level.run(ScheduleSingles(listed, &mut self.waiting));
        block.tallies.iter_mut().for_each(|tally| tally.candidates += idle as u64);
        level.run(Schedule { clock, frames, field, waiting: &self.waiting, events });
    }

    /// Applies a block's events of this step.
    fn collide(&mut self, stage: &Stage, block: &mut Block, journal: &mut Journal) {
        let Model { scheme, nodes, projection, level, .. } = stage.model;
        let (clock, frames, field) = (&stage.clock, &stage.colliding, stage.clock.field(block));
        let (slot, waiting) = ((stage.step - clock.window.start) as usize, &mut self.waiting);
        let events = &mut block.events[..clock.window.len()];
        // A particle that collides again within the step comes back in a later round.
        let mut defers = nodes.len() == 1;
        while events[slot].len() > 0 {
            level.run(Collide {
                nodes,
                frames,
                grids: &stage.grids,
                live: &mut self.live,
                phonons: &stage.phonons,
                pauli: scheme.pauli,
                projection: projection.as_ref(),
                defers: std::mem::take(&mut defers),
                events: &mut events[slot],
                tallies: &mut block.tallies,
                moves: &mut journal.moves,
                exchanges: &mut journal.exchanges,
                moved: &mut block.moved,
                waiting,
                scratch: &mut self.scratch,
            });
            if waiting.len() > 0 {
                level.run(Schedule { clock, frames, field, waiting, events });
            }
        }
    }
}

fn keep_sums(stage: &Stage, block: &mut Block, totals: &[Totals]) {
    let Model { scheme, nodes, level, .. } = stage.model;
    for (node, totals) in totals.iter().enumerate() {
        let grid = (scheme.pauli != Pauli::Off).then_some(&stage.grids[node]);
        let (band, frame) = (nodes[node].scattering.band, stage.opening[node]);
        let runs = level.run(SumRuns { block, node, band, frame, grid });
        block.sums.push(Sums { totals: totals.sums, runs, tally: block.tallies[node] });
    }
}
