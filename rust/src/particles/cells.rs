//! The size of the k-space cells that count particles for Pauli exclusion, and of their grid.

use super::processes::active;
use super::scheme::Scheme;
use crate::physics::fermi::FermiGas;
use crate::physics::ribbon::Ribbon;

#[derive(Clone, Copy, Debug)]
pub struct Cells {
    /// ħv_FΔk.
    pub size: f64,
    /// The occupancy f that one particle adds to its cell.
    pub particle_weight: f64,
    /// The most energy that one collision can add.
    largest_gain: f32,
    /// The energy at which the grid stops growing.
    highest: f64,
}

pub fn start_of(ribbon: &Ribbon, equilibrium: &FermiGas) -> FermiGas {
    equilibrium.at_temperature(ribbon.initial_thermal_energy)
}

/// An energy that hardly any particle has at the start.
pub fn first_reach(ribbon: &Ribbon, equilibrium: &FermiGas) -> f32 {
    start_of(ribbon, equilibrium).energy_above(15.0) as f32
}

impl Cells {
    pub fn new(ribbon: &Ribbon, gas: &FermiGas, scheme: &Scheme) -> Self {
        let area_per_particle = gas.filled_area() / scheme.particles as f64;
        // Cells resolve k_B T, unless a full one would then hold fewer than 300 particles.
        let resolving = (gas.thermal_energy / 2.0).clamp(0.006, 0.013);
        let size = scheme.cell_size.unwrap_or(resolving.max((300.0 * area_per_particle).sqrt()));
        let gains = active(ribbon, gas).into_iter().map(|process| process.gain.abs() as f32);
        Self {
            size,
            particle_weight: area_per_particle / size.powi(2),
            largest_gain: gains.fold(0.0, f32::max),
            highest: gas.energy_above(15.0).max(start_of(ribbon, gas).energy_above(15.0)) + 3.0,
        }
    }

    /// log₂ of the side, in cells, of a grid that holds energies up to one phonon above `reach`.
    ///
    /// The grid stops growing 3 eV above [`first_reach`], far beyond the range of the model. The
    /// few particles further out share the counts of nearer cells.
    pub fn grid_bits(&self, reach: f32) -> u32 {
        let radius = (f64::from(reach + self.largest_gain) + 0.1).min(self.highest);
        (2.0 * radius / self.size + 2.0).log2().ceil().min(15.0) as u32
    }
}
