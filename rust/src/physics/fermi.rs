//! The Fermi–Dirac gas: its density, and the inverse distribution function of its energy.

use super::armchair::Armchair;
use super::band::Band;
pub use super::band::DILUTE;
use super::constants::HBAR;
use super::ribbon::Ribbon;
use super::subband_gas::SubbandGas;
use std::f64::consts::PI;

/// A conduction band in equilibrium.
#[derive(Clone, Copy, Debug)]
pub struct FermiGas {
    pub fermi_energy: f64,
    pub band_edge: f64,
    pub thermal_energy: f64,
    /// ħv_F.
    pub stiffness: f64,
    /// If the band is a ribbon's subbands, `subband_gas.rs` has its integrals.
    pub armchair: Option<Armchair>,
}

/// The complete Fermi integrals F₀(η) = ln(1 + e^η) and F₁(η) = −Li₂(−e^η).
fn fermi_integrals(eta: f64) -> [f64; 2] {
    // F₁ = Σ Bₙ F₀ⁿ⁺¹/(n + 1)! with Bernoulli numbers (B₁ = +½), and F₀ ≤ ln 2 for η ≤ 0.
    const EVEN: [f64; 6] =
        [1.0, 1.0 / 36.0, -1.0 / 3600.0, 1.0 / 211_680.0, -1.0 / 10_886_400.0, 1.0 / 526_901_760.0];
    let f0 = (-eta.abs()).exp().ln_1p();
    let f1 = f0 * (f0 / 4.0 + EVEN.iter().rev().fold(0.0, |sum, term| sum * f0 * f0 + term));
    if eta <= 0.0 { [f0, f1] } else { [eta + f0, eta * eta / 2.0 + PI * PI / 6.0 - f1] }
}

/// F₂(η) = ∫ x²/(1 + e^(x − η)) dx, by the series in F₀ that follows from that of F₁.
fn second_fermi_integral(eta: f64) -> f64 {
    const TERMS: [f64; 12] = [
        2.0,
        0.75,
        17.0 / 108.0,
        5.0 / 288.0,
        7.0 / 27_000.0,
        -7.0 / 43_200.0,
        -6.838_714_321_7e-6,
        2.657_312_925_2e-6,
        1.732_174_351e-7,
        -5.052_175_19e-8,
        -4.289_389e-9,
        1.028_022e-9,
    ];
    let f0 = (-eta.abs()).exp().ln_1p();
    let f2 = f0 * TERMS.iter().rev().fold(0.0, |sum, term| sum * f0 + term);
    if eta <= 0.0 { f2 } else { f2 + eta * (eta * eta + PI * PI) / 3.0 }
}

/// The mean of ε − ε₀ in a gas whose Fermi level lies `eta` × k_BT above the band `edge`.
fn mean_kinetic_energy(edge: f64, thermal: f64, eta: f64) -> f64 {
    let ([f0, f1], f2) = (fermi_integrals(eta), second_fermi_integral(eta));
    thermal * (edge * f1 + thermal * f2) / (edge * f0 + thermal * f1)
}

impl FermiGas {
    pub fn new(fermi_energy: f64, band_edge: f64, thermal_energy: f64, stiffness: f64) -> Self {
        Self { fermi_energy, band_edge, thermal_energy, stiffness, armchair: None }
    }

    pub fn in_band(band: Band, fermi_energy: f64) -> Self {
        let sheet = Self::new(fermi_energy, band.edge, band.thermal_energy, band.stiffness());
        Self { armchair: band.armchair, ..sheet }
    }

    pub fn in_ribbon(ribbon: &Ribbon, fermi_energy: f64) -> Self {
        Self::in_band(ribbon.band(), fermi_energy)
    }

    fn in_subbands(&self) -> Option<SubbandGas> {
        let Self { band_edge: edge, thermal_energy: thermal, stiffness, .. } = *self;
        let level = self.fermi_energy - edge;
        self.armchair.map(|armchair| SubbandGas { armchair, edge, level, thermal, stiffness })
    }

