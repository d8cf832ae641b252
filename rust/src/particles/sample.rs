//! Sums the observables over a block's part of the fixed sample, from which `noise.rs` estimates
//! the particle noise.

use super::band::Band;
use super::block::{Block, Frame};
use super::grid::Grid;
use super::noise::{RunSums, Sample};
use crate::physics::band::model_limit;
use crate::simd::{Floats, Kernel, Lanes, Mask};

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
        let limit = model_limit(self.band.edge.into()) as f32;
        // The first particle's values are subtracted, to avoid cancellation in single precision.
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
            above_limit += (values[0].at_least(limit) & valid).count();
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
