//! A direct solver for (σ − drift − elastic scattering + loss to phonons) x = r, which
//! preconditions the system of `implicit.rs`.
//!
//! The odd harmonics of a shell depend only on its two cells, and are eliminated. Scaled by the
//! cells' weights, the system for the even ones is symmetric positive definite and
//! block-tridiagonal.

use super::effort::{Effort, Failure};
use super::equation::Equation;
use super::gmres::add_multiple;
use super::grid::{EVEN, ODD};

/// Runs `work` with the `size` of a block, as a constant if it is a usual one. Its loops then unroll.
#[inline(always)]
fn with_size<T>(size: usize, work: impl FnOnce(usize) -> T) -> T {
    match size {
        3 => work(3),
        4 => work(4),
        _ => work(size),
    }
}

/// A square matrix for each shell.
struct Blocks {
    size: usize,
    /// The entries, indexed by shell, column and row.
    values: Vec<f64>,
}

impl Blocks {
    fn zeros(count: usize, size: usize) -> Self {
        Self { size, values: vec![0.0; count * size * size] }
    }

    /// σ + elastic scattering + loss, for the harmonics of one parity.
    fn damping(equation: &Equation, parity: usize, occupancy: &[f64], shift: f64) -> Self {
        let (shells, side) = (&equation.grid.shells[parity], &equation.collisions[parity]);
        let size = equation.angles.of(parity).len();
        let mut loss = vec![0.0; shells.len()];
        for transition in side.phonons.about(occupancy) {
            loss[transition.lower] += transition.up;
            loss[transition.upper] += transition.down;
        }
        let mut blocks = Self::zeros(shells.len(), size);
        for (shell, block) in blocks.values.chunks_mut(size * size).enumerate() {
            let diagonal = shift + loss[shell] / shells.weights[shell];
            block.iter_mut().step_by(size + 1).for_each(|entry| *entry = diagonal);
            for (row, column, values) in &side.elastic.entries {
                block[column * size + row] += values[shell];
            }
        }
        blocks
    }

    #[inline(always)]
    fn entries(&self, shell: usize, size: usize) -> &[f64] {
        &self.values[shell * size * size..][..size * size]
    }

    #[inline(always)]
    fn entries_mut(&mut self, shell: usize, size: usize) -> &mut [f64] {
        &mut self.values[shell * size * size..][..size * size]
    }

    /// Inverts one block in place, by Gauss–Jordan. None unless it is positive definite.
    #[inline(always)]
    fn invert(&mut self, shell: usize, size: usize) -> Option<()> {
        let block = self.entries_mut(shell, size);
        for at in 0..size {
            let (before, rest) = block.split_at_mut(at * size);
            let (own, after) = rest.split_at_mut(size);
            let pivot = std::mem::replace(&mut own[at], 1.0);
            let inverse = (pivot > 0.0).then(|| 1.0 / pivot)?;
            own.iter_mut().for_each(|entry| *entry *= inverse);
            for other in before.chunks_exact_mut(size).chain(after.chunks_exact_mut(size)) {
                let factor = std::mem::take(&mut other[at]);
                add_multiple(other, -factor, own);
            }
        }
        Some(())
    }
}

/// The inverse of the damping of the odd harmonics, shell by shell.
struct Relaxation(Blocks);

impl Relaxation {
    /// Linearises about the isotropic part of `state`. Returns None if some harmonic is not damped.
    fn new(equation: &Equation, state: &[f64], shift: f64) -> Option<Self> {
        let (mut occupancy, cells) = (Vec::new(), equation.grid.cells().len());
        equation.grid.interpolate(ODD, &state[..cells], &mut occupancy);
        let mut blocks = Blocks::damping(equation, ODD, &occupancy, shift);
        with_size(
            blocks.size,
            #[inline(always)]
            |size| {
                for bound in 1..cells {
                    blocks.invert(bound, size)?;
                }
                Some(())
            },
        )?;
        Some(Self(blocks))
    }

