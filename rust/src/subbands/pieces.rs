//! The pairs of states that a channel joins, cut into pieces that each lie in one shell at both ends.
//!
//! From (j, κ) to (j′, κ′) the rate is ⟨M²⟩/(ħ²|v′|), with cos θ = (κκ′ + s_j s_j′)/(εε′). It diverges
//! where v′ vanishes. So the pairs are followed along the subband whose edge they reach, the driver.
//! The other's velocity does not vanish there, and the midpoint rule is of second order.
//!
//! An acoustic phonon has q_y = (j − j′)π/W. Its energy depends on κ′, which takes its own speed
//! along the ribbon off v′.
//!
//! With that alone, a state has just two partners in its own subband, which puts it on a ladder that
//! it never leaves. In a cold gas the ladders carry unequal currents, and nothing would stop those.
//! So the phonons that run across the ribbon, with q_y inside the peak of F, scatter forwards too.

use super::branch::{Branch, weight_of_momentum};
use crate::noise_free::threads::each;
use crate::noise_free::{Effort, Failure, Model};
use crate::physics::armchair::Subband;
use crate::physics::form_factor::FormFactors;
use crate::physics::kernel::{Kernel, Shape};
use std::f64::consts::PI;

/// The operations that it takes to find a piece.
const TO_FIND: usize = 100;
/// The most pieces on the shells of one parity. Their links take 400 MB.
const MOST_PIECES: usize = 12_000_000;
/// Thinner pieces, in eV, come from rounding.
const SLIVER: f64 = 1e-14;
/// Newton's method ends after a step of this share of κ′, which leaves ħω right to 1e-6.
const SMALL_STEP: f64 = 1e-3;
/// The further points near the driver's edge. They reach 2.5 times the speed of sound.
const TURNING: usize = 10;

pub struct Piece<'b> {
    /// The lower end and the upper one, each as a branch and a shell of it.
    pub ends: [(&'b Branch, usize); 2],
    /// The u of the lower end, and ħω.
    pub energy: f64,
    pub phonon: f64,
    /// The flow from a full shell into an empty one, without the factor N or N + 1: between states
    /// that move the same way, and between those that do not.
    pub flows: [f64; 2],
}

/// By kernel, the tables of those that are functions of the transfer.
#[derive(Clone, Default)]
pub struct Tables(Vec<FormFactors>);

/// Channels that join the same pairs: all the elastic ones, or one kind of phonon.
pub struct Group<'m> {
    model: &'m Model,
    /// The index of the phonon's kernel.
    pub phonon: Option<usize>,
    /// Each kernel's shape and table, and the factor on them in a flow.
    terms: Vec<(&'m Shape, &'m FormFactors, f64)>,
}

