//! Solves for a sheet's Fermi level and carrier densities in equilibrium, and for the weights that
//! average a table over its puddles.

use super::device::{Film, Gate};
use super::mobility::Axis;
use super::puddles::{Puddles, Shares};
use super::roots::rising_root;
use crate::physics::constants::{CHARGE, PER_SQUARE_CENTIMETRE};
use std::cell::RefCell;
use std::f64::consts::PI;

/// What sets the Fermi level.
#[derive(Clone, Copy)]
pub enum Filling {
    /// A gate, and the voltage on it.
    Gated(Gate, f64),
    NetDensity(f64),
}

impl Filling {
    /// The net density that the sheet must have at a level.
    fn net_density(self, level: f64) -> f64 {
        match self {
            Self::Gated(gate, voltage) => {
                (gate.drive_at(voltage) - level) * gate.capacitance / CHARGE
            }
            Self::NetDensity(density) => density,
        }
    }
}

#[derive(Default)]
pub struct Carriers {
    /// The Fermi level for each filling.
    pub levels: Vec<f64>,
    /// The densities for each filling, of electrons and then of holes.
    pub densities: Vec<f64>,
    /// For each of those densities, the weight of each scaled level of a table in the puddle mean.
    pub weights: Vec<f64>,
}

impl Carriers {
    /// Appends the carriers of one more film.
    pub fn extend(&mut self, film: Film, fillings: &[Filling], scaled_levels: Axis, fineness: f64) {
        let (band, shares) = (film.band, RefCell::new(Shares::default()));
        let cold_level = |filling: &Filling| {
            let density = filling.net_density(0.0) * PER_SQUARE_CENTIMETRE;
            band.edge.hypot((PI * density.abs()).sqrt() * band.stiffness()).copysign(density)
        };
        // Temperature and puddles only increase |n − p| at a level, so `cold_level` bounds |μ|.
        let top = fillings.iter().map(cold_level).map(f64::abs).fold(band.thermal_energy, f64::max);
        let puddles = Puddles::new(film, scaled_levels, top, fineness);
        for filling in fillings {
            let excess = |level: f64| {
                let (shares, wanted) = (&mut shares.borrow_mut(), filling.net_density(level));
                let [n, p] = [level, -level].map(|level| puddles.around(level, shares));
                log_of_sum(n, -wanted) - log_of_sum(p, wanted)
            };
            let (guess, slope) = (0.7 * cold_level(filling), 2.0 / top);
            let level = rising_root(excess, [-top, top], guess, slope, 1e-9 * band.thermal_energy);
            self.levels.push(level);
            for level in [level, -level] {
                let (start, shares) = (self.weights.len(), &mut shares.borrow_mut());
                self.weights.resize(start + scaled_levels.count, 0.0);
                self.densities.push(puddles.around(level, shares).exp());
                puddles.add_weights(shares, &mut self.weights[start..]);
            }
        }
    }
}

/// ln(eˣ + y), where a negative y counts as 0.
fn log_of_sum(x: f64, y: f64) -> f64 {
    if y > 0.0 { (x.exp() + y).ln() } else { x }
}
