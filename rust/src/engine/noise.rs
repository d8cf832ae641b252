//! The particle noise of the moments, estimated from a fixed sample of the particles.
//!
//! With w = max(0, 1 − f) and φ̄ the w-weighted mean of an observable φ, the variance of the mean
//! of φ is Σ w (φ − φ̄)²/N². The sums of √w (φ − φ̄) over fixed groups of particles, scaled to that
//! variance, serve as replicas of the noise: they carry its correlation between times and nodes.

use super::block::{Block, Frame};
use super::grid::Grid;
use crate::physics::band::Band;
use crate::simd::{Floats, Kernel, Lanes, MAX_LANES, Mask};

pub const GROUPS: usize = 32;
/// The particles in a group, when there are enough. The estimate then scatters by about 1%.
const GROUP_SIZE: usize = 1024;
/// The energy up to which the model holds, in eV.
const MODEL_LIMIT: f32 = 1.0;

/// The particles that one block adds to the sample: `runs` runs of `len` from its start.
#[derive(Clone, Copy)]
pub struct Sample {
    runs: usize,
    len: usize,
}

impl Sample {
    pub fn new(block_len: usize, blocks: usize) -> Self {
        let runs = (GROUPS / blocks).max(1);
        let wanted = (GROUP_SIZE * GROUPS / (runs * blocks)).max(4 * MAX_LANES);
        Self { runs, len: wanted.min(block_len.div_ceil(runs).next_multiple_of(4)) }
    }
}

/// Sums over a run of particles, or over a group of runs.
#[derive(Clone, Copy, Debug, Default)]
pub struct RunSums {
    count: f64,
    above_limit: f64,
    /// Σ√w, Σw and Σw².
    weights: [f64; 3],
    /// Σ√w φ, Σw φ and Σw φ², for each observable.
    moments: [[f64; 3]; 3],
}

impl RunSums {
    pub fn add(&mut self, other: &Self) {
        self.count += other.count;
        self.above_limit += other.above_limit;
        let mine = self.weights.iter_mut().chain(self.moments.iter_mut().flatten());
        for (sum, term) in mine.zip(other.weights.iter().chain(other.moments.iter().flatten())) {
            *sum += term;
        }
    }
}

pub struct SumRuns<'a> {
    pub block: &'a Block,
    pub node: usize,
    pub band: Band,
    pub frame: Frame,
    /// `None` without exclusion.
    pub grid: Option<&'a Grid>,
}

impl Kernel for SumRuns<'_> {
    type Output = Vec<RunSums>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Vec<RunSums> {
        let Sample { runs, len } = self.block.sample;
        let mut sums = vec![RunSums::default(); runs];
        for (start, sums) in (0..self.block.len).step_by(len).zip(&mut sums) {
            *sums = self.sum(simd, start, (start + len).min(self.block.len));
        }
        sums
    }
}

impl SumRuns<'_> {
    #[inline(always)]
    fn sum<S: Lanes>(&self, simd: S, start: usize, end: usize) -> RunSums {
        // Squares are taken about one particle's values, to keep their digits in single precision.
        let first =
            self.frame.to_laboratory(self.block.load(crate::simd::Scalar, self.node, start));
        let pivots = self.band.observables(first).map(Floats::largest);

        let zero = Floats::splat(simd, 0.0);
        let (mut weights, mut moments, mut above_limit) = ([zero; 3], [[zero; 3]; 3], 0);
        for at in (start - start % S::COUNT..end).step_by(S::COUNT) {
            let valid = Mask::first(simd, end - at) & !Mask::first(simd, start.saturating_sub(at));
            let stored = self.block.load(simd, self.node, at);
            let values = self.band.observables(self.frame.to_laboratory(stored));
            let weight = match self.grid {
                Some(grid) => grid.vacancy(grid.cell(stored)),
                None => Floats::splat(simd, 1.0),
            };
            let weight = weight.when(valid, 0.0);
            let root = weight.sqrt();
            above_limit += (values[0].at_least(MODEL_LIMIT) & valid).count();
            weights = [weights[0] + root, weights[1] + weight, weight.mul_add(weight, weights[2])];
            for ((sums, value), pivot) in moments.iter_mut().zip(values).zip(pivots) {
                let term = root * (value - pivot);
                *sums = [sums[0] + term, term.mul_add(root, sums[1]), term.mul_add(term, sums[2])];
            }
        }

        let weights = [weights[0].sum(), weights[1].sum(), weights[2].sum()];
        let mut run = RunSums {
            count: (end - start) as f64,
            above_limit: above_limit as f64,
            weights,
            ..RunSums::default()
        };
        for ((out, sums), pivot) in run.moments.iter_mut().zip(moments).zip(pivots.map(f64::from)) {
            let (rooted, linear, square) = (sums[0].sum(), sums[1].sum(), sums[2].sum());
            let square = square + pivot * (2.0 * linear + pivot * weights[1]);
            *out = [rooted + pivot * weights[0], linear + pivot * weights[1], square];
        }
        run
    }
}

/// The noise of one record.
#[derive(Clone, Debug)]
pub struct Noise {
    /// For each observable, terms whose squares add up to the variance of its mean.
    pub replicas: [[f64; GROUPS]; 3],
    /// Σw²/Σw. Exclusion slows a marked particle by this factor, but not the gas as a whole, so the
    /// replicas stay correlated for longer than the noise does.
    pub vacancy: f64,
    /// The share of the particles above the energy up to which the model holds.
    pub above_limit: f64,
}

impl Noise {
    pub fn new(groups: &[RunSums; GROUPS], particles: usize) -> Self {
        let mut all = RunSums::default();
        groups.iter().for_each(|group| all.add(group));
        let weight = all.weights[1].max(f64::MIN_POSITIVE);
        let replicas = [0, 1, 2].map(|observable| {
            let [_, linear, square] = all.moments[observable];
            let mean = linear / weight;
            let variance = (square - mean * linear).max(0.0) / (all.count * particles as f64);
            let sums = groups.map(|group| group.moments[observable][0] - mean * group.weights[0]);
            // φ̄ is not the √w-weighted mean, so each group holds its share of a common offset.
            let offset = sums.iter().sum::<f64>() / all.count;
            let sums: [f64; GROUPS] = std::array::from_fn(|n| sums[n] - offset * groups[n].count);
            let norm = sums.iter().map(|sum| sum * sum).sum::<f64>();
            sums.map(|sum| if norm > 0.0 { sum * (variance / norm).sqrt() } else { 0.0 })
        });
        let vacancy = if all.weights[1] > 0.0 { all.weights[2] / weight } else { 1.0 };
        Self { replicas, vacancy, above_limit: all.above_limit / all.count }
    }
}
