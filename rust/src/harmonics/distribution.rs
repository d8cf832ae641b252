//! A distribution f with its own grid, to be moved to another grid or read at any wave-vector.

use super::angles::Harmonic;
use super::equation::Equation;
use super::grid::{EVEN, Grid, ODD};
use super::model::Model;
use crate::noise_free::scheme::{self, Snapshot};

#[derive(Clone)]
pub struct Distribution {
    grid: Grid,
    rows: Vec<(Harmonic, Vec<f64>)>,
}

impl Distribution {
    pub fn new(equation: &Equation, state: &[f64]) -> Self {
        let row = |&harmonic| Some((harmonic, equation.row(state, harmonic)?.to_vec()));
        Self {
            grid: equation.grid.clone(),
            rows: equation.angles.all.iter().filter_map(row).collect(),
        }
    }

    /// Interpolates this distribution to the grid and the harmonics of another equation.
    pub fn on(&self, equation: &Equation) -> Vec<f64> {
        let mut state = Vec::new();
        for parity in [EVEN, ODD] {
            let (old, new) = (&self.grid.shells[parity], &equation.grid.shells[parity]);
            let positions: Vec<_> = new.centres.iter().map(|&energy| old.locate(energy)).collect();
            for harmonic in equation.angles.of(parity) {
                let row = self.row(*harmonic);
                let inside = |energy: f64| parity == EVEN || energy < new.top();
                state.extend(positions.iter().zip(&new.centres).map(
                    |(&(shell, share), &energy)| {
                        let known = row.filter(|_| energy < old.top() && inside(energy));
                        known.map_or(0.0, |row| row[shell] + share * (row[shell + 1] - row[shell]))
                    },
                ));
            }
        }
        state
    }

    fn row(&self, harmonic: Harmonic) -> Option<&[f64]> {
        self.rows.iter().find(|(held, _)| *held == harmonic).map(|(_, row)| &row[..])
    }

    fn at(&self, model: &Model, [x, y]: [f64; 2]) -> f64 {
        let radius = x.hypot(y);
        // A smooth f has a harmonic m that vanishes as κ^m, inside the first value that is held.
        let positions = [EVEN, ODD].map(|parity| {
            let shells = &self.grid.shells[parity];
            let held = radius.max(model.ribbon.radius(shells.centres[parity]));
            (shells.locate(model.ribbon.kinetic_energy(held)), radius / held)
        });
        let angle = y.atan2(x) - model.turn;
        let term = |(harmonic, row): &(Harmonic, Vec<f64>)| {
            let ((shell, share), inward) = positions[harmonic.order % 2];
            let value = row[shell] + share * (row[shell + 1] - row[shell]);
            harmonic.at(angle) * value * inward.powi(harmonic.order as i32)
        };
        self.rows.iter().map(term).sum()
    }
}

impl scheme::Distribution for Distribution {
    /// The distance ∫ ε √⟨(f − f′)²⟩ dε, summed over the even and the odd part, where ⟨ ⟩ is the
    /// mean over θ. f′ is `poorer`, which has the same grid and no more harmonics than f.
    fn distance(&self, poorer: &Self) -> f64 {
        let mut squares = self.grid.shells.each_ref().map(|shells| vec![0.0; shells.len()]);
        for (harmonic, row) in &self.rows {
            let other = poorer.row(*harmonic);
            for (shell, square) in squares[harmonic.order % 2].iter_mut().enumerate() {
                *square += (row[shell] - other.map_or(0.0, |other| other[shell])).powi(2);
            }
        }
        let sizes = squares.map(|squares| squares.into_iter().map(f64::sqrt).collect::<Vec<_>>());
        self.grid.shells.iter().zip(sizes).map(|(shells, sizes)| shells.integral(&sizes)).sum()
    }

    fn occupancy(&self, wider: &Self) -> Vec<[f64; 4]> {
        let ((f, other), centres) =
            ((&self.rows[0].1, &wider.rows[0].1), &self.grid.cells().centres);
        let faint = 1e-7 * f.iter().copied().fold(0.0, f64::max);
        let row = |n: usize| {
            let (cell, share) = wider.grid.cells().locate(centres[n]);
            [
                centres[n],
                f[n],
                (other[cell] + share * (other[cell + 1] - other[cell]) - f[n]).abs(),
                0.0,
            ]
        };
        (0..=f.iter().rposition(|&f| f > faint).unwrap_or(0)).map(row).collect()
    }

    /// Cells that are all but empty are left out.
    fn snapshot(&self, model: &Model, side: f64) -> Snapshot {
        let (cells, isotropic) = (self.grid.cells(), &self.rows[0].1);
        let faint = 1e-6 * isotropic.iter().copied().fold(0.0, f64::max);
        let highest = isotropic.iter().rposition(|&f| f > faint).unwrap_or(0);
        let reach = (model.ribbon.radius(cells.bounds[highest + 1]) / side).ceil() as i64;
        let mut snapshot = Vec::new();
        for index in (-reach..=reach).flat_map(|x| (-reach..=reach).map(move |y| [x, y])) {
            let [x, y] = index.map(|index| index as f64 * side);
            // Sample points are spaced by about the width of the thinnest shell in the cell.
            let [inner, outer] = [-side, side].map(|offset| {
                cells
                    .locate(model.ribbon.kinetic_energy((x.hypot(y) + offset).max(0.0)))
                    .0
                    .min(highest)
            });
            let radius = |bound: usize| model.ribbon.radius(cells.bounds[bound]);
            let thinnest = (inner..=outer).map(|n| radius(n + 1) - radius(n)).fold(side, f64::min);
            let points = (side / thinnest).ceil().clamp(2.0, 32.0) as usize;
            let offset = |point: usize| ((point as f64 + 0.5) / points as f64 - 0.5) * side;
            let value = |n: usize| self.at(model, [x + offset(n / points), y + offset(n % points)]);
            let mean = (0..points * points).map(value).sum::<f64>() / (points * points) as f64;
            if mean > faint {
                snapshot.push((index, mean.min(1.0 / model.exclusion) * model.unit));
            }
        }
        snapshot
    }
}
