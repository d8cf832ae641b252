//! Slow traps, whose charge shifts the gate voltage by u = u₀ + … + u₅.
//!
//! With x = V_g − V_0 − u, each obeys du_k/dt = ([g(x) − g(−V_0)]/6 − u_k)/τ_k. Here g(x) is x
//! times the trapping strength for the sign of x, and τ_k = `trap_time` × 10^(k/2). While x keeps
//! its sign the equations are linear, so they are solved exactly, in their eigenmodes.

use super::roots::rising_root;
use nalgebra::{Matrix6, SymmetricEigen, Vector6};

/// The most changes of the sign of x that are followed while one voltage is held.
const MOST_CROSSINGS: usize = 4;

/// The linear equations for one sign of x. Times are in units of `trap_time`.
struct Side {
    strength: f64,
    rates: Vector6<f64>,
    /// From the amplitudes of the modes to the shifts u_k, and back.
    to_shifts: Matrix6<f64>,
    to_modes: Matrix6<f64>,
    /// By mode: the u of a unit amplitude, and the amplitude when all u_k are 1.
    totals: Vector6<f64>,
    even: Vector6<f64>,
}

impl Side {
    fn new(strength: f64) -> Self {
        // In the variables √τ_k u_k, the matrix is symmetric.
        let roots = Vector6::from_fn(|k, _| 10_f64.powf(-(k as f64) / 4.0));
        let own = Matrix6::from_diagonal(&roots.component_mul(&roots));
        let eigen = SymmetricEigen::new(own + strength / 6.0 * roots * roots.transpose());
        let to_shifts = Matrix6::from_diagonal(&roots) * eigen.eigenvectors;
        let to_modes =
            eigen.eigenvectors.transpose() * Matrix6::from_diagonal(&roots.map(f64::recip));
        let (totals, even) = (to_shifts.row_sum().transpose(), to_modes.column_sum());
        Self { strength, rates: eigen.eigenvalues, to_shifts, to_modes, totals, even }
    }

    fn decays(&self, time: f64) -> Vector6<f64> {
        self.rates.map(|rate| (-rate * time).exp())
    }
}

pub struct Traps {
    /// The equations on the electron side and on the hole side.
    sides: [Side; 2],
    fastest_time: f64,
}

impl Traps {
    pub fn new(strengths: [f64; 2], fastest_time: f64) -> Self {
        Self { sides: strengths.map(Side::new), fastest_time }
    }

    /// u at the end of each row, from rest at 0 V. A row is a gate voltage and how long it is held.
    pub fn shifts(
        &self,
        dirac_voltage: f64,
        rows: impl Iterator<Item = (f64, f64)>,
    ) -> impl Iterator<Item = f64> {
        let side_of = |x: f64| usize::from(x < 0.0);
        let mut current = side_of(-dirac_voltage);
        let at_rest = -dirac_voltage * self.sides[current].strength;
        let (mut modes, mut shift) = (Vector6::zeros(), 0.0);
        // Caches each side's decay factors, since most rows last as long as the one before.
        let mut known = [(0.0, Vector6::repeat(1.0)); 2];
        rows.map(move |(gate, held)| {
            let (offset, mut time) = (gate - dirac_voltage, held / self.fastest_time);
            let mut next = side_of(offset - shift);
            for crossings in 0.. {
                if next != current {
                    modes = self.sides[next].to_modes * (self.sides[current].to_shifts * modes);
                    current = next;
                }
                let side = &self.sides[current];
                if known[current].0 != time {
                    known[current] = (time, side.decays(time));
                }
                let each = (side.strength * offset - at_rest) / (6.0 * (1.0 + side.strength));
                let (settled, start) = (side.even * each, modes);
                let after = |decays| settled + (start - settled).component_mul(&decays);
                modes = after(known[current].1);
                shift = side.totals.dot(&modes);
                next = side_of(offset - shift);
                if next == current || crossings == MOST_CROSSINGS {
                    break;
                }
                let sign = if next == 0 { 1.0 } else { -1.0 };
                let beyond = |at: f64| sign * (offset - side.totals.dot(&after(side.decays(at))));
                let slope = (beyond(time) - beyond(0.0)) / time;
                let crossing = rising_root(beyond, [0.0, time], time / 2.0, slope, 1e-7 * time);
                (modes, time) = (after(side.decays(crossing)), time - crossing);
            }
            shift
        })
    }
}

/// u at the first row whose `effective` voltage V_g − u is `at`, or else where the sweep first
/// passes that.
pub fn first_shift(applied: &[f64], effective: &[f64], at: f64) -> f64 {
    let shift = |row: usize| applied[row] - effective[row];
    if let Some(row) = effective.iter().position(|&voltage| voltage == at) {
        return shift(row);
    }
    let is_passing = |pair: &[f64]| (pair[0] < at) != (pair[1] < at);
    effective.windows(2).position(is_passing).map_or(shift(0), |row| {
        let share = (at - effective[row]) / (effective[row + 1] - effective[row]);
        shift(row) + share * (shift(row + 1) - shift(row))
    })
}
