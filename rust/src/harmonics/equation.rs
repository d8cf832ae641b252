//! The Boltzmann equation on one grid with one set of harmonics: ∂f/∂t, and its derivative in f.
//!
//! A state lists the even harmonics and then the odd ones, each over all of its shells. Phonons add
//! G − Λf to ∂f/∂t, with the gain G and the loss rate Λ of `phonons.rs`.

use super::acoustic::Acoustic;
use super::angles::{Angles, COSINE, Harmonic, SINE, triple};
use super::angular_tables::AngularTables;
use super::drift::Drift;
use super::effort::{Effort, Failure};
use super::elastic::Elastic;
use super::grid::{EVEN, Grid, ODD};
use super::model::Model;
use super::phonon_correction::Entry;
use super::phonons::Phonons;
use std::f64::consts::FRAC_1_SQRT_2;

/// One term of the product Λf. `loss` and `occupancy` index the harmonics of Λ and of f in
/// [`Angles::all`], and `out` indexes the resulting harmonic within one parity.
struct Product {
    out: usize,
    loss: usize,
    occupancy: usize,
    weight: f64,
}

/// Scattering on the shells of one parity.
pub struct Collisions {
    pub elastic: Elastic,
    pub phonons: Phonons,
    products: Vec<Product>,
}

/// The quantities at one state that are needed to apply the Jacobian of ∂f/∂t there.
pub struct Linearisation {
    /// By parity, all harmonics of f on that parity's shells, and then those of Λ.
    parts: [[Vec<f64>; 2]; 2],
    pub correction: Vec<Entry>,
    /// The field along x, as a share of that which the equation was built with.
    pub share: f64,
}

pub struct Equation<'a> {
    pub model: &'a Model,
    pub grid: Grid,
    pub angles: Angles,
    pub drift: Drift,
    pub collisions: [Collisions; 2],
    /// At each inner bound, the part of the acoustic jumps' diffusion that is taken back.
    pub sharpening: Vec<f64>,
    /// The operations in one evaluation.
    pub cost: usize,
}

impl<'a> Equation<'a> {
    pub fn new(
        model: &'a Model,
        drift: [f64; 2],
        grid: Grid,
        orders: usize,
        tables: &mut AngularTables,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let angles = Angles::new(orders, drift[1] != 0.0);
        let mut sharpening = Vec::new();
        let mut collisions = |parity: usize| {
            let (shells, harmonics) = (&grid.shells[parity], angles.of(parity));
            let acoustic = Acoustic::new(model, shells, orders, effort)?;
            let phonons =
                Phonons::new(model, (shells, &acoustic), orders, parity == EVEN, tables, effort)?;
            // Without exclusion, Λ is the same in every direction.
            let loss_orders = if model.exclusion > 0.0 { phonons.by_order.len() } else { 1 };
            let products = products(harmonics, &angles.all, loss_orders);
            let mut elastic = Elastic::new(model, (shells, &acoustic), harmonics, tables, effort)?;
            elastic.absorb(model, shells, harmonics, orders, drift[0].hypot(drift[1]));
            if parity == EVEN {
                sharpening = acoustic.sharpening(model, shells);
            }
            Ok(Collisions { elastic, phonons, products })
        };
        let collisions = [collisions(EVEN)?, collisions(ODD)?];
        let terms = |side: &Collisions| {
            side.elastic.entries.len()
                + 2 * side.products.len()
                + 8 * side.phonons.by_order.iter().map(Vec::len).sum::<usize>() / grid.cells().len()
        };
        let cost = grid.cells().len()
            * (20 * angles.all.len() + collisions.iter().map(terms).sum::<usize>());
        let cost = cost + 100 * collisions[EVEN].phonons.correction.len();
        effort.spend(5 * cost)?;
        Ok(Self {
            drift: Drift::new(model, drift, &grid, &angles),
            sharpening,
            model,
            grid,
            angles,
            collisions,
            cost,
        })
    }

    /// Where the odd harmonics start in a state.
    pub fn odd_start(&self) -> usize {
        self.angles.of(EVEN).len() * self.grid.cells().len()
    }

    /// The state with this isotropic part.
    pub fn isotropic(&self, mut occupancy: Vec<f64>) -> Vec<f64> {
        let odd = self.angles.of(ODD).len() * self.grid.shells[ODD].len();
        occupancy.resize(self.odd_start() + odd, 0.0);
        occupancy
    }

