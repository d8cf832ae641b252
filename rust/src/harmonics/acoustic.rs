//! Acoustic phonons that carry energy, as [`Transition`]s between nearby shells.
//!
//! A rule in the angle turns the channel into a few phonons for each shell. Each is shared between
//! the two jumps nearest to its ħω, so that its mean square energy holds, and each jump is in
//! detailed balance. A phonon shorter than the shortest jump thus becomes a diffusion between
//! neighbours, and the rest of its rate is elastic. The two ends of a jump each supply half of it.

use super::effort::{Effort, Failure};
use super::fourier::forward_rule;
use super::grid::Shells;
use super::model::Model;
use super::transitions::Transition;
use super::warming::warming;
use crate::physics::kernel::{SoundPair, sound_factors};
use std::f64::consts::FRAC_PI_2;

/// The even rule has three points, which are exact up to (ħω/k_BT)⁴, and this many more for each
/// k_BT of the largest phonon. That keeps its error under 1e-5.
const POINTS_FOR_EACH_KT: f64 = 0.8;
/// Beyond this many points, the rule that crowds at small angles is the shorter one.
const MOST_EVEN_POINTS: usize = 36;

/// Up to this many shells apart, the two ends of a jump are about equally wide.
const FEW_HOPS: usize = 4;
/// The shells whose phonons are found together.
const AT_ONCE: usize = 16;
/// Orders are summed in groups that fill vector registers.
const LANES: usize = 4;
type Group = [f64; LANES];

#[derive(Default)]
pub struct Acoustic {
    /// For each order, the same transitions with their flows times that Fourier coefficient. The
    /// coefficients of higher orders are 0.
    pub by_order: Vec<Vec<Transition>>,
    /// By shell and then by order, as far as `by_order` goes: the Fourier coefficients of the rate
    /// that is left over as elastic.
    elastic: Vec<f64>,
    /// By how much the jump from each shell to the next diffuses more than its phonons do, as a flow
    /// like those of a [`Transition`].
    excess: Vec<f64>,
}

impl Acoustic {
    pub fn new(
        model: &Model,
        shells: &Shells,
        orders: usize,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let Some((kernel, speed)) = model.sound() else { return Ok(Self::default()) };
        let (rule, orders) = rule(model, speed, shells.top(), orders);
        let starts = starts(model, speed, shells);
        effort.spend((starts[shells.len()] + 20 * rule.len() * shells.len()) * (4 + orders))?;
        let steps = shells.centres.windows(2).map(|ends| ends[1] - ends[0]);
        let (coldness, groups) = (1.0 / model.ribbon.thermal_energy, orders.div_ceil(LANES));
        let slope = kernel.rate_slope(&model.ribbon, 0.0);
        let slow =
            shells.centres.partition_point(|&u| SoundPair::reach(&model.ribbon, speed, u) == 0.0);
        let mut sums = Sums {
            slow,
            model,
            coldness,
            shells,
            steps: steps.map(|step| sound_factors(step * coldness)).collect(),
            jumps: vec![[0.0; LANES]; starts[shells.len()] * groups],
            starts,
            moments: vec![[0.0; LANES]; groups],
            elastic: vec![[0.0; LANES]; shells.len() * groups],
            excess: vec![0.0; shells.len() - 1],
            hops: [1; 2],
        };
        // Electrons slower than sound can only absorb, at about the elastic rate. The rule misses
        // the very slowest, so they get that rate here. They carry next to no current.
        for (shell, &kinetic) in shells.centres[..slow].iter().enumerate() {
            let rate = slope * (model.band_edge + kinetic);
            sums.elastic[shell * groups][0] = rate * shells.weights[shell];
        }
        // The roots and divisions have a loop of their own, where the processor can overlap them.
        let mut pairs = Vec::with_capacity(AT_ONCE * rule.len());
        for first in (slow..shells.len()).step_by(AT_ONCE) {
            pairs.clear();
            for &kinetic in shells.centres[first..].iter().take(AT_ONCE) {
                let of = |&(sine, _): &_| SoundPair::of_state(&model.ribbon, speed, kinetic, sine);
                pairs.extend(rule.iter().map(of));
            }
            for (shell, pairs) in (first..).zip(pairs.chunks(rule.len())) {
                sums.hops = [1; 2];
                for ([absorbed, emitted], (_, weight)) in pairs.iter().zip(&rule) {
                    sums.add::<true>(shell, absorbed, slope * weight);
                    sums.add::<false>(shell, emitted, slope * weight);
                }
            }
        }
        Ok(sums.finish(orders))
    }

