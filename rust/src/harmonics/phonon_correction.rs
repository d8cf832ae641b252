//! A correction that reduces the numerical diffusion in energy of phonon scattering at weak fields.
//!
//! A transition between two cells moves an electron by the distance between their centres, and not
//! by ħω. That blurs the energy a little. It matters where phonons are emitted and absorbed faster
//! than the field spreads the gas: the true gas then has a local Fermi level that oscillates in
//! energy with the period ħω, and the blur would smooth that ripple out on any practical grid.
//!
//! So for harmonic 0, the local Fermi level is interpolated linearly to each transition's exact
//! initial and final energies, and the flow is shared among the cells with the same weights. The
//! blur is then of fourth order in the cells' width, and the Fermi–Dirac law is still exact.

use super::grid::Shells;
use super::model::Model;
use super::transitions::Transition;
use std::ops::Range;

/// One end of a transition, which lies a `share` of the way from its cell to a neighbour.
#[derive(Clone, Copy)]
struct End {
    cell: usize,
    neighbour: usize,
    share: f64,
    /// exp(Δε/k_BT) from the cell to the neighbour.
    boltzmann: f64,
}

impl End {
    /// The f that the cell would have at the local Fermi level of this end, and its derivatives
    /// with respect to f in the cell and in the neighbour.
    fn occupancy(self, f: &[f64], exclusion: f64) -> (f64, [f64; 2]) {
        let (own, other, share) = (f[self.cell], f[self.neighbour], self.share);
        let [own_room, other_room] = [own, other].map(|f| 1.0 - exclusion * f);
        let imbalance = self.boltzmann * other * own_room - own * other_room;
        let by_own = 1.0 - share * (self.boltzmann * exclusion * other + other_room);
        (own + share * imbalance, [by_own, share * (self.boltzmann * own_room + exclusion * own)])
    }
}

/// A row, a column and a value of the correction's Jacobian, in units of ∫ ε dε per ps.
pub type Entry = (usize, usize, f64);

#[derive(Default)]
pub struct PhononCorrection(Vec<(Transition, [End; 2])>);

impl PhononCorrection {
    /// Adds a transition between the energies `ends`, with the correction at this `weight`.
    pub fn add(
        &mut self,
        model: &Model,
        cells: &Shells,
        transition: Transition,
        ends: [f64; 2],
        weight: f64,
    ) {
        let end = |cell: usize, energy: f64| {
            let upwards = cell == 0 || energy > cells.centres[cell] && cell + 1 < cells.len();
            let neighbour = if upwards { cell + 1 } else { cell - 1 };
            let distance = cells.centres[neighbour] - cells.centres[cell];
            // The correction fades out for cells wider than k_B T, which do not resolve the level.
            let thermal = (distance / model.ribbon.thermal_energy).clamp(-4.0, 4.0);
            let fading = (-(thermal / 1.5).powi(4)).exp();
            let share = weight * fading * (energy - cells.centres[cell]) / distance;
            End { cell, neighbour, share, boltzmann: thermal.exp() }
        };
        let ends = [end(transition.lower, ends[0]), end(transition.upper, ends[1])];
        if ends.iter().any(|end| end.share.abs() > 1e-12) {
            self.0.push((transition, ends));
        }
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    /// Adds the correction to the `rate` of harmonic 0 of f, and returns its Jacobian.
    pub fn correct(
        &self,
        cells: &Shells,
        exclusion: f64,
        f: &[f64],
        rate: &mut [f64],
    ) -> Vec<Entry> {
        let mut jacobian = Vec::with_capacity(16 * self.0.len());
        for &(transition, ends) in &self.0 {
            let flow = |low: f64, high: f64| net_flow(transition, exclusion, low, high);
            let [low, high] = ends.map(|end| end.occupancy(f, exclusion));
            let (sharp, plain) = (flow(low.0, high.0), flow(f[ends[0].cell], f[ends[1].cell]));
            for (end, sign) in ends.into_iter().zip([1.0, -1.0]) {
                for (row, share, removed) in
                    [(end.cell, 1.0 - end.share, 1.0), (end.neighbour, end.share, 0.0)]
                {
                    rate[row] += sign * (share * sharp.0 - removed * plain.0) / cells.weights[row];
                    for (side, (from, slopes)) in ends.iter().zip([low.1, high.1]).enumerate() {
                        let [own, other] = slopes.map(|slope| sign * share * sharp.1[side] * slope);
                        jacobian.push((row, from.cell, own - sign * removed * plain.1[side]));
                        jacobian.push((row, from.neighbour, other));
                    }
                }
            }
        }
        jacobian
    }

    /// The energy that some of the corrections take from the gas, in units of ∫ ε u dε per ps.
    pub fn power(&self, some: Range<usize>, cells: &Shells, exclusion: f64, f: &[f64]) -> f64 {
        let at = &cells.centres;
        let of = |&(transition, ends): &(Transition, [End; 2])| {
            let [low, high] = ends.map(|end| end.occupancy(f, exclusion).0);
            let [from, to] =
                ends.map(|end| at[end.cell] + end.share * (at[end.neighbour] - at[end.cell]));
            let Transition { lower, upper, .. } = transition;
            net_flow(transition, exclusion, low, high).0 * (to - from)
                - net_flow(transition, exclusion, f[lower], f[upper]).0 * (at[upper] - at[lower])
        };
        self.0[some].iter().map(of).sum()
    }
}

/// The net flow down, and its derivatives in the lower and the upper f.
fn net_flow(
    Transition { down, up, .. }: Transition,
    exclusion: f64,
    low: f64,
    high: f64,
) -> (f64, [f64; 2]) {
    let by_low = -up - exclusion * (down - up) * high;
    (down * high + by_low * low, [by_low, down - exclusion * (down - up) * low])
}
