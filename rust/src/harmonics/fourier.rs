//! The Fourier coefficients of a kernel's shape in the scattering angle θ.

use super::angular_tables::Table;
use super::effort::{Effort, Failure};
use super::gmres::add_multiple;
use crate::physics::kernel::{Kernel, Shape, between};
use crate::physics::ribbon::Ribbon;
use std::f64::consts::PI;

/// The table is evenly spaced in the logarithm of the lower energy, starting at this energy in eV.
/// No odd harmonic is held at the band edge itself, where a rate may be infinite.
const LOWEST_ENERGY: f64 = 1e-12;
const LOG_STEP: f64 = 0.2;

/// The orders in a table that serves so many. A few more cost little, and then one table serves both
/// parities and the next step of a refinement.
pub fn tabulated(orders: usize) -> usize {
    orders.next_power_of_two()
}

pub struct Fourier<'a> {
    ribbon: &'a Ribbon,
    kernel: &'a Kernel,
    /// For each quadrature point in θ: its 1 − cos θ, and its weights in each of the `sums`.
    rule: Vec<(f64, Vec<f64>)>,
    /// The mean of the shape, and then for each order m from 1 up its deficit ⟨shape × (1 − cos mθ)⟩.
    /// Unlike the coefficients, the deficits keep their precision under a sharp forward peak.
    sums: Vec<f64>,
}

impl<'a> Fourier<'a> {
    /// Returns None if the kernel's shape depends on the direction of motion, or its energy on θ.
    pub fn new(ribbon: &'a Ribbon, kernel: &'a Kernel, orders: usize) -> Option<Self> {
        let sums = match kernel.shape {
            Shape::Cosine(0.0) | Shape::GaussianAlongX(0.0) => vec![1.0],
            Shape::Cosine(cosine) => vec![1.0, 1.0 - cosine / 2.0],
            Shape::GaussianAlongX(_) | Shape::Sound(_) => return None,
            Shape::OfTransfer(_) => vec![0.0; orders],
        };
        Some(Self { ribbon, kernel, rule: Vec::new(), sums })
    }

    /// The coefficients of this order and above are zero, or not needed.
    pub fn orders(&self) -> usize {
        self.sums.len()
    }

    /// Computes the coefficients for collisions whose lower energy is `energy` above the band edge.
    pub fn select(
        &mut self,
        energy: f64,
        table: &mut Table,
        effort: &Effort,
    ) -> Result<(), Failure> {
        let Self { ribbon, kernel, rule, sums } = self;
        let Shape::OfTransfer(shape) = &kernel.shape else { return Ok(()) };
        let orders = tabulated(sums.len());
        // The table holds the logarithm of the mean, and each deficit divided by the mean.
        let row_at = |position: f64| {
            if rule.is_empty() {
                *rule = forward_rule(orders);
            }
            effort.spend(rule.len() * (30 + orders))?;
            let lower = LOWEST_ENERGY * (LOG_STEP * position).exp();
            let shape = between(ribbon, shape, [lower, lower + kernel.phonon_energy]);
            let mut row = vec![0.0; orders];
            for (versine, factors) in rule.iter() {
                add_multiple(&mut row, shape(*versine), factors);
            }
            let mean = row[0].max(f64::MIN_POSITIVE);
            row.iter_mut().for_each(|sum| *sum /= mean);
            row[0] = mean.ln();
            Ok(row)
        };
        let position = (energy / LOWEST_ENERGY).max(1.0).ln() / LOG_STEP;
        table.interpolate(position, row_at, sums)?;
        let mean = std::mem::replace(&mut sums[0], 1.0).exp();
        sums.iter_mut().for_each(|sum| *sum *= mean);
        Ok(())
    }

    /// ⟨shape × (1 − cos mθ)⟩.
    pub fn deficit(&self, order: usize) -> f64 {
        if order == 0 { 0.0 } else { *self.sums.get(order).unwrap_or(&self.sums[0]) }
    }

    /// ⟨shape × cos mθ⟩.
    pub fn coefficient(&self, order: usize) -> f64 {
        self.sums[0] - self.deficit(order)
    }
}

/// The trapezoidal rule in a variable x that is like θ at wide angles, and like ln θ near 0, where
/// a peak may have any width. Since θ(−x) = 2π − θ(x), the integrand is even in x, and the rule
/// converges geometrically as its step shrinks.
pub fn forward_rule(orders: usize) -> Vec<(f64, Vec<f64>)> {
    const STEP: f64 = 0.45;
    /// The smallest angle is about exp(−`DEPTH`) times the widest spacing.
    const DEPTH: f64 = 13.0;
    let middle = STEP * (orders / 2 + 7) as f64;
    let (softplus, logistic) = (|x: f64| x.exp().ln_1p(), |x: f64| 1.0 / (1.0 + (-x).exp()));
    let count = ((middle + DEPTH) / STEP) as usize;
    let point = |n: usize| {
        let x = -STEP * (n as f64 + 0.5);
        let angle = PI / middle * (softplus(x + middle) - softplus(x - middle));
        // The last point also stands for those beyond it, whose weights fall geometrically.
        let points = if n + 1 == count { -1.0 / (-STEP).exp_m1() } else { 1.0 };
        let weight = points * STEP / middle * (logistic(x + middle) - logistic(x - middle));
        let versine = |order: usize| 2.0 * (order as f64 * angle / 2.0).sin().powi(2);
        let deficits = (1..orders).map(|order| weight * versine(order));
        (versine(1), [weight].into_iter().chain(deficits).collect())
    };
    (0..count).map(point).collect()
}