    /// The rate at which the elastic part relaxes a harmonic of this order, on each shell.
    pub fn relaxation(&self, order: usize) -> impl Iterator<Item = f64> {
        let rows = self.elastic.chunks(self.by_order.len().max(1));
        rows.map(move |row| row[0] - row.get(order).unwrap_or(&0.0))
    }

    /// The part of each `excess` that is to be taken back. It is of first order in cells wider than
    /// the lattice's k_BT, which only a warmer gas has. As in Chang and Cooper's scheme, the excess
    /// that a gas at θ needs goes as 1/(6θ + step). Without a field, equilibrium stays exact.
    pub fn sharpening(&self, model: &Model, shells: &Shells) -> Vec<f64> {
        let rise = warming(model);
        let warmth = model.ribbon.thermal_energy + rise;
        let part = |(excess, at): (&f64, &[f64])| excess * rise / (warmth + (at[1] - at[0]) / 6.0);
        self.excess.iter().zip(shells.centres.windows(2)).map(part).collect()
    }
}

/// The sin φ and the weight of each point in rising order, and the number of orders that they resolve.
fn rule(model: &Model, speed: f64, top: f64, orders: usize) -> (Vec<(f64, f64)>, usize) {
    // A grid reaches some 30 k_BT of the gas above its level, so nearly all of it lies below this.
    let largest = 2.0 * speed * model.ribbon.radius(model.level + (top - model.level) / 8.0);
    let count = 3 + (POINTS_FOR_EACH_KT * largest / model.ribbon.thermal_energy) as usize;
    if count > MOST_EVEN_POINTS {
        let point = |(versine, weights): (f64, Vec<f64>)| ((versine / 2.0).sqrt(), weights[0]);
        return (forward_rule(orders).into_iter().rev().map(point).collect(), orders);
    }
    let share = 1.0 / count as f64;
    let point = |n: usize| ((FRAC_PI_2 * (n as f64 + 0.5) * share).sin(), share);
    ((0..count).map(point).collect(), orders.min(count))
}

/// Where the jumps up from each shell start in the list of all, and where that list ends.
fn starts(model: &Model, speed: f64, shells: &Shells) -> Vec<usize> {
    let (centres, last, mut upper) = (&shells.centres, shells.len() - 1, 0);
    let mut starts = vec![0];
    for lower in 0..last {
        // An emission that ends below the next shell gives this one a share. It has ħω < 2sκ.
        let reaches = |from: usize| {
            shells.bounds[from] - centres[lower + 1]
                <= 2.0 * speed * model.ribbon.radius(centres[from])
        };
        while upper < last && (upper <= lower || reaches(upper)) {
            upper += 1;
        }
        starts.push(starts[lower] + upper - lower);
    }
    starts.push(starts[last]);
    starts
}

struct Sums<'a> {
    model: &'a Model,
    /// How many shells are slower than sound. They supply no half of a jump.
    slow: usize,
    /// 1/k_BT.
    coldness: f64,
    shells: &'a Shells,
    /// The `sound_factors` of the jump from each shell to the next.
    steps: Vec<[f64; 2]>,
    starts: Vec<usize>,
    /// By jump and order: its flow, without the `sound_factors`.
    jumps: Vec<Group>,
    /// By order: the same for the phonon that is being added.
    moments: Vec<Group>,
    elastic: Vec<Group>,
    excess: Vec<f64>,
    /// How many shells the last phonon spanned, downwards and upwards.
    hops: [usize; 2],
}