    fn apply(&self, odd: &[f64]) -> Vec<f64> {
        let (count, mut out) = (odd.len() / self.0.size, vec![0.0; odd.len()]);
        with_size(
            self.0.size,
            #[inline(always)]
            |size| {
                // The blocks are symmetric, and those of the two outer shells are not inverted.
                for shell in 1..count - 1 {
                    for (row, entries) in self.0.entries(shell, size).chunks_exact(size).enumerate()
                    {
                        let terms =
                            (0..size).map(|column| entries[column] * odd[column * count + shell]);
                        out[row * count + shell] = terms.sum();
                    }
                }
            },
        );
        out
    }
}

pub struct Transport {
    relaxation: Relaxation,
    /// The system of the even harmonics is LDLᵀ. These are D⁻¹, and the block of Lᵀ above each.
    pivots: Blocks,
    eliminations: Blocks,
    /// At each inner bound, the diffusive flow of electrons per unit difference in harmonic 0.
    pub conductances: Vec<f64>,
    /// The field's components, as shares of the equation's.
    pub shares: [f64; 2],
}

impl Transport {
    pub fn new(
        equation: &Equation,
        (state, share): (&[f64], f64),
        shift: f64,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let [evens, odds] = [EVEN, ODD].map(|parity| equation.angles.of(parity).len());
        if evens != odds {
            return Self::of_size(equation, (state, share, shift), [evens, odds], effort);
        }
        with_size(
            evens,
            #[inline(always)]
            |size| Self::of_size(equation, (state, share, shift), [size; 2], effort),
        )
    }

    #[inline(always)]
    fn of_size(
        equation: &Equation,
        (state, share, shift): (&[f64], f64, f64),
        [evens, odds]: [usize; 2],
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let (cells, drift) = (equation.grid.cells(), &equation.drift);
        effort.spend(cells.len() * (4000 + 60 * odds * odds + odds.pow(3)))?;
        // A trace of damping is added, so that blocks without any scattering can be inverted.
        let fastest =
            drift.couplings.iter().flat_map(|c| &c.factors[1]).fold(0.0, |a, b| b.abs().max(a));
        let relaxation =
            Relaxation::new(equation, state, shift + 1e-9 * fastest).ok_or(Failure::Diverged)?;

        let mut pivots = Blocks::damping(equation, EVEN, &state[..cells.len()], shift);
        for (block, weight) in pivots.values.chunks_mut(evens * evens).zip(&cells.weights) {
            block.iter_mut().for_each(|entry| *entry *= weight);
        }
        let mut eliminations = Blocks::zeros(cells.len(), evens);
        let mut conductances = Vec::new();
        // For each even harmonic of the two cells beside a bound, `driven` holds the odd harmonics
        // that it drives, and `pair` their effect back on the two cells.
        let (both, block) = (2 * evens, evens * evens);
        let (mut driven, mut pair) = (vec![0.0; both * odds], vec![0.0; both * both]);
        let mut above = vec![0.0; block];
        let shares = [share, 1.0];
        let terms = |side: usize| {
            let couplings = drift.couplings.iter();
            couplings.map(move |c| (side * evens + c.even, c.odd, shares[c.axis], &c.factors[side]))
        };
        let terms: Vec<_> = (0..2).flat_map(terms).collect();
        for cell in 0..cells.len() {
            let weight = drift.weights.get(cell);
            if let Some(&weight) = weight {
                driven.fill(0.0);
                pair.fill(0.0);
                let inverse = relaxation.0.entries(cell + 1, odds);
                for &(even, odd, share, factors) in &terms {
                    let column = &inverse[odd * odds..][..odds];
                    add_multiple(
                        &mut driven[even * odds..][..odds],
                        weight * share * factors[cell],
                        column,
                    );
                }
                for (column, driven) in pair.chunks_exact_mut(both).zip(driven.chunks_exact(odds)) {
                    for &(even, odd, share, factors) in &terms {
                        column[even] += share * factors[cell] * driven[odd];
                    }
                }
                conductances.push(pair[0]);
                for column in 0..evens {
                    let (lower, upper) = (&pair[column * both..], &pair[(evens + column) * both..]);
                    let at = cell * block + column * evens;
                    add_multiple(&mut pivots.values[at..][..evens], 1.0, lower);
                    add_multiple(&mut pivots.values[at + block..][..evens], 1.0, &upper[evens..]);
                    above[column * evens..][..evens].copy_from_slice(&upper[..evens]);
                }
            }
            // With no loss or σ the density is undetermined, and the last pivot is only round-off.
            pivots.entries_mut(cell, evens)[0] *= 1.0 + 1e-12;
            pivots.invert(cell, evens).ok_or(Failure::Diverged)?;
            if weight.is_some() {
                let (inverse, next) = pivots.values[cell * block..].split_at_mut(block);
                let columns = eliminations.entries_mut(cell, evens).chunks_exact_mut(evens);
                for (at, (column, next)) in columns.zip(next.chunks_exact_mut(evens)).enumerate() {
                    for (inverse, &factor) in inverse.chunks_exact(evens).zip(&above[at * evens..])
                    {
                        add_multiple(column, factor, inverse);
                    }
                    for (entry, above) in next.iter_mut().zip(above.chunks_exact(evens)) {
                        *entry -= times(above, column);
                    }
                }
            }
        }
        Ok(Self { relaxation, pivots, eliminations, conductances, shares })
    }

