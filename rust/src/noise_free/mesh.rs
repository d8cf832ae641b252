//! The resolution of a solve: the graded cells, the number of harmonics and the time steps.

use super::model::Model;

/// At a fineness of 1: the number of cells that are distributed by curvature, and the largest share
/// by which a cell may be wider than its neighbour.
const NOMINAL_CELLS: f64 = 24.0;
const WIDENING: f64 = 0.4;
/// A thinner cell than this share of its due width is not worth having.
pub const LEAST_ROOM: f64 = 1.0 / 16.0;
/// With this many subbands, a phonon's thresholds get no cells of their own.
const MANY_SUBBANDS: f64 = 32.0;

/// Where a solution wants thin cells, and whether the top of its grid is too low.
#[derive(Clone)]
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
        let top = match model.ribbon.armchair {
            None => 1.3 * (model.level + 25.0 * thermal + 1.5 * phonon + heating),
            // Each further subband costs as much as all below it, so this is tight.
            Some(_) => model.level + 13.0 * thermal + phonon + 0.5 * heating,
        };
        let widths = vec![(0.0, top), (model.level, 0.6 * thermal), (top, top)];
        let bounds = divide(model, &limited(widths, 0.6 * WIDENING), 1.0);
        Self { bounds, fineness: 1.0, orders, steps: Vec::new() }
    }

    pub fn top(&self) -> f64 {
        self.bounds[self.bounds.len() - 1]
    }

    /// The next top to try, if this one is too low.
    pub fn higher_top(&self, model: &Model) -> f64 {
        match model.ribbon.armchair {
            None => 1.6 * self.top(),
            Some(_) => model.level + 1.35 * (self.top() - model.level),
        }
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
        let scale = densities.windows(2).map(area).sum::<f64>()
            / (NOMINAL_CELLS + model.subbands(top).count() as f64);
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

/// An energy where the rates jump or diverge. It is to be a bound, unless it lies closer to the
/// previous such bound than the share `room` of a cell.
#[derive(Clone, Copy)]
pub struct Stop {
    pub energy: f64,
    pub room: f64,
}

/// The thresholds of the phonons into each edge, and the edges of a ribbon's subbands.
pub fn stops(model: &Model, top: f64) -> Vec<Stop> {
    let mut edges: Vec<f64> = model.subbands(top).map(|subband| subband.bottom).collect();
    // The more subbands there are, the less each threshold matters.
    let room = (LEAST_ROOM + edges.len() as f64 / MANY_SUBBANDS).min(1.0);
    let mut stops: Vec<_> = edges.iter().map(|&energy| Stop { energy, room: 0.0 }).collect();
    edges.resize(edges.len().max(1), 0.0);
    for gain in model.phonon_energies().flat_map(|energy| [energy, -energy]) {
        stops.extend(edges.iter().map(|edge| Stop { energy: edge + gain, room }));
    }
    stops
}

/// Returns the bounds of cells whose width is `widths`, interpolated linearly and divided by
/// `fineness`. The model's [`stops`] are among them.
pub fn divide(model: &Model, widths: &[(f64, f64)], fineness: f64) -> Vec<f64> {
    divide_at(stops(model, widths[widths.len() - 1].0), widths, fineness)
}

pub fn divide_at(mut stops: Vec<Stop>, widths: &[(f64, f64)], fineness: f64) -> Vec<f64> {
    let top = widths[widths.len() - 1].0;
    stops.retain(|stop| stop.energy < top);
    stops.sort_by(|a, b| a.energy.total_cmp(&b.energy));

    // Walks up in eighths of a cell, and divides the walk between two stops evenly into cells.
    let (mut bounds, mut piece) = (vec![0.0], 0);
    for Stop { energy: stop, room } in stops.into_iter().chain([Stop { energy: top, room: 0.0 }]) {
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
        if length < 8.0 * room {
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
