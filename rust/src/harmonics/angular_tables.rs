//! Angular averages of the scattering kernels, tabulated against energy.
//!
//! Each mean takes a quadrature, and a refinement needs it at thousands of energies. It is smooth,
//! so it is computed at a few dozen energies, when first needed, and interpolated by quintics.

use super::effort::Failure;
use std::collections::HashMap;

const POINTS: usize = 6;
/// 1/Π (n − m) over the other points m, for each point n.
const FACTORS: [f64; POINTS] =
    [-1.0 / 120.0, 1.0 / 24.0, -1.0 / 12.0, 1.0 / 12.0, -1.0 / 24.0, 1.0 / 120.0];

/// A row of numbers at each integer position from 0 up, computed when first needed.
#[derive(Clone, Default)]
pub struct Table(Vec<Vec<f64>>);

impl Table {
    /// Fills `out` with the start of the row interpolated at `position`. `row_at` computes the row at an integer.
    pub fn interpolate(
        &mut self,
        position: f64,
        mut row_at: impl FnMut(f64) -> Result<Vec<f64>, Failure>,
        out: &mut [f64],
    ) -> Result<(), Failure> {
        let first = (position as usize).saturating_sub(POINTS / 2 - 1);
        if self.0.len() < first + POINTS {
            self.0.resize(first + POINTS, Vec::new());
        }
        let distances: [f64; POINTS] = std::array::from_fn(|n| position - (first + n) as f64);
        let [a, b, c, d, e, f] = distances;
        let (front, middle, back) = (a * b, c * d, e * f);
        let (last, outer, early) = (middle * back, front * back, front * middle);
        let products = [b * last, a * last, d * outer, c * outer, f * early, e * early];
        let mut terms = [(0.0, &[][..]); POINTS];
        for (n, row) in self.0[first..][..POINTS].iter_mut().enumerate() {
            if row.is_empty() {
                *row = row_at((first + n) as f64)?;
            }
            terms[n] = (products[n] * FACTORS[n], &row[..out.len()]);
        }
        for (at, value) in out.iter_mut().enumerate() {
            *value = terms.iter().fold(0.0, |sum, (weight, row)| sum + weight * row[at]);
        }
        Ok(())
    }
}

/// The tables of one model, keyed by the kernel's index and the number of harmonic orders.
pub type AngularTables = HashMap<(usize, usize), Table>;
