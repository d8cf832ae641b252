//! A reduced-order model of the linear response: the linearised equation projected on a few basis
//! vectors, so that each set of conditions needs only a tiny linear system.

use super::conditions::{Conditions, INERTIA, PARTS, Term};
use super::effort::{Effort, Failure};
use super::gmres::{add_multiple, dot};
use super::linearised::Linearised;
use crate::physics::constants::MOBILITY;
use crate::simd::vectorised;
use std::array::from_fn;

/// A vector adds nothing to the basis if its orthogonal part is under this share of its norm.
const INDEPENDENT: f64 = 1e-9;
/// The number of systems that are solved at once, one in each SIMD lane.
const LANES: usize = 8;

/// μ_xx, μ_yy and μ_xy of holes in cm²/(V·s), each with its real and its imaginary part.
pub type Tensor = [[f64; 2]; 3];

#[derive(Clone, Default)]
pub struct Reduced {
    /// Each part's projected matrix, by row and column. A part that is zero is empty.
    parts: [Vec<f64>; PARTS],
    source: Vec<f64>,
}

impl Reduced {
    pub fn new(equation: &Linearised, basis: &[Vec<f64>]) -> Self {
        let mut reduced = Self::default();
        (1..=basis.len()).for_each(|rank| reduced.add_last(equation, &basis[..rank]));
        reduced
    }

    /// Adds the row and the column of the last vector of the `basis`.
    fn add_last(&mut self, equation: &Linearised, basis: &[Vec<f64>]) {
        let (last, mut product) = (basis.len() - 1, vec![0.0; equation.size()]);
        let parts = equation.parts.iter().zip(&mut self.parts);
        for (part, projected) in parts.filter(|(part, _)| !part.diagonal.is_empty()) {
            product.fill(0.0);
            part.apply(1.0, &basis[last], &mut product);
            let row: Vec<f64> = basis.iter().map(|other| dot(other, &product)).collect();
            (0..last).rev().for_each(|n| projected.insert((n + 1) * last, row[n]));
            projected.extend(row);
        }
        self.source.push(dot(&basis[last], &equation.source));
    }

    /// Richardson's extrapolation to cells of no width, from this and from cells twice as wide.
    /// The conductivity is stationary in φ, so it is enough to extrapolate the matrices.
    pub fn extrapolated(&self, wide: &Self) -> Self {
        let limit = |fine: &Vec<f64>, wide: &Vec<f64>| -> Vec<f64> {
            fine.iter().zip(wide).map(|(fine, wide)| fine + (fine - wide) / 3.0).collect()
        };
        let parts = from_fn(|part| limit(&self.parts[part], &wide.parts[part]));
        Self { parts, source: limit(&self.source, &wide.source) }
    }

    fn rank(&self) -> usize {
        self.source.len()
    }

    /// Solves by Gaussian elimination. `rows` is the augmented matrix, whose last columns end up as
    /// the solution for each axis. The symmetric part is positive definite, so pivoting is needed
    /// only at a frequency, where terms of order ω²τ would cancel to leave 1/τ.
    #[inline(always)]
    fn solve<const N: usize>(
        &self,
        at: [&Conditions; N],
        terms: &[Term],
        rows: &mut Vec<[f64; N]>,
    ) {
        let (rank, axes) = (self.rank(), at[0].axes());
        let size = at[0].components() * rank;
        let width = size + axes;
        rows.clear();
        rows.resize(size * width, [0.0; N]);
        for &Term { row, column, part, factor } in terms {
            let factors = at.map(|at| factor * at.amount(part));
            for (n, entries) in self.parts[part].chunks_exact(rank).enumerate() {
                let out = &mut rows[(row * rank + n) * width + column * rank..];
                for (out, entry) in out.iter_mut().zip(entries) {
                    *out = from_fn(|lane| out[lane] + factors[lane] * entry);
                }
            }
        }
        for axis in 0..axes {
            for (n, &entry) in self.source.iter().enumerate() {
                rows[(axis * rank + n) * width + size + axis] = [entry; N];
            }
        }
        for pivot in 0..size {
            if at[0].angular_frequency > 0.0 {
                raise_largest(&mut rows[pivot * width..], width, pivot);
            }
            let (own, below) = rows[pivot * width..].split_at_mut(width);
            let inverse = own[pivot].map(f64::recip);
            for entry in &mut own[pivot + 1..] {
                *entry = from_fn(|lane| entry[lane] * inverse[lane]);
            }
            for row in below.chunks_exact_mut(width) {
                let factor = row[pivot];
                for (entry, own) in row[pivot + 1..].iter_mut().zip(&own[pivot + 1..]) {
                    *entry = from_fn(|lane| entry[lane] - factor[lane] * own[lane]);
                }
            }
        }
        for pivot in (1..size).rev() {
            for axis in size..width {
                let known = rows[pivot * width + axis];
                for row in rows[..pivot * width].chunks_exact_mut(width) {
                    row[axis] = from_fn(|lane| row[axis][lane] - row[pivot][lane] * known[lane]);
                }
            }
        }
    }

    /// The mobility tensor at each of the `conditions`, which must have equally many components.
    pub fn tensors(&self, conditions: &[Conditions]) -> Vec<Tensor> {
        if conditions.len() < LANES / 2 {
            return self.tensors_by::<1>(conditions);
        }
        vectorised(
            #[inline(always)]
            || self.tensors_by::<LANES>(conditions),
        )
    }

