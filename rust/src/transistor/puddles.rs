//! The mean over puddles, in which the local level is μ + sz with a standard normal z.
//!
//! Puddles that are shallower than k_BT take Gauss and Hermite's rule. Deeper ones take the
//! trapezoidal rule on levels that crowd towards the band edge, where n has a kink as sharp as k_BT.

use super::device::Film;
use super::mobility::Axis;
use crate::physics::band::asinh;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

/// Each z ≥ 0 of the rule with seven points, with its weight.
const HERMITE: [(f64, f64); 4] = [
    (0.0, 16.0 / 35.0),
    (1.154_405_394_739_968, 0.240_123_178_605_012_7),
    (2.366_759_410_734_541, 0.030_757_123_967_586_5),
    (3.750_439_717_725_742, 0.000_548_268_855_972_2),
];
/// In k_BT: puddles up to this depth are shallow.
const SHALLOW: f64 = 0.7;
/// Levels count up to this many s from those that hold the most electrons.
const REACH: f64 = 6.5;

/// One point of a rule.
#[derive(Clone, Copy)]
pub struct Puddle {
    level: f64,
    /// The logarithm of its density times its weight.
    amount: f64,
    pub place: f64,
    /// Of its place, in the mobility table.
    pub stencil: (usize, [f64; 4]),
}

pub struct Puddles {
    film: Film,
    places: Axis,
    /// The rule for deep puddles, without the Gaussian.
    levels: Vec<Puddle>,
}

impl Puddles {
    /// For mean levels from −`top` to `top`. A `fineness` over 1 resolves a cyclotron resonance.
    pub fn new(film: Film, places: Axis, top: f64, fineness: f64) -> Self {
        let mut puddles = Self { film, places, levels: Vec::new() };
        let (depth, thermal) = (film.puddle_potential, film.band.thermal_energy);
        if depth <= SHALLOW * thermal {
            return puddles;
        }
        // The points are at whole values of t(u) = asinh(u/πk_BT)/0.4 + u/s, with u from the edge.
        let (edge, kink) = (film.band.edge, PI * thermal);
        let count = |above: f64| fineness * (asinh(above / kink) / 0.4 + above / depth);
        let spacing = |above: f64| {
            1.0 / fineness / (1.0 / (0.4 * (above * above + kink * kink).sqrt()) + 1.0 / depth)
        };
        let mut above = puddles.fullest(-top) - REACH * depth - edge;
        let last = count(puddles.fullest(top) + REACH * depth - edge);
        for whole in count(above).floor() as i64..=last.ceil() as i64 {
            for _ in 0..30 {
                let missing = whole as f64 - count(above);
                above += missing * spacing(above);
                if missing.abs() < 1e-4 {
                    break;
                }
            }
            let point = puddles.point(edge + above, spacing(above) / (depth * TAU.sqrt()));
            puddles.levels.push(point);
        }
        puddles
    }

    fn point(&self, level: f64, weight: f64) -> Puddle {
        let (amount, place) =
            (self.film.log_density(level) + weight.ln(), self.film.band.place_of(level));
        Puddle { level, amount, place, stencil: self.places.stencil(place) }
    }

    /// The local level that holds the most electrons. In the gap they sit in rare, deep puddles.
    fn fullest(&self, level: f64) -> f64 {
        let (depth, band) = (self.film.puddle_potential, &self.film.band);
        level.max(band.edge.min(level + depth * depth / band.thermal_energy))
    }

    /// Fills `shares` with the puddles around a level and their shares of its electrons, and gives
    /// ln ⟨n⟩.
    pub fn around(&self, level: f64, shares: &mut Vec<(Puddle, f64)>) -> f64 {
        let depth = self.film.puddle_potential;
        shares.clear();
        if depth == 0.0 {
            shares.push((self.point(level, 1.0), 0.0));
        } else if self.levels.is_empty() {
            let mirrored = HERMITE[1..].iter().map(|&(z, weight)| (-z, weight));
            let rule = HERMITE.into_iter().chain(mirrored);
            shares.extend(rule.map(|(z, weight)| (self.point(level + depth * z, weight), 0.0)));
        } else {
            let [first, last] = [-REACH, REACH].map(|reach| {
                let end = self.fullest(level) + reach * depth;
                self.levels.partition_point(|puddle| puddle.level < end)
            });
            let gaussian = |puddle: &Puddle| -((puddle.level - level) / depth).powi(2) / 2.0;
            shares.extend(self.levels[first..last].iter().map(|one| (*one, gaussian(one))));
        }
        shares.iter_mut().for_each(|(puddle, share)| *share += puddle.amount);
        let most = shares.iter().map(|(_, share)| *share).fold(f64::NEG_INFINITY, f64::max);
        shares.iter_mut().for_each(|(_, share)| *share = (*share - most).exp());
        let total: f64 = shares.iter().map(|(_, share)| share).sum();
        shares.iter_mut().for_each(|(_, share)| *share /= total);
        most + total.ln()
    }

    /// Adds to `weights` those of a table's places in the mean ⟨n x⟩/⟨n⟩, from the `shares` around
    /// a level. Returns the places that have any.
    pub fn add_weights(shares: &[(Puddle, f64)], weights: &mut [f64]) -> Range<usize> {
        let (mut start, mut end) = (usize::MAX, 0);
        for (Puddle { stencil: (first, stencil), .. }, share) in shares {
            weights[*first..first + 4]
                .iter_mut()
                .zip(stencil)
                .for_each(|(sum, x)| *sum += share * x);
            (start, end) = (start.min(*first), end.max(first + 4));
        }
        start..end
    }
}