    /// The right side of the system of the even harmonics.
    pub fn reduce(&self, equation: &Equation, right: &[f64]) -> Vec<f64> {
        let ((even, odd), weights) =
            (right.split_at(equation.odd_start()), &equation.grid.cells().weights);
        let mut reduced =
            equation.drift.to_even(self.shares, &self.relaxation.apply(odd), self.pivots.size);
        for (row, even) in reduced.chunks_mut(weights.len()).zip(even.chunks(weights.len())) {
            for ((entry, right), weight) in row.iter_mut().zip(even).zip(weights) {
                *entry += weight * right;
            }
        }
        reduced
    }

    /// Solves for the right side `right`, given `reduced`, the result of `reduce` on it.
    pub fn solve(&self, equation: &Equation, right: &[f64], mut reduced: Vec<f64>) -> Vec<f64> {
        with_size(
            self.pivots.size,
            #[inline(always)]
            |size| self.sweep(&mut reduced, size),
        );
        let mut odd = right[reduced.len()..].to_vec();
        equation.drift.to_odd(self.shares, &reduced, &mut odd);
        reduced.extend(self.relaxation.apply(&odd));
        reduced
    }

    /// Solves the system of the even harmonics in place, up through the cells and back.
    #[inline(always)]
    fn sweep(&self, reduced: &mut [f64], size: usize) {
        let (count, mut both) = (reduced.len() / size, vec![0.0; 2 * size]);
        let (carried, next) = both.split_at_mut(size);
        for cell in 0..count {
            let columns =
                self.eliminations.entries(cell.saturating_sub(1), size).chunks_exact(size);
            for (row, (column, next)) in columns.zip(&mut *next).enumerate() {
                *next = reduced[row * count + cell] - times(column, carried);
            }
            for (row, column) in self.pivots.entries(cell, size).chunks_exact(size).enumerate() {
                reduced[row * count + cell] = times(column, next);
            }
            carried.copy_from_slice(next);
        }
        for cell in (0..count - 1).rev() {
            next.fill(0.0);
            for (from, column) in
                self.eliminations.entries(cell, size).chunks_exact(size).enumerate()
            {
                add_multiple(next, reduced[from * count + cell + 1], column);
            }
            next.iter().enumerate().for_each(|(row, term)| reduced[row * count + cell] -= term);
        }
    }
}

/// A dot product for vectors too short to gain from [`super::gmres::dot`].
fn times(column: &[f64], vector: &[f64]) -> f64 {
    column.iter().zip(vector).map(|(a, b)| a * b).sum()
}