    /// Finds the gas with this `density` (positive, in 1/nm²) by bisection on the Fermi level.
    pub fn with_density(band: Band, density: f64) -> Self {
        if let Some(gas) = Self::in_band(band, band.edge).in_subbands() {
            return Self::in_band(band, band.edge + gas.level_with(density));
        }
        let cold = (PI * density).sqrt() * band.stiffness();
        let mut low = band.edge - 700.0 * band.thermal_energy;
        let mut high = band.edge.hypot(cold);
        for _ in 0..64 {
            let middle = (low + high) / 2.0;
            if Self::in_band(band, middle).density() < density {
                low = middle;
            } else {
                high = middle;
            }
        }
        Self::in_band(band, high)
    }

    /// The gas of the same density at another k_B T. A density too low for exclusion to matter is
    /// not kept.
    pub fn at_temperature(&self, thermal_energy: f64) -> Self {
        if thermal_energy == self.thermal_energy {
            return *self;
        }
        let band = Band {
            edge: self.band_edge,
            thermal_energy,
            fermi_velocity: self.stiffness / HBAR,
            armchair: self.armchair,
        };
        let density = self.density().max(self.diluted().density());
        Self { stiffness: self.stiffness, ..Self::with_density(band, density) }
    }

    /// ∫ f d²κ = 2π ∫ ε f dε, in eV²: the area that the electrons would fill at f = 1. For
    /// subbands it is that of a sheet with their density.
    pub fn filled_area(&self) -> f64 {
        if let Some(gas) = self.in_subbands() {
            return gas.filled_area();
        }
        let [f0, f1] = fermi_integrals((self.fermi_energy - self.band_edge) / self.thermal_energy);
        2.0 * PI * self.thermal_energy * (self.band_edge * f0 + self.thermal_energy * f1)
    }

    /// n = 4 ∫ f d²k/(2π)², in 1/nm².
    pub fn density(&self) -> f64 {
        self.filled_area() / (PI * self.stiffness).powi(2)
    }

    /// ∂n/∂ε_F = 2/(π(ħv_F)²) × [ε₀ f(ε₀) + k_BT F₀], in 1/(eV·nm²).
    pub fn compressibility(&self) -> f64 {
        if let Some(gas) = self.in_subbands() {
            return gas.compressibility();
        }
        let eta = (self.fermi_energy - self.band_edge) / self.thermal_energy;
        let states =
            self.band_edge / (1.0 + (-eta).exp()) + self.thermal_energy * fermi_integrals(eta)[0];
        2.0 / (PI * self.stiffness.powi(2)) * states
    }

    /// The mean of ε − ε₀.
    pub fn mean_kinetic_energy(&self) -> f64 {
        if let Some(gas) = self.in_subbands() {
            return gas.mean_kinetic_energy();
        }
        let (edge, thermal) = (self.band_edge, self.thermal_energy);
        mean_kinetic_energy(edge, thermal, ((self.fermi_energy - edge) / thermal).max(-DILUTE))
    }

    /// The gas of this temperature that is too dilute for exclusion to matter.
    pub fn diluted(&self) -> Self {
        Self { fermi_energy: self.band_edge - DILUTE * self.thermal_energy, ..*self }
    }

    /// ∫ ε f dε, and at that density and 0 K the Fermi level and the mean energy above the edge.
    fn frozen(&self) -> [f64; 3] {
        let edge = self.band_edge;
        let states = self.filled_area().max(self.diluted().filled_area()) / (2.0 * PI);
        let level = 2.0 * states / (edge + (edge * edge + 2.0 * states).sqrt());
        [states, level, level * level * (edge / 2.0 + level / 3.0) / states]
    }

    /// The mean of ε − ε₀ at this density and 0 K.
    pub fn cold_kinetic_energy(&self) -> f64 {
        self.in_subbands().map_or_else(|| self.frozen()[2], |gas| gas.cold_kinetic_energy())
    }

