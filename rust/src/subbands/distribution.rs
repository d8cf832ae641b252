//! A distribution f in the subbands, to be moved to another grid or read out.

use super::branch::Branch;
use super::grid::{EVEN, Grid, ODD};
use crate::noise_free::scheme;

/// The share of the largest f below which it is not reported.
const FAINT: f64 = 1e-7;

/// By parity and subband: energies, and the values there.
#[derive(Clone)]
pub struct Distribution([Vec<Vec<[f64; 2]>>; 2]);

impl Distribution {
    pub fn new(grid: &Grid, state: &[f64]) -> Self {
        let (even, odd) = grid.split(state);
        Self([(even, EVEN), (odd, ODD)].map(|(part, parity)| {
            let row = |&index: &usize| [grid.shells[parity].centres[index], part[index]];
            let rows = |branch: &Branch| branch.indices.iter().map(row).collect();
            grid.branches[parity].iter().map(rows).collect()
        }))
    }

    /// Interpolates linearly. It is 0 above the grid.
    fn at(&self, parity: usize, subband: usize, energy: f64) -> f64 {
        let Some(rows) = self.0[parity].get(subband) else { return 0.0 };
        match rows.partition_point(|row| row[0] < energy) {
            0 => rows[0][1],
            above if above == rows.len() => 0.0,
            above => {
                let ([low, first], [high, last]) = (rows[above - 1], rows[above]);
                first + (last - first) * (energy - low) / (high - low)
            }
        }
    }

    pub fn on(&self, grid: &Grid) -> Vec<f64> {
        let part = |parity: usize| {
            let each = grid.shells[parity].centres.iter().zip(&grid.levels).enumerate();
            each.map(move |(n, (&energy, &level))| self.at(parity, n - grid.starts[level], energy))
        };
        part(EVEN).chain(part(ODD)).collect()
    }
}

impl scheme::Distribution for Distribution {
    fn occupancy(&self, wider: &Self) -> Vec<[f64; 4]> {
        let all = self.0[EVEN].iter().flatten();
        let faint = FAINT * all.clone().fold(0.0, |most, row| row[1].max(most));
        let top = all.filter(|row| row[1] > faint).fold(0.0, |top, row| row[0].max(top));
        let of_subband = |(subband, rows): (usize, &Vec<[f64; 2]>)| {
            let row =
                |&[u, f]: &[f64; 2]| [u, f, (wider.at(EVEN, subband, u) - f).abs(), subband as f64];
            rows.iter().take_while(|row| row[0] <= top).map(row).collect::<Vec<_>>()
        };
        self.0[EVEN].iter().enumerate().flat_map(of_subband).collect()
    }
}
