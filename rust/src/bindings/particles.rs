//! Python bindings of the particle solver.

use super::model::{Array, Settings, cell_list, physics, waveform_of};
use crate::particles::{
    self, BINS, Cells, GROUPS, Matrix, Node, NodeState, Occupancy, Pauli, PhononUpdate, Row,
    Scheme, Splitting, Tally, first_reach,
};
use crate::physics::channels::PROCESSES;
use crate::simd::Level;
use numpy::{IntoPyArray, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::sync::Arc;

fn choice<T: Copy>(word: &str, options: &[(&str, T)]) -> PyResult<T> {
    let found = options.iter().find(|option| option.0 == word);
    found.map(|option| option.1).ok_or_else(|| PyValueError::new_err(format!("no option {word}")))
}

fn scheme(numerics: &Bound<'_, PyAny>) -> PyResult<Scheme> {
    let word = |name| numerics.getattr(name)?.extract::<String>();
    let paulis =
        [("lagged", Pauli::Lagged), ("sequential", Pauli::Sequential), ("off", Pauli::Off)];
    let updates = [("energy", PhononUpdate::Energy), ("wavenumber", PhononUpdate::Wavenumber)];
    Ok(Scheme {
        particles: numerics.getattr("particles")?.extract()?,
        time_step: numerics.getattr("time_step")?.extract()?,
        record_steps: numerics.getattr("record_steps")?.extract()?,
        cell_size: numerics.getattr("cell_size")?.extract()?,
        self_scattering: numerics.getattr("self_scattering")?.extract()?,
        pauli: choice(&word("pauli")?, &paulis)?,
        splitting: choice(
            &word("splitting")?,
            &[("strang", Splitting::Strang), ("lie", Splitting::Lie)],
        )?,
        pair_interval: numerics.getattr("pair_interval")?.extract()?,
        phonon_spacing: numerics.getattr("phonon_spacing")?.extract()?,
        phonon_update: choice(&word("phonon_update")?, &updates)?,
        occupancy: choice(
            &word("occupancy")?,
            &[("physical", Occupancy::Physical), ("peak", Occupancy::Peak)],
        )?,
    })
}

#[pyfunction]
pub fn simd_levels() -> Vec<&'static str> {
    Level::available().into_iter().map(Level::name).collect()
}

#[pyfunction]
pub fn total_rates(settings: Settings, kinetic_energy: f64) -> PyResult<[f64; 2]> {
    let (ribbon, gas) = physics(&settings)?;
    Ok(particles::total_rates(&ribbon, &gas, kinetic_energy))
}

#[pyfunction]
pub fn pair_rates(
    py: Python<'_>,
    settings: Settings,
    thermal: f64,
    pauli: bool,
) -> PyResult<Array<'_, f64>> {
    let (ribbon, gas) = physics(&settings)?;
    Ok(particles::pair_rates(&ribbon, &gas, thermal, pauli).into_flattened().into_pyarray(py))
}

#[pyfunction]
pub fn cells(settings: Settings, numerics: &Bound<'_, PyAny>) -> PyResult<(f64, f64, f64)> {
    let (ribbon, gas) = physics(&settings)?;
    let cells = Cells::new(&ribbon, &gas, &scheme(numerics)?);
    Ok((
        cells.size,
        cells.particle_weight,
        4f64.powi(cells.grid_bits(first_reach(&ribbon, &gas)) as i32),
    ))
}

#[pyfunction]
pub fn window_steps(numerics: &Bound<'_, PyAny>) -> PyResult<u32> {
    Ok(scheme(numerics)?.window_steps())
}

#[pyfunction]
pub fn window_start(numerics: &Bound<'_, PyAny>, step: u32) -> PyResult<u32> {
    Ok(scheme(numerics)?.window(step).start)
}