impl Tables {
    /// The groups among the subbands that start below `top`.
    pub fn groups<'m>(&'m mut self, model: &'m Model, top: f64) -> Vec<Group<'m>> {
        let indices = || model.subbands(top).map(|subband| subband.index);
        let largest = indices().max().unwrap_or(0) - indices().min().unwrap_or(0);
        self.0.resize_with(model.kernels.len(), FormFactors::default);
        for (table, kernel) in self.0.iter_mut().zip(&model.kernels) {
            if let (Shape::OfTransfer(transfer), false) = (&kernel.shape, table.has(largest)) {
                *table = FormFactors::new(&model.ribbon, transfer, largest);
            }
        }
        let group = |phonon: Option<usize>| {
            let is_in = |&(n, (kernel, _)): &(usize, (&Kernel, _))| {
                phonon.map_or(kernel.is_elastic(), |own| n == own)
            };
            let term = |(_, (kernel, table)): (_, (&'m Kernel, _))| {
                let factor =
                    kernel.rate_slope(&model.ribbon, 0.0) * weight_of_momentum(model).powi(2);
                (&kernel.shape, table, factor)
            };
            let terms = model.kernels.iter().zip(&self.0).enumerate().filter(is_in).map(term);
            Group { model, phonon, terms: terms.collect() }
        };
        let phonons = (0..model.kernels.len()).filter(|&n| !model.kernels[n].is_elastic());
        let all = [None].into_iter().chain(phonons.map(Some)).map(group);
        all.filter(|group| !group.terms.is_empty()).collect()
    }
}

/// What `find` gives for each group, and within that for each branch. It is told how many pieces to
/// expect.
pub fn lists<T: Send>(
    groups: &[Group],
    branches: &[Branch],
    effort: &Effort,
    find: impl Fn(&Group, usize, usize) -> Vec<T> + Sync,
) -> Result<Vec<Vec<T>>, Failure> {
    let count = groups.len() * branches.len();
    let of = |n: usize| (&groups[n / branches.len()], n % branches.len());
    let expected =
        Vec::from_iter((0..count).map(of).map(|(group, number)| group.expected(branches, number)));
    let total: usize = expected.iter().sum();
    if total > MOST_PIECES {
        return Err(Failure::Exhausted);
    }
    effort.spend(TO_FIND * total)?;
    Ok(each(count, |n| find(of(n).0, of(n).1, expected[n])))
}

/// A pair of states: the u and the κ of the driver, and the u of the other. Then comes the driver's
/// shell that goes on from there.
type Point = ([f64; 3], usize);

impl Group<'_> {
    pub fn kernel(&self) -> Option<&Kernel> {
        self.phonon.map(|index| &self.model.kernels[index])
    }

    /// Visits each pair of states whose lower end is in the branch of this `number`, apart from its
    /// mirror image.
    #[inline(always)]
    pub fn visit<'b>(
        &self,
        branches: &'b [Branch],
        number: usize,
        mut visit: impl FnMut(Piece<'b>),
    ) {
        let (energy, speed) = match self.kernel() {
            Some(&Kernel { shape: Shape::Sound(speed), .. }) => (0.0, speed),
            kernel => (kernel.map_or(0.0, |kernel| kernel.phonon_energy), 0.0),
        };
        let (lower, mut points) = (&branches[number], Vec::new());
        for upper in &branches[if self.phonon.is_none() { number } else { 0 }..] {
            let order = lower.subband.index.abs_diff(upper.subband.index);
            let across = PI * weight_of_momentum(self.model) * order as f64;
            let is_rising = lower.subband.bottom + energy + speed * across >= upper.subband.bottom;
            let (driver, other, side) =
                if is_rising { (lower, upper, 1.0) } else { (upper, lower, -1.0) };
            let pair = Pair { group: self, driver, other, side, order, speed, across };
            for &direction in if speed > 0.0 { &[1.0, -1.0][..] } else { &[1.0] } {
                points.clear();
                if speed > 0.0 {
                    pair.sound(direction, &mut points);
                } else {
                    points.extend(
                        driver.bounds.iter().map(|&[u, k]| [u, k, u + side * energy]).zip(0..),
                    );
                }
                pair.follow(&points, direction, &mut visit);
            }
            if speed > 0.0 && order == 0 {
                pair.crosswise(&mut visit);
            }
        }
    }

    /// About how many pieces that visits: two branches share two for each shell of the shorter one.
    pub fn expected(&self, branches: &[Branch], number: usize) -> usize {
        let others = &branches[if self.phonon.is_none() { number } else { 0 }..];
        let shells =
            others.iter().map(|other| other.indices.len().min(branches[number].indices.len()));
        let is_sound = self.kernel().is_some_and(|kernel| matches!(kernel.shape, Shape::Sound(_)));
        shells.sum::<usize>() * if is_sound { 4 } else { 2 }
    }

    /// Past the threshold of emission into its own edge, the rate of a subband is this over v′ and
    /// over the weight of 1 eV of κ. Returns that times ε/κ at the threshold.
    pub fn at_threshold(&self, subband: Subband, phonon: f64) -> f64 {
        let (edge, momentum) = (subband.mass.abs(), subband.momentum(subband.bottom + phonon));
        2.0 * self.flow(0, edge / (edge + phonon), momentum) * (edge + phonon) / momentum
    }