    /// The values of one harmonic in a state, if it has that one.
    pub fn row<'s>(&self, state: &'s [f64], harmonic: Harmonic) -> Option<&'s [f64]> {
        let parity = harmonic.order % 2;
        let position = self.angles.of(parity).iter().position(|&held| held == harmonic)?;
        let count = self.grid.shells[parity].len();
        Some(&state[parity * self.odd_start() + position * count..][..count])
    }

    /// The means of u, v_x/v_F and v_y/v_F.
    pub fn moments(&self, state: &[f64]) -> [f64; 3] {
        let [cells, around] = &self.grid.shells;
        let by_cell = cells.weights.iter().zip(&cells.centres).zip(state);
        let energy: f64 = by_cell.map(|((weight, energy), f)| weight * energy * f).sum();
        let [x, y] = [COSINE, SINE].map(|harmonic| {
            let values = self.row(state, harmonic).unwrap_or_default().iter().enumerate();
            let flow = values
                .map(|(at, f)| self.model.ribbon.radius(around.centres[at]) * around.width(at) * f);
            FRAC_1_SQRT_2 * flow.sum::<f64>()
        });
        [energy, x, y].map(|sum| sum / self.model.electrons)
    }

    /// ∂f/∂t under this `share` of the field along x.
    pub fn rate_at(&self, state: &[f64], share: f64) -> (Vec<f64>, Linearisation) {
        let mut rate = self.linear_terms(state, share);
        let parts = [EVEN, ODD].map(|parity| {
            let full = self.on_shells(state, parity);
            let phonons = &self.collisions[parity].phonons;
            let [gain, loss] = phonons.gain_and_loss(&self.angles, &full, false);
            self.add_phonons(parity, &gain, &[[&loss, &full]], &mut rate);
            [full, loss]
        });
        let (cells, correction) = (self.grid.cells(), &self.collisions[EVEN].phonons.correction);
        let mut correction = correction.correct(cells, self.model.exclusion, state, &mut rate);
        correction.reserve(4 * self.sharpening.len());
        for (lower, &flow) in self.sharpening.iter().enumerate().filter(|(_, flow)| **flow > 0.0) {
            for (own, other) in [(lower, lower + 1), (lower + 1, lower)] {
                rate[own] += flow * (state[own] - state[other]) / cells.weights[own];
                correction.extend([(own, own, flow), (own, other, -flow)]);
            }
        }
        (rate, Linearisation { parts, correction, share })
    }

    /// The product of the Jacobian of ∂f/∂t with a `change` of f.
    pub fn derivative(&self, about: &Linearisation, change: &[f64]) -> Vec<f64> {
        let mut rate = self.linear_terms(change, about.share);
        self.add_phonons_change(EVEN, about, change, &mut rate);
        self.add_phonons_change(ODD, about, change, &mut rate);
        let weights = &self.grid.cells().weights;
        about
            .correction
            .iter()
            .for_each(|&(row, column, flow)| rate[row] += flow * change[column] / weights[row]);
        rate
    }

    fn add_phonons_change(
        &self,
        parity: usize,
        about: &Linearisation,
        change: &[f64],
        rate: &mut [f64],
    ) {
        let ([full, loss], changed) = (&about.parts[parity], self.on_shells(change, parity));
        let phonons = &self.collisions[parity].phonons;
        let [gain, lost] = phonons.gain_and_loss(&self.angles, &changed, true);
        self.add_phonons(parity, &gain, &[[loss, &changed], [&lost, full]], rate);
    }

    /// The field's part of ∂f/∂t, with its components scaled by `shares`.
    pub fn drift_term(&self, state: &[f64], shares: [f64; 2]) -> Vec<f64> {
        let (even, odd) = state.split_at(self.odd_start());
        let mut rate = self.drift.to_even(shares, odd, self.angles.of(EVEN).len());
        let weights = &self.grid.cells().weights;
        for row in rate.chunks_mut(weights.len()) {
            row.iter_mut().zip(weights).for_each(|(rate, weight)| *rate /= weight);
        }
        rate.resize(state.len(), 0.0);
        self.drift.to_odd(shares, even, &mut rate[even.len()..]);
        rate
    }

    /// The drift and elastic scattering.
    fn linear_terms(&self, state: &[f64], share: f64) -> Vec<f64> {
        let (mut rate, (even, odd)) =
            (self.drift_term(state, [share, 1.0]), state.split_at(self.odd_start()));
        let (to_even, to_odd) = rate.split_at_mut(even.len());
        self.collisions[EVEN].elastic.apply(even, to_even);
        self.collisions[ODD].elastic.apply(odd, to_odd);
        rate
    }

    /// All harmonics of a state, on the shells of one parity.
    pub fn on_shells(&self, state: &[f64], parity: usize) -> Vec<f64> {
        let mut full = Vec::with_capacity(self.angles.all.len() * self.grid.shells[parity].len());
        let (even, odd) = state.split_at(self.odd_start());
        for (own, part) in [even, odd].into_iter().enumerate() {
            if own == parity {
                full.extend_from_slice(part);
            } else {
                let rows = part.chunks(self.grid.shells[own].len());
                rows.for_each(|row| self.grid.interpolate(parity, row, &mut full));
            }
        }
        full
    }

    /// Adds G, less Λf for each pair of Λ and f, to the harmonics of one parity.
    fn add_phonons(&self, parity: usize, gain: &[f64], pairs: &[[&[f64]; 2]], rate: &mut [f64]) {
        let (count, harmonics) = (self.grid.shells[parity].len(), self.angles.of(parity).len());
        let rate = &mut rate[parity * self.odd_start()..][..harmonics * count];
        let gain = &gain[parity * self.angles.of(EVEN).len() * count..];
        rate.iter_mut().zip(gain).for_each(|(rate, gain)| *rate += gain);
        for &Product { out, loss, occupancy, weight } in &self.collisions[parity].products {
            let rate = &mut rate[out * count..][..count];
            for [losses, full] in pairs {
                let (loss, f) =
                    (&losses[loss * count..][..count], &full[occupancy * count..][..count]);
                for shell in 0..count {
                    rate[shell] -= weight * loss[shell] * f[shell];
                }
            }
        }
        if parity == ODD {
            rate.chunks_mut(count).for_each(|row| (row[0], row[count - 1]) = (0.0, 0.0));
        }
    }
}

/// The terms of Λf in the harmonics `wanted`, given that Λ has only orders below `loss_orders`.
fn products(wanted: &[Harmonic], all: &[Harmonic], loss_orders: usize) -> Vec<Product> {
    let mut products = Vec::new();
    for (out, &a) in wanted.iter().enumerate() {
        for (loss, &b) in all.iter().enumerate().filter(|(_, b)| b.order < loss_orders) {
            let orders = [a.order + b.order, a.order.abs_diff(b.order)];
            for (occupancy, &c) in all.iter().enumerate().filter(|(_, c)| orders.contains(&c.order))
            {
                let weight = triple(a, b, c);
                if weight != 0.0 {
                    products.push(Product { out, loss, occupancy, weight });
                }
            }
        }
    }
    products
}