    #[inline(always)]
    fn tensors_by<const N: usize>(&self, conditions: &[Conditions]) -> Vec<Tensor> {
        let (rank, components, axes) =
            (self.rank(), conditions[0].components(), conditions[0].axes());
        let (size, terms) = (components * rank, Conditions::pattern(components));
        let (mut rows, mut tensors) = (Vec::new(), vec![Tensor::default(); conditions.len()]);
        for (some, tensors) in conditions.chunks(N).zip(tensors.chunks_mut(N)) {
            self.solve::<N>(from_fn(|lane| &some[lane.min(some.len() - 1)]), &terms, &mut rows);
            // The direction of the current and that of the field, for each entry of the tensor.
            for (entry, (current, field)) in [(0, 0), (1, 1), (0, 1)].into_iter().enumerate() {
                for component in (current..components).step_by(2).filter(|_| field < axes) {
                    let mut sums = [0.0; N];
                    for (n, source) in self.source.iter().enumerate() {
                        let unknown = rows[(component * rank + n) * (size + axes) + size + field];
                        sums = from_fn(|lane| sums[lane] + source * unknown[lane]);
                    }
                    for (tensor, sum) in tensors.iter_mut().zip(sums) {
                        tensor[entry][component / 2] = MOBILITY * sum;
                    }
                }
            }
        }
        tensors
    }

    /// φ on the cells, by component and index.
    fn state(&self, basis: &[Vec<f64>], at: &Conditions, axis: usize) -> Vec<f64> {
        let (mut rows, size) = (Vec::new(), at.components() * self.rank());
        self.solve([at], &Conditions::pattern(at.components()), &mut rows);
        let mut state = vec![0.0; at.components() * basis[0].len()];
        for (n, row) in rows.chunks(size + at.axes()).enumerate() {
            let component = &mut state[n / self.rank() * basis[0].len()..];
            add_multiple(component, row[size + axis][0], &basis[n % self.rank()]);
        }
        state
    }
}

/// In each lane, swaps the first of the `rows` with the one that is largest in a `column`.
#[inline(always)]
fn raise_largest<const N: usize>(rows: &mut [[f64; N]], width: usize, column: usize) {
    for lane in 0..N {
        let size = |start: &usize| rows[start + column][lane].abs().to_bits();
        let largest = (0..rows.len()).step_by(width).max_by_key(size).unwrap_or(0);
        for n in column..width {
            (rows[n][lane], rows[largest + n][lane]) = (rows[largest + n][lane], rows[n][lane]);
        }
    }
}

/// A reduced basis of real vectors, shared by all components of φ.
#[derive(Default)]
pub struct Basis {
    pub vectors: Vec<Vec<f64>>,
    pub reduced: Reduced,
    /// The largest bound on the relative error, among the conditions that it was built for.
    pub error: f64,
}

impl Basis {
    /// Builds the basis greedily: where the error bound exceeds `aim`, it adds an exact solution.
    pub fn new(
        equation: &Linearised,
        conditions: &[Conditions],
        aim: f64,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let mut basis = Self::default();
        for (at, axis) in conditions.iter().flat_map(|at| (0..at.axes()).map(move |n| (at, n))) {
            let mut bound = basis.error_bound(equation, at, axis);
            if bound > aim {
                let exact = equation.solve(at, axis, effort)?;
                let mut candidates: Vec<&[f64]> = exact.chunks(equation.size()).collect();
                while bound > aim && basis.add_newest(equation, &mut candidates) {
                    bound = basis.error_bound(equation, at, axis);
                }
            }
            basis.error = basis.error.max(bound);
        }
        if basis.vectors.is_empty() { Err(Failure::Diverged) } else { Ok(basis) }
    }

    fn error_bound(&self, equation: &Linearised, at: &Conditions, axis: usize) -> f64 {
        if self.vectors.is_empty() {
            return f64::INFINITY;
        }
        let bound = equation.error_bound(at, axis, &self.reduced.state(&self.vectors, at, axis));
        if bound.is_nan() { f64::INFINITY } else { bound }
    }

    /// Adds the candidate with the largest part orthogonal to the basis. False if none has one.
    fn add_newest(&mut self, equation: &Linearised, candidates: &mut Vec<&[f64]>) -> bool {
        let weights = &equation.parts[INERTIA].diagonal;
        let product = |x: &[f64], y: &[f64]| -> f64 {
            x.iter().zip(y).zip(weights).map(|((x, y), weight)| x * weight * y).sum()
        };
        let remainder = |(index, candidate): (usize, &&[f64])| {
            let mut rest = candidate.to_vec();
            // Gram–Schmidt orthogonalisation is accurate only if it is done twice.
            for vector in self.vectors.iter().chain(&self.vectors) {
                let overlap = product(&rest, vector);
                add_multiple(&mut rest, -overlap, vector);
            }
            let norm = product(&rest, &rest).sqrt();
            rest.iter_mut().for_each(|entry| *entry /= norm);
            (norm / product(candidate, candidate).sqrt(), index, rest)
        };
        let new = candidates.iter().enumerate().map(remainder).filter(|one| one.0 > INDEPENDENT);
        let Some((_, index, vector)) = new.max_by(|a, b| a.0.total_cmp(&b.0)) else { return false };
        candidates.swap_remove(index);
        self.vectors.push(vector);
        self.reduced.add_last(equation, &self.vectors);
        true
    }
}
