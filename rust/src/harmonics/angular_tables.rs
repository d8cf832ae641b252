//! Means over the angles of a collision, as tables over the energy.
//!
//! Each takes a quadrature, and a refinement asks for it at thousands of energies. It is smooth, so
//! it is worked out at a few dozen, when they are first needed, and is interpolated by quintics.

use super::effort::Failure;
use super::gmres::add_multiple;
use std::collections::HashMap;

const POINTS: usize = 6;
/// 1/Π (n − m) over the other points m, for each point n.
const FACTORS: [f64; POINTS] =
    [-1.0 / 120.0, 1.0 / 24.0, -1.0 / 12.0, 1.0 / 12.0, -1.0 / 24.0, 1.0 / 120.0];

/// Some numbers at each whole place from 0 up.
#[derive(Default)]
pub struct Table(Vec<Vec<f64>>);

impl Table {
    /// Fills `out` with those at any place. `row_at` works out those of a whole one.
    pub fn interpolate(
        &mut self,
        place: f64,
        mut row_at: impl FnMut(f64) -> Result<Vec<f64>, Failure>,
        out: &mut [f64],
    ) -> Result<(), Failure> {
        let first = (place as usize).saturating_sub(POINTS / 2 - 1);
        if self.0.len() < first + POINTS {
            self.0.resize(first + POINTS, Vec::new());
        }
        let distances: [f64; POINTS] = std::array::from_fn(|n| place - (first + n) as f64);
        let [a, b, c, d, e, f] = distances;
        let (front, middle, back) = (a * b, c * d, e * f);
        let (last, outer, early) = (middle * back, front * back, front * middle);
        let products = [b * last, a * last, d * outer, c * outer, f * early, e * early];
        out.fill(0.0);
        for (n, row) in self.0[first..][..POINTS].iter_mut().enumerate() {
            if row.is_empty() {
                *row = row_at((first + n) as f64)?;
            }
            add_multiple(out, products[n] * FACTORS[n], row);
        }
        Ok(())
    }
}

/// Those of one model, by the number of a kernel and by the highest harmonic.
pub type AngularTables = HashMap<(usize, usize), Table>;