impl Sums<'_> {
    /// Adds the phonon that a shell absorbs (`UP`) or emits, with its `weight` in the rule.
    #[inline(always)]
    fn add<const UP: bool>(&mut self, shell: usize, pair: &SoundPair, weight: f64) {
        let (centres, phonon) = (&self.shells.centres, pair.phonon_energy);
        let flow = weight * self.shells.weights[shell] * pair.states * (2.0 - pair.versine);
        let (cosine, mut terms) = (1.0 - pair.versine, [flow * (1.0 - pair.versine), flow]);
        for moment in self.moments.as_flattened_mut() {
            (*moment, terms) = (terms[1], [terms[1], 2.0 * cosine * terms[1] - terms[0]]);
        }

        let most = if UP { self.starts[shell + 1] - self.starts[shell] } else { shell };
        let end = |hops: usize| if UP { shell + hops } else { shell - hops };
        let length = |hops: usize| (centres[end(hops)] - centres[shell]).abs();
        // The phonons of a shell come in rising order, so the search goes on from the last one.
        let from = &mut self.hops[usize::from(UP)];
        *from = (*from..most).find(|&hops| length(hops) > phonon).unwrap_or(most);
        let hops = *from;
        let [short, long] = [hops.saturating_sub(1), hops].map(|hops| length(hops).powi(2));
        let share =
            if hops > 0 { ((phonon * phonon - short) / (long - short)).min(1.0) } else { 0.0 };
        if hops > FEW_HOPS {
            let mean = length(hops - 1) + share * (length(hops) - length(hops - 1));
            return self.add_by_overlap::<UP>(shell, mean, hops);
        }
        for (hops, share) in [(hops, share), (hops.saturating_sub(1), 1.0 - share)] {
            if hops > 0 {
                self.add_jump(shell.min(end(hops)), hops, share);
            }
        }
        if hops > 1 {
            return;
        }
        let (own, way) = (sound_factors(phonon * self.coldness), usize::from(!UP));
        let step = if hops == 1 { self.steps[shell.min(end(1))] } else { [0.0; 2] };
        // The other end supplies half of the jump, at its own energy. Trading that half for ours
        // keeps each shell's rate exact while the cells are far wider than the phonon.
        let traded = share * (1.0 - share) / 2.0;
        let left = if share < 1.0 { own[way] - (share - traded) * step[way] } else { 0.0 };
        add_row(&mut self.elastic, shell, left, &self.moments);
        if hops == 1 {
            add_row(&mut self.elastic, end(1), -traded * step[1 - way], &self.moments);
            self.excess[shell.min(end(1))] +=
                flow * share / 4.0 * (step[0] + step[1] - own[0] - own[1]).max(0.0);
        }
    }

    /// Shares a phonon among the shells that this one overlaps once it has jumped by `length`, which
    /// is about `hops` shells. On even shells that is the same as sharing it between two jumps. On
    /// graded ones the two would beat, so that some shells scatter more, however thin they all are.
    fn add_by_overlap<const UP: bool>(&mut self, shell: usize, length: f64, hops: usize) {
        let (Shells { bounds, centres, .. }, ribbon) = (self.shells, &self.model.ribbon);
        let (centre, gain) = (centres[shell], if UP { length } else { -length });
        // The phonon's energy goes as κ, which stretches the shell.
        let stretch = 1.0 + gain * (ribbon.band_edge + centre) / ribbon.radius(centre).powi(2);
        let [low, high] = [shell, shell + 1]
            .map(|n| centre + gain + (bounds[n] - centre) * stretch.clamp(0.5, 2.0));
        let mut first = if UP { shell + hops } else { shell - hops };
        while first > 0 && bounds[first] > low {
            first -= 1;
        }
        for other in (first..centres.len()).take_while(|&other| bounds[other] < high) {
            let share = (high.min(bounds[other + 1]) - low.max(bounds[other])) / (high - low);
            let (lower, hops) = (shell.min(other), shell.abs_diff(other));
            if share > 0.0 && (1..=self.starts[lower + 1] - self.starts[lower]).contains(&hops) {
                self.add_jump(lower, hops, share);
            }
        }
    }

    #[inline(always)]
    fn add_jump(&mut self, lower: usize, hops: usize, share: f64) {
        let share = if lower < self.slow { share } else { share / 2.0 };
        add_row(&mut self.jumps, self.starts[lower] + hops - 1, share, &self.moments);
    }

    fn finish(self, orders: usize) -> Acoustic {
        let (centres, groups) = (&self.shells.centres, self.moments.len());
        let mut by_order =
            Vec::from_iter((0..orders).map(|_| Vec::with_capacity(self.jumps.len() / groups)));
        for (lower, ends) in self.starts.windows(2).enumerate() {
            let rows = self.jumps[ends[0] * groups..ends[1] * groups]
                .chunks(groups)
                .map(<[_]>::as_flattened);
            for (upper, row) in (lower + 1..).zip(rows).filter(|(_, row)| row[0] > 0.0) {
                let [up, down] = match upper - lower {
                    1 => self.steps[lower],
                    _ => sound_factors((centres[upper] - centres[lower]) * self.coldness),
                };
                for (list, flow) in by_order.iter_mut().zip(row) {
                    list.push(Transition { lower, upper, down: down * flow, up: up * flow });
                }
            }
        }
        let rows = self.elastic.chunks(groups).zip(&self.shells.weights);
        let mut elastic = Vec::with_capacity(centres.len() * orders);
        rows.for_each(|(row, weight)| {
            elastic.extend(row.as_flattened()[..orders].iter().map(|flow| flow / weight))
        });
        Acoustic { by_order, elastic, excess: self.excess }
    }
}

#[inline(always)]
fn add_row(table: &mut [Group], row: usize, factor: f64, values: &[Group]) {
    for (sums, values) in table[row * values.len()..].iter_mut().zip(values) {
        *sums = std::array::from_fn(|lane| sums[lane] + factor * values[lane]);
    }
}