    /// The flow for each κ of the driver, times |v′|/v_F.
    #[inline(always)]
    fn flow(&self, order: usize, cosine: f64, transfer: f64) -> f64 {
        let term = |&(shape, table, factor): &(&Shape, &FormFactors, f64)| {
            factor
                * match *shape {
                    Shape::Cosine(share) => 1.0 + share * cosine,
                    Shape::Sound(_) => 1.0 + cosine,
                    Shape::GaussianAlongX(range) => {
                        (-2.0 * (range * transfer / self.model.ribbon.stiffness()).powi(2)).exp()
                    }
                    Shape::OfTransfer(_) => table.at(order, transfer) * (1.0 + cosine) / 2.0,
                }
        };
        self.terms.iter().map(term).sum::<f64>() * if order == 0 { 1.0 } else { 0.5 }
    }
}

/// Two subbands under one group of channels.
struct Pair<'g, 'b> {
    group: &'g Group<'g>,
    driver: &'b Branch,
    other: &'b Branch,
    /// 1 if the driver is the lower end, or else −1.
    side: f64,
    /// |j − j′|, and ħv_F q_y.
    order: usize,
    across: f64,
    /// v_p/v_F for acoustic phonons that carry energy, or else 0.
    speed: f64,
}

impl<'b> Pair<'_, 'b> {
    /// The pairs at the driver's bounds, where its κ has the sign of `direction` and κ′ is positive.
    fn sound(&self, direction: f64, points: &mut Vec<Point>) {
        let Self { side, speed, across, .. } = *self;
        let (edge, other): (_, Subband) = (self.group.model.band_edge, self.other.subband);
        let slow = other.mass.abs() * speed / (1.0 - speed * speed).sqrt();
        let mut phonon = speed * across;
        // One way, the other's energy first falls, until the driver is about as fast as sound. Where
        // it turns is the threshold, which further points find even in a wide shell.
        let step = self.driver.subband.mass.abs() * speed / 4.0;
        let more = (1..=if direction == side { TURNING } else { 0 }).map(|n| step * n as f64);
        let (mut more, mut bounds) =
            (more.peekable(), self.driver.bounds.iter().enumerate().peekable());
        while let Some(&(next, &bound)) = bounds.peek() {
            let ([u, momentum], shell) = match more.next_if(|&momentum| momentum < bound[1]) {
                Some(momentum) => ([self.driver.subband.energy(momentum), momentum], next - 1),
                None => {
                    bounds.next();
                    (bound, next)
                }
            };
            let own = direction * momentum;
            if self.order == 0 {
                // Only an electron slower than sound absorbs without turning back.
                if own >= slow {
                    return points.push(([other.energy(slow), slow, other.energy(slow)], shell));
                }
                phonon = 2.0 * speed * (speed * (edge + u) - own) / (1.0 - speed * speed);
            } else {
                let mut partner = other.momentum(u + side * phonon).max(2.0 * slow);
                for _ in 0..20 {
                    let (energy, along) = (other.energy(partner), partner - own);
                    let length = (along * along + across * across).sqrt();
                    let slope = partner / (edge + energy) - side * speed * along / length;
                    let step = (energy - u - side * speed * length) / slope.max(1e-9);
                    let step = step.clamp(-partner, 0.9 * partner);
                    (partner, phonon) = (partner - step, speed * (length - step * along / length));
                    if step.abs() < SMALL_STEP * partner {
                        break;
                    }
                }
            }
            points.push(([u, momentum, (u + side * phonon).max(other.bottom)], shell));
        }
    }

    /// Visits the forward scattering within a subband. It takes the phonons with |q_y| under the least
    /// of 2k, π/W and 4k_BT/ħv_p, at the middle of that range. Their share of |F|² is the range's W/π.
    fn crosswise(&self, visit: &mut impl FnMut(Piece<'b>)) {
        let model = self.group.model;
        let peak = self.speed * PI * weight_of_momentum(model);
        let limits = peak.powi(-2) + (4.0 * model.ribbon.thermal_energy).powi(-2);
        let phonon = |momentum: f64| 0.5 / ((2.0 * self.speed * momentum).powi(-2) + limits).sqrt();
        let points = self.driver.bounds.iter().map(|&[u, k]| [u, k, u + phonon(k)]).zip(0..);
        let mut forwards = |piece: Piece<'b>| {
            visit(Piece { flows: [piece.flows[0] * 2.0 * piece.phonon / peak, 0.0], ..piece })
        };
        Self { speed: 0.0, ..*self }.follow(&Vec::from_iter(points), 1.0, &mut forwards);
    }

    /// Cuts the pairs between each two `points` at the bounds of the other subband.
    #[inline(always)]
    fn follow(&self, points: &[Point], direction: f64, visit: &mut impl FnMut(Piece<'b>)) {
        let (own, other, bounds) = (self.driver.subband, self.other.subband, &self.other.bounds);
        let [u, momentum, other_u] = points[0].0;
        let mut at = bounds.partition_point(|bound| bound[0] <= other_u).max(1) - 1;
        let mut from = [u, momentum, other_u, other.momentum(other_u)];
        for ends in points.windows(2) {
            let (([start, _, first], shell), ([end, momentum, last], _)) = (ends[0], ends[1]);
            loop {
                if at + 1 == bounds.len() {
                    return;
                }
                let is_rising = last >= first;
                let [bound, reached] = bounds[at + usize::from(is_rising)];
                let is_cut = if is_rising { bound < last } else { bound > last && at > 0 };
                let to = if is_cut {
                    let u = start + (end - start) * (bound - first) / (last - first);
                    [u, own.momentum(u), bound, reached]
                } else {
                    [end, momentum, last, other.momentum(last)]
                };
                if to[0] - from[0] > SLIVER {
                    let middle = std::array::from_fn(|n| (from[n] + to[n]) / 2.0);
                    visit(self.piece([shell, at], middle, to[1] - from[1], direction));
                }
                from = to;
                if !is_cut {
                    break;
                }
                at = if is_rising { at + 1 } else { at - 1 };
            }
        }
    }

    /// The piece of this `length` in the driver's κ, from the u and the κ of both in its middle.
    #[inline(always)]
    fn piece(
        &self,
        shells: [usize; 2],
        middle: [f64; 4],
        length: f64,
        direction: f64,
    ) -> Piece<'b> {
        let ([u, own, other_u, other], edge) = (middle, self.group.model.band_edge);
        let (masses, phonon) =
            (self.driver.subband.mass * self.other.subband.mass, (other_u - u).abs());
        let per_energies = 1.0 / ((edge + u) * (edge + other_u));
        let flow = |direction: f64| {
            let cosine = ((direction * own * other + masses) * per_energies).clamp(-1.0, 1.0);
            self.group.flow(self.order, cosine, other - direction * own)
        };
        let mut velocity = other * (edge + u) * per_energies;
        let flows = if self.speed > 0.0 {
            let along = self.speed * (other - direction * own) / phonon.max(f64::MIN_POSITIVE);
            velocity -= self.side * self.speed * along.clamp(-1.0, 1.0);
            if direction > 0.0 { [flow(1.0), 0.0] } else { [0.0, flow(-1.0)] }
        } else if self.order == 0 && self.group.phonon.is_none() {
            // The state itself is no partner, and turning back is its own mirror image.
            [0.0, flow(-1.0) / 2.0]
        } else {
            [flow(1.0), flow(-1.0)]
        };
        let (ends, factor) = (
            [(self.driver, shells[0]), (self.other, shells[1])],
            length / velocity.abs().max(1e-9),
        );
        Piece {
            ends: if self.side > 0.0 { ends } else { [ends[1], ends[0]] },
            energy: u.min(other_u),
            phonon,
            flows: flows.map(|flow| flow * factor),
        }
    }
}
