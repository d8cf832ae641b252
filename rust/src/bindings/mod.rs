//! The Python module `gnrpy._core`, described in `gnrpy/_core.pyi`. Settings arrive validated.

mod harmonics;
mod kriging;
mod model;
mod particles;
mod response;
mod transistor;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use super::harmonics::{Cancellation, Harmonics};
    #[pymodule_export]
    use super::kriging::correlations;
    #[pymodule_export]
    use super::model::{
        bands, densities, describe, model_limits, subband_edges, temperatures, waveform,
    };
    #[pymodule_export]
    use super::particles::{
        Ensemble, cells, pair_rates, simd_levels, total_rates, window_start, window_steps,
    };
    #[pymodule_export]
    use super::response::{Responses, carriers};
    #[pymodule_export]
    use super::transistor::{
        ballistic_conductance, operate, operate_and_search, trap_shifts, two_bands, visits,
    };
    use crate::physics::channels::PROCESSES;
    use crate::physics::constants::{BOLTZMANN, CHARGE, HBAR};
    use pyo3::prelude::*;

    /// The number of usable cores, allowing for the CPU affinity and the quotas of control groups.
    #[pyfunction]
    fn cores() -> usize {
        std::thread::available_parallelism().map_or(1, usize::from)
    }

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module
            .add("PROCESSES", PROCESSES.iter().map(|process| process.name).collect::<Vec<_>>())?;
        module.add("DENSITY_INPUTS", super::model::density_inputs())?;
        module.add("LEVEL_SCALE", crate::physics::band::LEVEL_SCALE)?;
        module.add("DIMER_SPACING", crate::physics::armchair::DIMER_SPACING)?;
        module.add("CHARGE", CHARGE)?;
        module.add("HBAR", HBAR)?;
        module.add("BOLTZMANN", BOLTZMANN)?;
        module.add("DISORDER", crate::physics::ribbon::DISORDER)?;
        module.add("GROUPS", crate::particles::GROUPS)?;
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}
