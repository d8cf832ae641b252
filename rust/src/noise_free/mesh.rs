//! The resolution of a solve: the graded cells, the number of harmonics and the time steps.

use super::model::Model;

/// At a fineness of 1: the number of cells that are distributed by curvature, and the largest share
/// by which a cell may be wider than its neighbour.
const NOMINAL_CELLS: f64 = 24.0;
const WIDENING: f64 = 0.4;

/// Where a solution wants thin cells, and whether the top of its grid is too low.
pub struct Profile {
    /// For each cell: its centre, and its relative error divided by its width cubed, in 1/eV³.
    pub curvature: Vec<(f64, f64)>,
    /// The share of the energy, or of the phonon collisions, in the top fifth of the grid.
    pub tail: f64,
    /// The share of the electrons above the energy up to which the model holds.
    pub hot: f64,
}

impl Profile {
    /// Merges in the profile of a later state on the same grid.
    pub fn include(&mut self, other: &Self) {
        self.curvature.iter_mut().zip(&other.curvature).for_each(|(sum, term)| sum.1 += term.1);
        (self.tail, self.hot) = (self.tail.max(other.tail), self.hot.max(other.hot));
    }
}

#[derive(Clone, Debug)]
pub struct Mesh {
    /// The bounds of the coarsest of three grids. The others halve and quarter its cells.
    pub bounds: Vec<f64>,
    /// The number of cells is in proportion to this.
    pub fineness: f64,
    /// The number of harmonic orders, or 0 for a scheme that has none.
    pub orders: usize,
    /// The times at which the steps of a history end, once they are known.
    pub steps: Vec<f64>,
}

impl Mesh {
    /// A first guess: cells about `thermal` wide near the Fermi level, and room above it for a gas
    /// that the field raises by `heating`.
    pub fn first(model: &Model, thermal: f64, heating: f64, orders: usize) -> Self {
        let phonon = model.phonon_energies().fold(0.0, f64::max);
        let top = 1.3 * (model.level + 25.0 * thermal + 1.5 * phonon + heating);
        let widths = vec![(0.0, top), (model.level, 0.6 * thermal), (top, top)];
        let bounds = divide(model, &limited(widths, 0.6 * WIDENING), 1.0);
        Self { bounds, fineness: 1.0, orders, steps: Vec::new() }
    }

    pub fn top(&self) -> f64 {
        self.bounds[self.bounds.len() - 1]
    }

    pub fn with_halved_steps(&self) -> Self {
        let starts = [0.0].iter().chain(&self.steps);
        let halves = starts.zip(&self.steps).flat_map(|(start, &end)| [(start + end) / 2.0, end]);
        Self { steps: halves.collect(), ..self.clone() }
    }

    /// Grades the cells anew, up to `top`, from the curvature of a solution at some energies.
    ///
    /// An error of ∫ curvature × width² is least, for a given number of cells, when the width goes
    /// as the curvature to the power −1/3.
    pub fn grade(&mut self, model: &Model, curvature: &[(f64, f64)], top: f64) {
        let densities: Vec<_> = curvature.iter().map(|&(at, value)| (at, value.cbrt())).collect();
        let area = |pair: &[(f64, f64)]| (pair[1].0 - pair[0].0) * (pair[0].1 + pair[1].1) / 2.0;
        let scale = densities.windows(2).map(area).sum::<f64>() / NOMINAL_CELLS;
        let inner = densities.iter().map(|&(at, density)| (at, (scale / density).min(top)));
        let widths = [(0.0, top)].into_iter().chain(inner).chain([(top, top)]).collect();
        self.bounds = divide(model, &limited(widths, WIDENING), self.fineness);
    }
}

/// Splits each cell into `parts` equal ones, and returns the new bounds.
pub fn subdivided(bounds: &[f64], parts: usize) -> Vec<f64> {
    let inside = |ends: &[f64]| {
        let (start, width) = (ends[0], (ends[1] - ends[0]) / parts as f64);
        (0..parts).map(move |part| start + width * part as f64)
    };
    bounds.windows(2).flat_map(inside).chain([bounds[bounds.len() - 1]]).collect()
}

/// Reduces the widths in (energy, width) pairs until |d width/d energy| is at most `slope`.
pub fn limited(mut widths: Vec<(f64, f64)>, slope: f64) -> Vec<(f64, f64)> {
    let neighbours = (1..widths.len()).map(|n| (n, n - 1));
    for (this, other) in neighbours.clone().chain(neighbours.rev().map(|(a, b)| (b, a))) {
        let allowed = widths[other].1 + slope * (widths[this].0 - widths[other].0).abs();
        widths[this].1 = widths[this].1.min(allowed);
    }
    widths
}

/// Returns the bounds of cells whose width is `widths`, interpolated linearly and divided by
/// `fineness`. The thresholds of emission, where the rates jump, are among the bounds, except one
/// that lies within about 1/16 of a cell above the previous bound.
pub fn divide(model: &Model, widths: &[(f64, f64)], fineness: f64) -> Vec<f64> {
    let top = widths[widths.len() - 1].0;
    let mut stops: Vec<f64> = model.phonon_energies().filter(|&energy| energy < top).collect();
    stops.sort_by(f64::total_cmp);

    // Walks up in eighths of a cell, and divides the walk between two stops evenly into cells.
    let (mut bounds, mut piece) = (vec![0.0], 0);
    for stop in stops.into_iter().chain([top]) {
        let (mut walk, mut at) = (Vec::new(), bounds[bounds.len() - 1]);
        while at < stop {
            walk.push(at);
            while widths[piece + 1].0 <= at {
                piece += 1;
            }
            let [(start, first), (end, last)] = [widths[piece], widths[piece + 1]];
            at += (first + (last - first) * (at - start) / (end - start)) / (8.0 * fineness);
        }
        let Some(&before) = walk.last() else { continue };
        let length = (walk.len() - 1) as f64 + (stop - before) / (at - before);
        if length < 0.5 && stop < top {
            continue;
        }
        walk.push(at);
        let cells = (length / 8.0).ceil();
        bounds.extend((1..cells as usize).map(|cell| {
            let position = length * cell as f64 / cells;
            let (lower, upper) = (walk[position as usize], walk[position as usize + 1]);
            lower + position.fract() * (upper - lower)
        }));
        bounds.push(stop);
    }
    bounds
}
