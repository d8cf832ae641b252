//! The LU factors of a matrix whose entries lie within a band of varying width.
//!
//! There is no pivoting, so the matrix must not need any, as when it is positive definite.

use super::effort::{Effort, Failure};
use super::gmres::{add_multiple, dot};
use crate::simd::vectorised;

/// The number of rows eliminated together, so that each pivot row is read once for all of them.
const PANEL: usize = 8;

pub struct Banded {
    /// For each row: its first column, and its start in `values`. `starts` also has the final end.
    firsts: Vec<usize>,
    starts: Vec<usize>,
    /// L without its diagonal of ones, and U with the inverse of its diagonal.
    values: Vec<f64>,
}

/// For each row, one past the last column of the band, including the fill-in from elimination.
pub fn reaches(count: usize, entries: &[(usize, usize, f64)]) -> Vec<usize> {
    let mut reaches: Vec<usize> = (1..=count).collect();
    for &(row, column, _) in entries {
        let reach = &mut reaches[row.min(column)];
        *reach = (*reach).max(row.max(column) + 1);
    }
    (1..count).for_each(|row| reaches[row] = reaches[row].max(reaches[row - 1]));
    reaches
}

/// The operations that it takes to factor a matrix with these `reaches`, and to solve it.
pub fn costs(reaches: &[usize]) -> [usize; 2] {
    let widths = reaches.iter().enumerate().map(|(row, reach)| reach - row);
    [widths.clone().map(|width| 2000 + width * width / 3).sum(), 2 * widths.sum::<usize>()]
}

impl Banded {
    /// Factors the matrix of (row, column, value) entries, which add up where they repeat. Returns
    /// None if it is singular.
    pub fn new(reaches: &[usize], entries: Vec<(usize, usize, f64)>) -> Option<Self> {
        let count = reaches.len();
        let firsts: Vec<usize> =
            (0..count).map(|row| reaches.partition_point(|&reach| reach <= row)).collect();
        let mut starts = vec![0];
        (0..count).for_each(|row| starts.push(starts[row] + reaches[row] - firsts[row]));
        let mut values = vec![0.0; starts[count]];
        let offset = |row: usize, column: usize| starts[row] + column - firsts[row];
        entries.into_iter().for_each(|(row, column, value)| values[offset(row, column)] += value);

        vectorised(
            #[inline(always)]
            || {
                for top in (0..count).step_by(PANEL) {
                    let bottom = (top + PANEL).min(count);
                    for pivot in firsts[top]..bottom {
                        let diagonal = offset(pivot, pivot);
                        if pivot >= top {
                            values[diagonal] =
                                Some(1.0 / values[diagonal]).filter(|x| x.is_finite())?;
                        }
                        let (above, below) = values.split_at_mut(starts[pivot + 1]);
                        for row in top.max(pivot + 1)..bottom.min(reaches[pivot]) {
                            let rest = &mut below[offset(row, pivot) - above.len()..];
                            let factor = rest[0] * above[diagonal];
                            rest[0] = factor;
                            if factor != 0.0 {
                                add_multiple(&mut rest[1..], -factor, &above[diagonal + 1..]);
                            }
                        }
                    }
                }
                Some(())
            },
        )?;
        Some(Self { firsts, starts, values })
    }

    pub fn solve(&self, values: &mut [f64]) {
        let parts = |row: usize| {
            self.values[self.starts[row]..self.starts[row + 1]].split_at(row - self.firsts[row])
        };
        for (row, &first) in self.firsts.iter().enumerate() {
            values[row] -= dot(parts(row).0, &values[first..row]);
        }
        for row in (0..self.firsts.len()).rev() {
            let upper = parts(row).1;
            values[row] =
                upper[0] * (values[row] - dot(&upper[1..], &values[row + 1..row + upper.len()]));
        }
    }
}

/// Flows conserve electrons, so their matrix is singular. This solves it with a sink in one unknown,
/// and then restores the density.
pub struct Conserving {
    factors: Banded,
    /// The change of f when one electron is added.
    filling: Vec<f64>,
    /// The operations in one solution.
    pub cost: usize,
}

impl Conserving {
    /// The `entries` have the sink on the diagonal at `drain`. Here and below, the density is the
    /// sum of the unknowns times their `weights`.
    pub fn new(
        entries: Vec<(usize, usize, f64)>,
        weights: &[f64],
        drain: usize,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let reaches = reaches(weights.len(), &entries);
        let [to_factor, cost] = costs(&reaches);
        effort.spend(to_factor)?;
        let factors = Banded::new(&reaches, entries).ok_or(Failure::Diverged)?;
        let mut filling = vec![0.0; weights.len()];
        filling[drain] = 1.0;
        factors.solve(&mut filling);
        let electrons = dot(weights, &filling);
        filling.iter_mut().for_each(|value| *value /= electrons);
        Ok(Self { factors, filling, cost })
    }

    pub fn solve(&self, weights: &[f64], values: &mut [f64]) {
        self.factors.solve(values);
        add_multiple(values, -dot(weights, values), &self.filling);
    }
}
