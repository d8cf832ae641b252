//! Averages over charge puddles. The local Fermi level is μ + sz, where s is `puddle_potential` and
//! z is standard normal.
//!
//! It uses the trapezoidal rule on one grid of local levels, refined towards the band edge, where n
//! has a kink of width k_BT. Very shallow puddles would need a long grid, so they use the
//! Gauss–Hermite rule around each μ.

use super::device::Film;
use super::exponentials::exponentiate;
use super::mobility::Axis;
use crate::physics::band::asinh;
use crate::simd::vectorised;
use std::array::from_fn;
use std::f64::consts::{PI, TAU};
use std::ops::Range;

/// Each z ≥ 0 of the seven-point Gauss–Hermite rule, with its weight.
const HERMITE: [(f64, f64); 4] = [
    (0.0, 16.0 / 35.0),
    (1.154_405_394_739_968, 0.240_123_178_605_012_7),
    (2.366_759_410_734_541, 0.030_757_123_967_586_5),
    (3.750_439_717_725_742, 0.000_548_268_855_972_2),
];
/// Gauss–Hermite is used if s ≤ `SHALLOW` k_BT and a grid would need over `LONG_GRID` points.
const SHALLOW: f64 = 0.7;
const LONG_GRID: f64 = 200.0;
/// The mean covers local levels within this many s of the level that holds the most electrons.
const REACH: f64 = 6.5;
/// Near the band edge, each step of the grid is longer than the last by this share.
const WIDENING: f64 = 0.3;
const LANES: usize = 8;

/// One quadrature point: a local Fermi level.
#[derive(Clone, Copy)]
pub struct Puddle {
    pub scaled_level: f64,
    /// The interpolation stencil of `scaled_level` in the mobility table.
    pub stencil: (usize, [f64; 4]),
}

#[derive(Default)]
struct Rule {
    puddles: Vec<Puddle>,
    /// For each puddle: its level, and the logarithm of its density times its weight. Both are
    /// padded so that whole vectors can be read.
    levels: Vec<f64>,
    amounts: Vec<f64>,
}

/// The puddles around one level, and their shares of its electrons.
#[derive(Default)]
pub struct Shares {
    own: Rule,
    range: Range<usize>,
    values: Vec<[f64; LANES]>,
}

pub struct Puddles {
    film: Film,
    scaled_levels: Axis,
    /// The trapezoidal rule, without the Gaussian factor. None for very shallow puddles.
    grid: Option<Rule>,
}

impl Puddles {
    /// Covers mean levels from −`top` to `top`. The grid's step is divided by `fineness`, which is
    /// over 1 to resolve a cyclotron resonance.
    pub fn new(film: Film, scaled_levels: Axis, top: f64, fineness: f64) -> Self {
        let mut puddles = Self { film, scaled_levels, grid: None };
        let (depth, band) = (film.puddle_potential, film.band);
        if depth <= SHALLOW * band.thermal_energy && depth * LONG_GRID <= 2.0 * top * fineness {
            return puddles;
        }
        // The points lie (s/w) asinh(c sinh(wt)) above the edge, with w = `WIDENING` and c =
        // `closeness`. A unit step of t spans s far away, and about min(s, wπk_BT) at the edge.
        let closeness = 1.0 / (1.0 + depth / (WIDENING * PI * band.thermal_energy));
        let (scale, step) = (depth / WIDENING, WIDENING / fineness);
        let ends = [puddles.fullest(-top) - REACH * depth, puddles.fullest(top) + REACH * depth];
        let [first, last] =
            ends.map(|end| stretched((end - band.edge) / scale, 1.0 / closeness).0 / step);
        let points = (first.floor() as i64..=last.ceil() as i64).map(|whole| {
            let (above, slope) = stretched(step * whole as f64, closeness);
            (band.edge + scale * above, slope / (fineness * TAU.sqrt()))
        });
        let mut grid = Rule::default();
        puddles.fill(&mut grid, points);
        puddles.grid = Some(grid);
        puddles
    }

    /// Fills a rule from pairs of a level and its weight.
    fn fill(&self, rule: &mut Rule, points: impl Iterator<Item = (f64, f64)>) {
        rule.levels.clear();
        rule.amounts.clear();
        rule.puddles.clear();
        for (level, weight) in points {
            rule.levels.push(level);
            rule.amounts.push(weight);
        }
        for (amount, &level) in rule.amounts.iter_mut().zip(&rule.levels) {
            *amount = self.film.log_density(level) + amount.ln();
        }
        let scaled_levels = rule.levels.iter().map(|&level| self.film.band.scaled_level_of(level));
        rule.puddles.extend(scaled_levels.map(|scaled_level| Puddle {
            scaled_level,
            stencil: self.scaled_levels.stencil(scaled_level),
        }));
        rule.levels.extend([0.0; LANES]);
        rule.amounts.extend([f64::MIN; LANES]);
    }

