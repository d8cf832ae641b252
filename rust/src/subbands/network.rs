//! The linear response as a symmetric network of cells, each with its φ. Two states that move the
//! same way exchange K(φ − φ′), and two that do not K(φ + φ′).

use super::links::TO_APPLY;
use crate::noise_free::banded::{Banded, costs};
use crate::noise_free::gmres::{dot, gmres};
use crate::noise_free::threads::summed;
use crate::noise_free::warming::LEAST_RATE;
use crate::noise_free::{Effort, Failure};

/// The unknowns of the coarse problem that preconditions GMRES, tried in turn.
const COARSE_SIZES: [usize; 3] = [40, 240, 1000];

/// Two cells, and the K between them: forward and backward.
pub struct Edge(pub [u32; 2], pub [f64; 2]);

pub struct Network {
    pub edges: Vec<Vec<Edge>>,
    /// For each cell: its weight times −∂f₀/∂ε, and times the velocity too.
    pub masses: Vec<f64>,
    pub sources: Vec<f64>,
    /// The number of cells in each subband.
    pub counts: Vec<usize>,
}

impl Network {
    /// Σ source × φ, far within a relative `tolerance`.
    pub fn response(&self, tolerance: f64, effort: &Effort) -> Result<f64, Failure> {
        let mut tries = COARSE_SIZES.iter().map(|&size| self.solve(size, 0.03 * tolerance, effort));
        let phi = tries.find_map(Result::transpose).ok_or(Failure::Exhausted)??;
        // This form has an error of second order in that of φ.
        let value = 2.0 * dot(&self.sources, &phi) - dot(&self.multiply(&phi), &phi);
        let floored: f64 = self.masses.iter().zip(&phi).map(|(m, x)| LEAST_RATE * m * x * x).sum();
        if floored > 0.01 * tolerance * value {
            return Err(Failure::Unbounded);
        }
        Ok(value)
    }

    /// What leaves each cell. In differences, it keeps its precision however rare turning back is.
    fn multiply(&self, phi: &[f64]) -> Vec<f64> {
        let mut flows = summed(&self.edges, phi.len(), |edges, flows| {
            for &Edge(cells, [forward, backward]) in edges {
                let [a, b] = cells.map(|cell| cell as usize);
                let (along, against) = (forward * (phi[a] - phi[b]), backward * (phi[a] + phi[b]));
                flows[a] += against + along;
                flows[b] += against - along;
            }
        });
        for (flow, (mass, x)) in flows.iter_mut().zip(self.masses.iter().zip(phi)) {
            *flow += LEAST_RATE * mass * x;
        }
        flows
    }

    /// Visits the entries of the matrix in which cells with the same `group` share their φ.
    fn entries(&self, group: impl Fn(usize) -> usize, mut add: impl FnMut(usize, usize, f64)) {
        for (cell, mass) in self.masses.iter().enumerate() {
            add(group(cell), group(cell), LEAST_RATE * mass + f64::MIN_POSITIVE);
        }
        for &Edge(cells, [forward, backward]) in self.edges.iter().flatten() {
            let [a, b] = cells.map(|cell| group(cell as usize));
            let forward = if a == b { 0.0 } else { forward };
            for (own, other) in [(a, b), (b, a)] {
                add(own, own, backward + forward);
                add(own, other, backward - forward);
            }
        }
    }

    /// φ, if GMRES finds it with a coarse problem of about this `size`, added to Jacobi's step.
    fn solve(
        &self,
        size: usize,
        tolerance: f64,
        effort: &Effort,
    ) -> Result<Option<Vec<f64>>, Failure> {
        let (together, mut groups, mut size) = (self.sources.len().div_ceil(size), Vec::new(), 0);
        for &count in &self.counts {
            groups.extend((0..count).map(|cell| size + cell / together));
            size += count.div_ceil(together);
        }
        let (mut diagonal, mut dense) = (vec![0.0; groups.len()], vec![0.0; size * size]);
        self.entries(
            |cell| cell,
            |row, column, x| diagonal[row] += if row == column { x } else { 0.0 },
        );
        self.entries(|cell| groups[cell], |row, column, x| dense[row * size + column] += x);
        let reaches = vec![size; size];
        effort.spend(costs(&reaches)[0])?;
        let entries = dense.into_iter().enumerate().map(|(n, x)| (n / size, n % size, x));
        let coarse = Banded::new(&reaches, entries.collect()).ok_or(Failure::Unbounded)?;
        let approximate = |flows: &[f64]| {
            effort
                .spend(TO_APPLY * self.edges.iter().map(Vec::len).sum::<usize>() + size * size)?;
            let mut sums = vec![0.0; size];
            groups.iter().zip(flows).for_each(|(&group, flow)| sums[group] += flow);
            coarse.solve(&mut sums);
            let each = flows.iter().zip(&diagonal).zip(&groups);
            Ok(each.map(|((flow, own), &group)| flow / own + sums[group]).collect())
        };
        let first = approximate(&self.sources)?;
        let outcome = gmres(|phi| approximate(&self.multiply(phi)), first, &diagonal, tolerance)?;
        Ok((outcome.residual <= tolerance).then_some(outcome.solution))
    }
}