/// The rows by node and record, laid out as `ROW` in `gnrpy/gas/solvers/particles/records.py`.
fn table(py: Python<'_>, rows: Vec<Vec<Row>>) -> PyResult<Bound<'_, PyAny>> {
    let mut values = Vec::new();
    for Row { means, noise, gains } in rows.iter().flatten() {
        values.extend(
            means
                .iter()
                .chain([&noise.vacancy, &noise.above_limit])
                .chain(noise.replicas.as_flattened())
                .chain(gains.as_flattened()),
        );
    }
    let values: Array<'_, f64> = values.into_pyarray(py);
    Ok(values
        .reshape([rows.len(), rows[0].len(), 5 + 3 * GROUPS + 2 * PROCESSES.len()])?
        .into_any())
}

#[pyclass(module = "gnrpy._core")]
pub struct Ensemble(particles::Ensemble);

#[pymethods]
impl Ensemble {
    #[new]
    fn new(
        nodes: Vec<Settings>,
        seeds: Vec<u64>,
        numerics: &Bound<'_, PyAny>,
        drive: Option<Bound<'_, PyAny>>,
        projection: Option<Matrix>,
        simd: &str,
        threads: usize,
    ) -> PyResult<Self> {
        let scheme = scheme(numerics)?;
        let levels: Vec<_> =
            Level::available().into_iter().map(|level| (level.name(), level)).collect();
        let level = choice(simd, &levels)?;
        let models = nodes.iter().map(physics).collect::<PyResult<Vec<_>>>()?;
        let waveform = drive.as_ref().map(waveform_of).transpose()?.map(Arc::new);
        let build = || {
            let nodes = models.iter().map(|(ribbon, gas)| Node::new(ribbon, *gas, &scheme));
            let nodes = nodes.map(|node| node.driven_by(waveform.clone())).collect();
            particles::Ensemble::new(nodes, &seeds, scheme, projection.as_ref(), level, threads)
        };
        numerics.py().detach(build).map(Self).map_err(|error| PyOSError::new_err(error.to_string()))
    }

    fn advance<'py>(&mut self, py: Python<'py>, until: u32) -> PyResult<Bound<'py, PyAny>> {
        table(py, py.detach(|| self.0.advance(until)))
    }

    fn measure<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyAny>> {
        table(py, py.detach(|| self.0.measure()))
    }

    fn state<'py>(&self, py: Python<'py>, node: usize) -> PyResult<Bound<'py, PyDict>> {
        let (NodeState { origin, reach, violations, tally }, state) =
            (self.0.state(node), PyDict::new(py));
        state.set_item("origin", origin)?;
        state.set_item("reach", reach)?;
        state.set_item("violations", violations)?;
        state.set_item("attempted", tally.attempted)?;
        state.set_item("accepted", tally.accepted)?;
        state.set_item("candidates", tally.candidates)?;
        state.set_item("sound", tally.sound)?;
        state.set_item("pairs", tally.pairs)?;
        Ok(state)
    }

    fn stored<'py>(&mut self, py: Python<'py>, node: usize) -> Array<'py, f32> {
        self.0.stored(node).into_pyarray(py)
    }

    fn restore(
        &mut self,
        node: usize,
        step: u32,
        state: &Bound<'_, PyAny>,
        stored: PyReadonlyArray1<f32>,
    ) -> PyResult<()> {
        let tally = Tally {
            attempted: state.getattr("attempted")?.extract()?,
            accepted: state.getattr("accepted")?.extract()?,
            candidates: state.getattr("candidates")?.extract()?,
            sound: state.getattr("sound")?.extract()?,
            pairs: state.getattr("pairs")?.extract()?,
        };
        let state = NodeState {
            origin: state.getattr("origin")?.extract()?,
            reach: state.getattr("reach")?.extract()?,
            violations: state.getattr("violations")?.extract()?,
            tally,
        };
        self.0.restore(node, step, state, stored.as_slice()?);
        Ok(())
    }

    fn coefficients<'py>(&mut self, py: Python<'py>, quadrature: Matrix) -> Array<'py, f64> {
        py.detach(|| self.0.coefficients(&quadrature)).into_pyarray(py)
    }

    fn histogram<'py>(
        &mut self,
        py: Python<'py>,
        node: usize,
    ) -> PyResult<(Bound<'py, PyAny>, f32)> {
        let (counts, top) = py.detach(|| self.0.histogram(node));
        Ok((counts.concat().into_pyarray(py).reshape([BINS, GROUPS])?.into_any(), top))
    }

    fn phonons<'py>(&self, py: Python<'py>, node: usize) -> Vec<(&str, f64, f64, Array<'py, f64>)> {
        let Some(phonons) = self.0.phonons(node) else { return Vec::new() };
        let branch =
            |(name, thermal, cells)| (name, thermal, phonons.quantum, cell_list(py, cells));
        phonons.snapshot().map(branch).collect()
    }

    fn snapshot<'py>(&mut self, py: Python<'py>, node: usize, spacing: f64) -> Array<'py, f64> {
        cell_list(py, py.detach(|| self.0.snapshot(node, spacing)))
    }
}
