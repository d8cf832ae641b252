//! The particle noise of the moments, estimated from a fixed sample of the particles.
//!
//! With w = max(0, 1 − f) and φ̄ the w-weighted mean of an observable φ, the variance of the mean
//! of φ is Σ w (φ − φ̄)²/N². The sums of √w (φ − φ̄) over fixed groups of particles, scaled to that
//! variance, serve as replicas of the noise: they carry its correlation between times and nodes.

use crate::simd::MAX_LANES;

pub const GROUPS: usize = 32;
/// The particles in a group, when there are enough. The estimate then scatters by about 1%.
const GROUP_SIZE: usize = 1024;

/// One block's part of the sample: its first particles, in `runs` consecutive runs of `len` each.
#[derive(Clone, Copy)]
pub struct Sample {
    pub runs: usize,
    pub len: usize,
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
    pub count: f64,
    pub above_limit: f64,
    /// Σ√w, Σw and Σw².
    pub weights: [f64; 3],
    /// Σ√w φ, Σw φ and Σw φ², for each observable.
    pub moments: [[f64; 3]; 3],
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

/// The noise of one record.
#[derive(Clone, Debug)]
pub struct Noise {
    /// For each observable, terms whose squares add up to the variance of its mean.
    pub replicas: [[f64; GROUPS]; 3],
    /// Σw²/Σw. Exclusion slows the collisions of a tagged particle by this factor, but not the
    /// relaxation of the whole gas, so the replicas stay correlated for longer than the noise does.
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
            // φ̄ is not the √w-weighted mean, so the sums have a bias per particle. Subtract it.
            let offset = sums.iter().sum::<f64>() / all.count;
            let sums: [f64; GROUPS] = std::array::from_fn(|n| sums[n] - offset * groups[n].count);
            let norm = sums.iter().map(|sum| sum * sum).sum::<f64>();
            sums.map(|sum| if norm > 0.0 { sum * (variance / norm).sqrt() } else { 0.0 })
        });
        let vacancy = if all.weights[1] > 0.0 { all.weights[2] / weight } else { 1.0 };
        Self { replicas, vacancy, above_limit: all.above_limit / all.count }
    }
}
