//! The staggered grid in energy: even harmonics lie at cell centres, and odd ones at cell bounds.

use super::mesh::{Mesh, subdivided};
use super::model::Model;
pub use crate::noise_free::shells::Shells;

pub const EVEN: usize = 0;
pub const ODD: usize = 1;

/// The shells of each parity: the cells for even harmonics, and for odd ones the intervals from one
/// cell centre to the next.
///
/// Odd harmonics are zero in their first and last shell, so nothing flows out of the grid.
#[derive(Clone)]
pub struct Grid {
    pub shells: [Shells; 2],
    /// At each inner bound, the share of the cell above it in a linear interpolation.
    pub upper_shares: Vec<f64>,
}

impl Grid {
    /// The grid that has `parts` cells in each of the mesh's.
    pub fn new(model: &Model, mesh: &Mesh, parts: usize) -> Self {
        let band_edge = model.band_edge;
        let cells = Shells::between(subdivided(&mesh.bounds, parts), band_edge);
        let Shells { bounds, centres, .. } = &cells;
        let around = [&[0.0], &centres[..], &bounds[centres.len()..]].concat();
        let share = |(pair, bound): (&[f64], &f64)| (bound - pair[0]) / (pair[1] - pair[0]);
        let upper_shares = centres.windows(2).zip(&bounds[1..]).map(share).collect();
        let odd = Shells::new(around, bounds.clone(), band_edge);
        Self { shells: [cells, odd], upper_shares }
    }

    pub fn cells(&self) -> &Shells {
        &self.shells[EVEN]
    }

    /// Appends to `out` one harmonic of the other parity, interpolated to the shells of `parity`.
    pub fn interpolate(&self, parity: usize, values: &[f64], out: &mut Vec<f64>) {
        let pairs = values.iter().zip(&values[1..]);
        if parity == EVEN {
            out.extend(pairs.map(|(lower, upper)| (lower + upper) / 2.0));
        } else {
            out.push(values[0]);
            let inner = pairs.zip(&self.upper_shares);
            out.extend(inner.map(|((lower, upper), share)| lower + share * (upper - lower)));
            out.push(values[values.len() - 1]);
        }
    }
}