    /// The local level that holds the most electrons. In the gap they sit in rare, deep puddles.
    fn fullest(&self, level: f64) -> f64 {
        let (depth, band) = (self.film.puddle_potential, &self.film.band);
        level.max(band.edge.min(level + depth * depth / band.thermal_energy))
    }

    /// Fills `shares` for the mean Fermi level `level`, and returns ln ⟨n⟩.
    pub fn around(&self, level: f64, shares: &mut Shares) -> f64 {
        let depth = self.film.puddle_potential;
        let (rule, curvature) = if let Some(grid) = &self.grid {
            let [first, last] = [-REACH, REACH].map(|reach| {
                let end = self.fullest(level) + reach * depth;
                grid.levels[..grid.puddles.len()].partition_point(|&other| other < end)
            });
            shares.range =
                first..(first + (last - first).next_multiple_of(LANES)).min(grid.puddles.len());
            (grid, 0.5 / (depth * depth))
        } else {
            let mirrored = HERMITE[1..].iter().map(|&(z, weight)| (-z, weight));
            let rule = HERMITE.into_iter().chain(mirrored).map(|(z, w)| (level + depth * z, w));
            if depth == 0.0 {
                self.fill(&mut shares.own, [(level, 1.0)].into_iter());
            } else {
                self.fill(&mut shares.own, rule);
            }
            shares.range = 0..shares.own.puddles.len();
            (&shares.own, 0.0)
        };
        let [levels, amounts] = [&rule.levels, &rule.amounts]
            .map(|values| values[shares.range.start..].as_chunks::<LANES>().0);
        let values = &mut shares.values;
        values.resize(shares.range.len().div_ceil(LANES), [0.0; LANES]);
        vectorised(
            #[inline(always)]
            || {
                let (mut most, mut total) = ([f64::MIN; LANES], [0.0; LANES]);
                for ((values, levels), amounts) in values.iter_mut().zip(levels).zip(amounts) {
                    *values = from_fn(|n| amounts[n] - curvature * (levels[n] - level).powi(2));
                    most = from_fn(|n| if values[n] > most[n] { values[n] } else { most[n] });
                }
                let most = most.into_iter().fold(f64::MIN, |a, b| if a > b { a } else { b });
                for values in values.iter_mut() {
                    *values = values.map(|value| value - most);
                    exponentiate(values);
                    total = from_fn(|n| total[n] + values[n]);
                }
                let total: f64 = total.iter().sum();
                values.iter_mut().for_each(|values| *values = values.map(|x| x * (1.0 / total)));
                most + total.ln()
            },
        )
    }

    /// Each puddle around a level, with its share.
    pub fn each<'a>(&'a self, shares: &'a Shares) -> impl Iterator<Item = (&'a Puddle, &'a f64)> {
        let rule = self.grid.as_ref().unwrap_or(&shares.own);
        rule.puddles[shares.range.clone()].iter().zip(shares.values.as_flattened())
    }

    /// Adds to `weights` the weight of each of a table's levels in the mean ⟨n x⟩/⟨n⟩, from the
    /// `shares` around a level.
    pub fn add_weights(&self, shares: &Shares, weights: &mut [f64]) {
        for (Puddle { stencil: (first, stencil), .. }, share) in self.each(shares) {
            weights[*first..].iter_mut().zip(stencil).for_each(|(sum, x)| *sum += share * x);
        }
    }

    /// ⟨n x⟩/⟨n⟩ for some quantities x, each tabulated by scaled level.
    pub fn means<const N: usize>(&self, shares: &Shares, tables: [&[f64]; N]) -> [f64; N] {
        let mut sums = [[0.0; 4]; N];
        for (Puddle { stencil: (first, stencil), .. }, share) in self.each(shares) {
            for (sums, table) in sums.iter_mut().zip(tables) {
                let values = &table[*first..first + 4];
                *sums = from_fn(|n| sums[n] + share * stencil[n] * values[n]);
            }
        }
        sums.map(|parts| parts.iter().sum())
    }
}

/// asinh(c sinh x), and its slope.
fn stretched(x: f64, c: f64) -> (f64, f64) {
    if x.abs() > 30.0 {
        return (x + c.ln() * x.signum(), 1.0);
    }
    let growth = x.exp();
    let (sinh, cosh) = (c * (growth - 1.0 / growth) / 2.0, c * (growth + 1.0 / growth) / 2.0);
    (asinh(sinh), cosh / (1.0 + sinh * sinh).sqrt())
}
