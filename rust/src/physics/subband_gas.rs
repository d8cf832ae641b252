//! The Fermi–Dirac gas in the subbands of an armchair ribbon: n = (2/W) Σ ∫ f dk/2π.
//!
//! Each integral is that of the cold gas, in closed form, plus Gauss's rule on what the heat moves.
//! So the heat keeps its precision however cold the gas is.

use super::armchair::{Armchair, Subband};
use super::band::DILUTE;
use crate::gauss;
use std::f64::consts::{PI, TAU};

/// The panels of the rule on each side of the Fermi level, in k_BT. They are right to about 1e-8,
/// and to 3e-6 in a hot, dilute gas with hardly any gap.
const PANELS: [f64; 8] = [0.0, 0.1, 0.6, 2.0, 5.0, 10.0, 18.0, 30.0];

/// Σ ∫ f dκ over κ > 0, its slope in the Fermi level, and Σ ∫ u f dκ.
#[derive(Default)]
struct Sums {
    electrons: f64,
    slope: f64,
    energy: f64,
}

/// A gas, and the ribbon that holds it. Levels are counted from the lowest edge.
pub struct SubbandGas {
    pub armchair: Armchair,
    pub edge: f64,
    pub level: f64,
    pub thermal: f64,
    /// ħv_F.
    pub stiffness: f64,
}

impl SubbandGas {
    fn subbands(&self, top: f64) -> impl Iterator<Item = Subband> {
        self.armchair.subbands(self.edge).take_while(move |one| one.bottom < top)
    }

    fn sums(&self, level: f64, thermal: f64) -> Sums {
        let (mut sums, middle) = (Sums::default(), level.max(0.0));
        for subband in self.subbands(middle + PANELS[PANELS.len() - 1] * thermal) {
            let (edge, filled) = (subband.mass.abs().max(1e-100), subband.momentum(level));
            if filled > 0.0 {
                let top = filled.hypot(edge);
                let below = (filled * top + edge * edge * (filled / edge).asinh()) / 2.0;
                sums.electrons += filled;
                sums.energy += (below - edge * filled).max(0.0) + subband.bottom * filled;
                sums.slope += if thermal == 0.0 { top / filled } else { 0.0 };
            }
            for side in [1.0, -1.0] {
                let ends = PANELS.map(|x| subband.momentum(middle + side * x * thermal));
                let panels = ends.windows(2).filter(|ends| ends[0] != ends[1]);
                // Below the Fermi level the weights are negative, and the heat moves holes.
                for (momentum, weight) in panels.flat_map(|ends| gauss::rule(ends[0], ends[1])) {
                    let u = subband.energy(momentum);
                    let moved = 1.0 / (1.0 + (side * (u - level) / thermal).exp());
                    sums.electrons += weight * moved;
                    sums.slope += weight.abs() * moved * (1.0 - moved) / thermal;
                    sums.energy += weight * moved * u;
                }
            }
        }
        sums
    }

    /// Those of this gas, or of the most dilute one in which exclusion matters.
    fn undiluted(&self) -> Sums {
        self.sums(self.level.max(-DILUTE * self.thermal), self.thermal)
    }

    /// The area in a sheet's κ-plane that holds as many electrons as 1 eV of κ in a subband.
    fn area(&self) -> f64 {
        TAU * self.stiffness / self.armchair.width()
    }

    pub fn filled_area(&self) -> f64 {
        self.area() * self.sums(self.level, self.thermal).electrons
    }

    pub fn compressibility(&self) -> f64 {
        let slope = self.sums(self.level, self.thermal).slope;
        self.area() * slope / (PI * self.stiffness).powi(2)
    }

    pub fn mean_kinetic_energy(&self) -> f64 {
        let sums = self.undiluted();
        sums.energy / sums.electrons
    }

    /// The level at which the subbands hold these `electrons`, and their mean u there. Newton's
    /// method starts at `level`, and keeps inside a bracket, since each edge is a kink.
    fn filled(&self, electrons: f64, thermal: f64, mut level: f64) -> [f64; 2] {
        let lowest = self.subbands(f64::INFINITY).next().expect("a ribbon has subbands");
        let (mut low, mut high) = (-700.0 * thermal, lowest.energy(2.0 * electrons));
        let mut mean = 0.0;
        for _ in 0..100 {
            level = if low < level && level < high { level } else { (low + high) / 2.0 };
            let sums = self.sums(level, thermal);
            let excess = (sums.electrons / electrons).ln();
            mean = sums.energy / sums.electrons;
            if excess.abs() < 1e-14 || high - low < 1e-15 * level.abs() {
                break;
            }
            (low, high) = if excess > 0.0 { (low, level) } else { (level, high) };
            level -= excess * sums.electrons / sums.slope;
        }
        [level, mean]
    }

    /// The level at this density.
    pub fn level_with(&self, density: f64) -> f64 {
        let (electrons, thermal) =
            (density * (PI * self.stiffness).powi(2) / self.area(), self.thermal);
        self.filled(electrons, thermal, 0.0)[0]
    }

    pub fn cold_kinetic_energy(&self) -> f64 {
        self.filled(self.undiluted().electrons, 0.0, self.level)[1]
    }

    /// The level and k_BT of the gas with this density and this mean of u.
    pub fn heated_to(&self, kinetic: f64) -> [f64; 2] {
        let Sums { electrons, energy, .. } = self.undiluted();
        let [frozen, cold] = self.filled(electrons, 0.0, self.level);
        if kinetic <= cold * (1.0 + 1e-13) {
            return [frozen, 0.0];
        }
        // The heat goes as a power of the temperature from 1 to 2, so the secant method is safe.
        let miss = |mean: f64| ((mean - cold).max(1e-15 * cold) / (kinetic - cold)).ln();
        let (mut level, mut thermal) = (self.level, self.thermal);
        let (mut missed, mut power) = (miss(energy / electrons), 1.5);
        for _ in 0..30 {
            if missed.abs() < 1e-10 + 1e-13 * cold / (kinetic - cold) {
                break;
            }
            let step = -missed / power;
            thermal *= step.exp();
            let [found, mean] = self.filled(electrons, thermal, level);
            level = found;
            (power, missed) = (((miss(mean) - missed) / step).clamp(0.7, 3.0), miss(mean));
        }
        [level, thermal]
    }

    /// The share of the electrons above an energy, to a few per cent.
    pub fn share_above(&self, energy: f64) -> f64 {
        let (level, thermal) = (self.level, self.thermal);
        let states = |u: f64| self.subbands(u).map(|subband| subband.momentum(u)).sum::<f64>();
        let limit = energy - self.edge;
        let start = limit.max(level - 8.0 * thermal);
        let slice = |n: u8| {
            let [low, high] = [n, n + 1].map(|n| start + f64::from(n) * thermal);
            (states(high) - states(low)) / (1.0 + (((low + high) / 2.0 - level) / thermal).exp())
        };
        (states(start) - states(limit) + (0..16).map(slice).sum::<f64>())
            / self.undiluted().electrons
    }
}