    /// The gas of the same density whose mean of ε − ε₀ is `kinetic`. Its temperature is 0 if even
    /// the cold gas has more. A density too low for exclusion to matter is not kept.
    pub fn heated_to(&self, kinetic: f64) -> Self {
        if let Some(gas) = self.in_subbands() {
            let [level, thermal_energy] = gas.heated_to(kinetic);
            return Self { fermi_energy: self.band_edge + level, thermal_energy, ..*self };
        }
        let edge = self.band_edge;
        let [states, level, cold] = self.frozen();
        if kinetic <= cold * (1.0 + 1e-13) {
            return Self { fermi_energy: edge + level, thermal_energy: 0.0, ..*self };
        }
        // At a given ln F₀ the density is quadratic in k_BT. The logarithm of the heat is nearly
        // linear in ln F₀, from a dilute gas to a degenerate one, so the secant method is safe.
        let gas_at = |log: f64| {
            let eta = log.exp() + (-(-log.exp()).exp_m1()).ln();
            let [f0, f1] = fermi_integrals(eta);
            let thermal =
                2.0 * states / (edge * f0 + (edge * f0).hypot(2.0 * (f1 * states).sqrt()));
            [thermal, eta]
        };
        let miss = |log: f64| {
            let [thermal, eta] = gas_at(log);
            ((mean_kinetic_energy(edge, thermal, eta) - cold) / (kinetic - cold)).ln()
        };
        let sommerfeld = (6.0 * (kinetic - cold) * states / (edge + level)).sqrt() / PI;
        let start = (level / sommerfeld).max(1.0).ln();
        let mut points = [start - 0.5, start].map(|log| (log, miss(log)));
        for _ in 0..30 {
            let [(before, missed), (last, misses)] = points;
            let next = last - misses * (last - before) / (misses - missed);
            match miss(next) {
                left if misses.abs() > 1e-11 && left.abs() < misses.abs() => {
                    points = [points[1], (next, left)]
                }
                _ => break,
            }
        }
        let [thermal, eta] = gas_at(points[1].0);
        Self { fermi_energy: edge + eta * thermal, thermal_energy: thermal, ..*self }
    }

    /// The share of the electrons above an energy.
    pub fn share_above(&self, energy: f64) -> f64 {
        let of_sheet = || Self { band_edge: energy, ..*self }.filled_area() / self.filled_area();
        self.in_subbands().map_or_else(of_sheet, |gas| gas.share_above(energy))
    }

    /// The density of holes in the valence band (this band's mirror image), which the model omits.
    pub fn hole_density(&self) -> f64 {
        Self { fermi_energy: -self.fermi_energy, ..*self }.density()
    }

    /// The energy `thermal_units` × k_B T above the Fermi level or band edge, whichever is higher.
    pub fn energy_above(&self, thermal_units: f64) -> f64 {
        self.fermi_energy.max(self.band_edge) + thermal_units * self.thermal_energy
    }
}

/// The inverse distribution function of |κ| in a [`FermiGas`], as a table.
pub struct RadiusLaw {
    /// The share of the electrons below each entry of `squared_radius`.
    share: Vec<f64>,
    squared_radius: Vec<f64>,
    /// A guide table for the search: for evenly spaced shares, the last entry at or below each.
    guide: Vec<usize>,
}

impl RadiusLaw {
    const INTERVALS: usize = 4096;

    pub fn new(gas: &FermiGas) -> Self {
        let (thermal, level) = (gas.thermal_energy, gas.fermi_energy - gas.band_edge);
        // One interval spans the full states, and the others the 50 k_B T in which f falls.
        let (low, high) = ((level - 20.0 * thermal).max(0.0), level.max(0.0) + 30.0 * thermal);
        let falling =
            (0..=Self::INTERVALS).map(|n| low + (high - low) * n as f64 / Self::INTERVALS as f64);
        let kinetic: Vec<f64> = std::iter::once(0.0).chain(falling).collect();
        let squared_radius: Vec<f64> =
            kinetic.iter().map(|e| e * (e + 2.0 * gas.band_edge)).collect();

        // f up to a factor, chosen so that a level deep in the gap does not underflow.
        let floor = (level.min(0.0) / thermal).exp();
        let occupancy = |kinetic: f64| 1.0 / (floor + ((kinetic - level.max(0.0)) / thermal).exp());
        let mut share = vec![0.0];
        for (energy, area) in kinetic.windows(2).zip(squared_radius.windows(2)) {
            let electrons = occupancy((energy[0] + energy[1]) / 2.0) * (area[1] - area[0]);
            share.push(share[share.len() - 1] + electrons);
        }
        let total = share[share.len() - 1];
        share.iter_mut().for_each(|value| *value /= total);

        let last_below = |u: f64| share.partition_point(|&value| value <= u) - 1;
        let guide = (0..Self::INTERVALS).map(|n| last_below(n as f64 / Self::INTERVALS as f64));
        Self { guide: guide.collect(), share, squared_radius }
    }

