//! A [`Transfer`] between two subbands whose j differ by m, as a function of q_x:
//!
//! ⟨M²⟩ = ∫ M²(q) |F|² dq_y/2π, with F = (1/W) ∫ cos(mπy/W) exp(iq_y y) dy over the width
//!
//! Where M² is constant that is M² w, with w = 1/W within a subband and 1/2W between two. A screened
//! channel takes its bare M², and is divided by the square of 1 + q_s ⟨1/q⟩/w.

use super::kernel::Transfer;
use super::ribbon::Ribbon;
use crate::cubic::{even_stencil, weighted};
use crate::gauss;
use std::f64::consts::PI;

/// The table's first ħv_F q_x in eV, its step in the logarithm and its length. It is right to 1e-5.
const FIRST: f64 = 1e-5;
const STEP: f64 = 0.125;
const ROWS: usize = 120;
/// This many half periods beyond its peak, |F|² is taken without its oscillation. That costs 2e-5.
const HALF_PERIODS: usize = 12;
/// The panels below the first half period, each a third of the next. They resolve the first row.
const SHRINKING: i32 = 13;

#[derive(Clone, Default)]
pub struct FormFactors(Vec<[f64; ROWS]>);

impl FormFactors {
    /// For each m up to the `largest`.
    pub fn new(ribbon: &Ribbon, transfer: &Transfer, largest: usize) -> Self {
        // The variable is x = q_y W, and the last panel is in 1/x.
        let half_periods = largest + HALF_PERIODS;
        let (near, far) =
            ((-SHRINKING..0).map(|n| 3f64.powi(n)), (1..=half_periods).map(|n| n as f64));
        let ends: Vec<f64> = [0.0].into_iter().chain(near).chain(far).map(|end| PI * end).collect();
        let last = ends[ends.len() - 1];
        let tail = [[0.0, 0.7], [0.7, 1.0]].into_iter().flat_map(|[a, b]| gauss::rule(a, b));
        let points: Vec<(f64, f64)> =
            (ends.windows(2).flat_map(|ends| gauss::rule(ends[0], ends[1])))
                .chain(tail.map(|(t, weight)| (last / t, weight * last / (t * t))))
                .collect();

        // By m, the weights of a mean in which a constant stays what it is.
        let mean = |m: usize| {
            let peak = PI * m as f64;
            let of = |&(x, weight): &(f64, f64)| {
                let wave = if x > last { 0.5 } else { ((x - peak) / 2.0).sin().powi(2) };
                weight * wave * (x / (x * x - peak * peak)).powi(2)
            };
            let total: f64 = points.iter().map(of).sum();
            points.iter().map(|point| of(point) / total).collect::<Vec<f64>>()
        };
        let means: Vec<_> = (0..=largest).map(mean).collect();
        let mut tables = vec![[0.0; ROWS]; largest + 1];
        for row in 0..ROWS {
            let along = FIRST * (STEP * row as f64).exp() / ribbon.stiffness();
            let at = |&(x, _): &(f64, f64)| {
                let q = (along * along + (x / ribbon.width).powi(2)).sqrt();
                [transfer.bare(q), transfer.screening.unwrap_or(0.0) / q]
            };
            let values: Vec<[f64; 2]> = points.iter().map(at).collect();
            for (table, weights) in tables.iter_mut().zip(&means) {
                let add =
                    |[a, b]: [f64; 2], (&[c, d], w): (&[f64; 2], &f64)| [a + w * c, b + w * d];
                let [bare, screening] = values.iter().zip(weights).fold([0.0; 2], add);
                table[row] = (bare / (1.0 + screening).powi(2)).max(1e-200).ln();
            }
        }
        Self(tables)
    }

    pub fn has(&self, m: usize) -> bool {
        m < self.0.len()
    }

    /// ⟨M²⟩/w over the kernel's strength, without the overlap, at this ħv_F q_x.
    #[inline]
    pub fn at(&self, m: usize, transfer: f64) -> f64 {
        let position = ((transfer.abs() / FIRST).ln() / STEP).clamp(0.0, (ROWS - 1) as f64);
        let (first, weights) = even_stencil(position, ROWS);
        weighted(&weights, &self.0[m][first..]).exp()
    }
}
