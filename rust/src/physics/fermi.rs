//! The Fermi–Dirac gas: its density, and the inverse distribution function of its energy.

use super::band::Band;
use super::ribbon::Ribbon;
use std::f64::consts::PI;

/// A conduction band in equilibrium.
#[derive(Clone, Copy, Debug)]
pub struct FermiGas {
    pub fermi_energy: f64,
    pub band_edge: f64,
    pub thermal_energy: f64,
    /// ħv_F.
    pub stiffness: f64,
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

impl FermiGas {
    pub fn new(fermi_energy: f64, band_edge: f64, thermal_energy: f64, stiffness: f64) -> Self {
        Self { fermi_energy, band_edge, thermal_energy, stiffness }
    }

    pub fn in_band(band: Band, fermi_energy: f64) -> Self {
        Self::new(fermi_energy, band.edge, band.thermal_energy, band.stiffness())
    }

    pub fn in_ribbon(ribbon: &Ribbon, fermi_energy: f64) -> Self {
        Self::in_band(ribbon.band(), fermi_energy)
    }

    /// Finds the gas with this `density` (positive, in 1/nm²) by bisection on the Fermi level.
    pub fn with_density(band: Band, density: f64) -> Self {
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

    /// ∫ f d²κ = 2π ∫ ε f dε, in eV²: the area that the electrons would fill at f = 1.
    pub fn filled_area(&self) -> f64 {
        let [f0, f1] = fermi_integrals((self.fermi_energy - self.band_edge) / self.thermal_energy);
        2.0 * PI * self.thermal_energy * (self.band_edge * f0 + self.thermal_energy * f1)
    }

    /// n = 4 ∫ f d²k/(2π)², in 1/nm².
    pub fn density(&self) -> f64 {
        self.filled_area() / (PI * self.stiffness).powi(2)
    }

    /// ∂n/∂ε_F = 2/(π(ħv_F)²) × [ε₀ f(ε₀) + k_BT F₀], in 1/(eV·nm²).
    pub fn compressibility(&self) -> f64 {
        let eta = (self.fermi_energy - self.band_edge) / self.thermal_energy;
        let states =
            self.band_edge / (1.0 + (-eta).exp()) + self.thermal_energy * fermi_integrals(eta)[0];
        2.0 / (PI * self.stiffness.powi(2)) * states
    }

    /// The mean of ε − ε₀.
    pub fn mean_kinetic_energy(&self) -> f64 {
        const INTERVALS: usize = 1000;
        let (edge, thermal) = (self.band_edge, self.thermal_energy);
        let level = self.fermi_energy - edge;
        // Fully occupied states have a closed form. Simpson's rule covers the fall of f to 0.
        let (low, high) = ((level - 30.0 * thermal).max(0.0), level.max(0.0) + 35.0 * thermal);
        let step = (high - low) / INTERVALS as f64;
        let term = |n: usize| {
            let weight = if n.is_multiple_of(INTERVALS) { 1.0 } else { [2.0, 4.0][n % 2] };
            let kinetic = low + step * n as f64;
            weight * kinetic * (edge + kinetic) / (1.0 + ((kinetic - level) / thermal).exp())
        };
        let falling = (0..=INTERVALS).map(term).sum::<f64>() * step / 3.0;
        2.0 * PI * (low * low * (edge / 2.0 + low / 3.0) + falling) / self.filled_area()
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