    /// |κ| in eV, below which lies a share `u` of the electrons, with 0 ≤ u < 1.
    pub fn radius(&self, u: f64) -> f64 {
        let mut at = self.guide[(u * Self::INTERVALS as f64) as usize];
        // One step is common, and a branch for it would be mispredicted.
        at += usize::from(self.share[at + 1] <= u);
        while self.share[at + 1] <= u {
            at += 1;
        }
        let part = (u - self.share[at]) / (self.share[at + 1] - self.share[at]);
        let (inner, outer) = (self.squared_radius[at], self.squared_radius[at + 1]);
        (inner + part * (outer - inner)).sqrt()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// ∫ εᵖ f dε by the midpoint rule.
    fn moment(gas: &FermiGas, power: i32) -> f64 {
        let step = (gas.energy_above(40.0) - gas.band_edge) / 1e6;
        let energies = (0..1_000_000).map(|n| gas.band_edge + (f64::from(n) + 0.5) * step);
        let occupancy =
            |energy: f64| 1.0 / (1.0 + ((energy - gas.fermi_energy) / gas.thermal_energy).exp());
        energies.map(|energy| energy.powi(power) * occupancy(energy) * step).sum()
    }

    #[test]
    fn the_temperature_follows_from_the_density_and_the_energy() {
        for (width, density) in
            [f64::INFINITY, 7.0, 1.0].map(|w| [1e-30, 1e-4, 0.3].map(|n| (w, n))).concat()
        {
            let gas_at = |temperature: f64| {
                let ribbon = Ribbon::example(&[("width", width), ("temperature", temperature)]);
                FermiGas::with_density(ribbon.band(), density)
            };
            for temperature in [0.1, 4.0, 300.0, 3e4] {
                let (hot, cool) = (gas_at(temperature), gas_at(20.0));
                let found = cool.heated_to(hot.mean_kinetic_energy());
                let error = found.thermal_energy / hot.thermal_energy - 1.0;
                assert!(error.abs() < 1e-4, "{width} {density} {temperature}: {error}");
                assert_eq!(cool.heated_to(0.0).thermal_energy, 0.0);
            }
        }
    }

    #[test]
    fn density_and_sampled_energy_match_direct_integration() {
        let cases =
            [(7.0, 0.4, 300.0), (4.0, 0.2, 300.0), (f64::INFINITY, 0.0, 300.0), (10.0, 0.6, 4.0)];
        for (width, fermi_energy, temperature) in cases {
            let ribbon = Ribbon::example(&[("width", width), ("temperature", temperature)]);
            let gas = FermiGas::in_ribbon(&ribbon, fermi_energy);
            let density = 2.0 / (PI * ribbon.stiffness().powi(2)) * moment(&gas, 1);
            assert!((gas.density() / density - 1.0).abs() < 1e-8);
            assert!(
                (FermiGas::with_density(ribbon.band(), density).fermi_energy - fermi_energy).abs()
                    < 1e-8
            );
            let [above, below] = [1e-6, -1e-6]
                .map(|change| FermiGas::in_ribbon(&ribbon, fermi_energy + change).density());
            assert!((gas.compressibility() * 2e-6 / (above - below) - 1.0).abs() < 1e-7);
            let mean = gas.band_edge + gas.mean_kinetic_energy();
            assert!((mean * moment(&gas, 1) / moment(&gas, 2) - 1.0).abs() < 1e-6);

            let law = RadiusLaw::new(&gas);
            let radii = (0..1_000_000).map(|n| law.radius((f64::from(n) + 0.5) / 1e6));
            let energy = radii.map(|radius| radius.hypot(gas.band_edge)).sum::<f64>() / 1e6;
            assert!((energy * moment(&gas, 1) / moment(&gas, 2) - 1.0).abs() < 1e-5);
        }
    }
}
