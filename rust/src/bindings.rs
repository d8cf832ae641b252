//! The Python module `gnrpy._core`, described in `gnrpy/_core.pyi`. Settings arrive validated.

use crate::engine::{
    self, GROUPS, Matrix, Node, NodeState, Occupancy, Pauli, Row, Scheme, Splitting, Tally,
};
use crate::physics::channels::NAMES;
use crate::physics::fermi::FermiGas;
use crate::physics::ribbon::{PER_SQUARE_CENTIMETRE, Ribbon};
use crate::physics::scattering::{PhononUpdate, Scattering};
use crate::simd::{Floats, Level};
use numpy::{IntoPyArray, PyArray1, PyArrayMethods, PyReadonlyArray1};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::collections::HashMap;

type Settings = HashMap<String, f64>;
type Array<'py, T> = Bound<'py, PyArray1<T>>;

fn physics(settings: &Settings) -> PyResult<(Ribbon, FermiGas)> {
    let setting = |name: &str| {
        settings.get(name).copied().ok_or_else(|| PyValueError::new_err(format!("no {name}")))
    };
    let ribbon = Ribbon::from_settings(setting)?;
    let gas = match settings.get("density") {
        Some(density) => FermiGas::with_density(&ribbon, density * PER_SQUARE_CENTIMETRE),
        None => FermiGas::in_ribbon(&ribbon, setting("fermi_energy")?),
    };
    Ok((ribbon, gas))
}

fn choice<T: Copy>(word: &str, options: &[(&str, T)]) -> PyResult<T> {
    let found = options.iter().find(|option| option.0 == word);
    found.map(|option| option.1).ok_or_else(|| PyValueError::new_err(format!("no option {word}")))
}

fn scheme(numerics: &Bound<'_, PyAny>) -> PyResult<Scheme> {
    let word = |name| numerics.get_item(name)?.extract::<String>();
    let paulis =
        [("lagged", Pauli::Lagged), ("sequential", Pauli::Sequential), ("off", Pauli::Off)];
    let updates = [("energy", PhononUpdate::Energy), ("wavenumber", PhononUpdate::Wavenumber)];
    Ok(Scheme {
        particles: numerics.get_item("particles")?.extract()?,
        time_step: numerics.get_item("time_step")?.extract()?,
        record_steps: numerics.get_item("record_steps")?.extract()?,
        cell_size: numerics.get_item("cell_size")?.extract()?,
        self_scattering: numerics.get_item("self_scattering")?.extract()?,
        pauli: choice(&word("pauli")?, &paulis)?,
        splitting: choice(
            &word("splitting")?,
            &[("strang", Splitting::Strang), ("lie", Splitting::Lie)],
        )?,
        phonon_update: choice(&word("phonon_update")?, &updates)?,
        occupancy: choice(
            &word("occupancy")?,
            &[("physical", Occupancy::Physical), ("peak", Occupancy::Peak)],
        )?,
    })
}

#[pyfunction]
fn simd_levels() -> Vec<&'static str> {
    Level::available().into_iter().map(Level::name).collect()
}

#[pyfunction]
fn densities(
    py: Python<'_>,
    fixed: Settings,
    varied: HashMap<String, Vec<f64>>,
    count: usize,
) -> PyResult<Array<'_, f64>> {
    let mut settings = fixed;
    let density = |point: usize| {
        settings.extend(varied.iter().map(|(name, values)| (name.clone(), values[point])));
        let given = settings.get("density").copied();
        given.map_or_else(|| Ok(physics(&settings)?.1.density() / PER_SQUARE_CENTIMETRE), Ok)
    };
    Ok((0..count).map(density).collect::<PyResult<Vec<_>>>()?.into_pyarray(py))
}

#[pyfunction]
fn total_rate(settings: Settings, energy: f32) -> PyResult<f32> {
    let scattering = Scattering::new(&physics(&settings)?.0, PhononUpdate::Energy);
    Ok(scattering.ceiling(1.0, 0.0).at(Floats::one_lane(energy)).largest())
}

#[pyfunction]
fn describe(
    settings: Settings,
    numerics: &Bound<'_, PyAny>,
) -> PyResult<HashMap<&'static str, f64>> {
    let (ribbon, gas) = physics(&settings)?;
    let node = Node::new(&ribbon, gas, &scheme(numerics)?);
    Ok(HashMap::from([
        ("band_edge", gas.band_edge),
        ("fermi_energy", gas.fermi_energy),
        ("thermal_energy", gas.thermal_energy),
        ("stiffness", gas.stiffness),
        ("drift", ribbon.drift()[0].hypot(ribbon.drift()[1])),
        ("density", gas.density() / PER_SQUARE_CENTIMETRE),
        ("hole_density", gas.hole_density() / PER_SQUARE_CENTIMETRE),
        ("cell_size", node.cell_size),
        ("particle_weight", node.particle_weight),
        ("grid_cells", 4f64.powi(node.grid_bits(node.reach) as i32)),
    ]))
}

#[pyfunction]
fn window_start(numerics: &Bound<'_, PyAny>, step: u32) -> PyResult<u32> {
    Ok(scheme(numerics)?.window(step).start)
}

/// By node and record: three means, the vacancy, the share above the limit, then the replicas.
fn table(py: Python<'_>, rows: Vec<Vec<Row>>) -> PyResult<Bound<'_, PyAny>> {
    let mut values = Vec::new();
    for Row { means, noise } in rows.iter().flatten() {
        values.extend(
            means
                .iter()
                .chain([&noise.vacancy, &noise.above_limit])
                .chain(noise.replicas.as_flattened()),
        );
    }
    let values: Array<'_, f64> = values.into_pyarray(py);
    Ok(values.reshape([rows.len(), rows[0].len(), 5 + 3 * GROUPS])?.into_any())
}

#[pyclass(module = "gnrpy._core")]
struct Ensemble(engine::Ensemble);

#[pymethods]
impl Ensemble {
    #[new]
    fn new(
        nodes: Vec<Settings>,
        seeds: Vec<u64>,
        numerics: &Bound<'_, PyAny>,
        projection: Option<Matrix>,
        simd: &str,
        threads: usize,
    ) -> PyResult<Self> {
        let scheme = scheme(numerics)?;
        let levels: Vec<_> =
            Level::available().into_iter().map(|level| (level.name(), level)).collect();
        let level = choice(simd, &levels)?;
        let node =
            |settings| physics(settings).map(|(ribbon, gas)| Node::new(&ribbon, gas, &scheme));
        let nodes = nodes.iter().map(node).collect::<PyResult<_>>()?;
        let build =
            || engine::Ensemble::new(nodes, &seeds, scheme, projection.as_ref(), level, threads);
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
            attempted: state.get_item("attempted")?.extract()?,
            accepted: state.get_item("accepted")?.extract()?,
            candidates: state.get_item("candidates")?.extract()?,
        };
        let state = NodeState {
            origin: state.get_item("origin")?.extract()?,
            reach: state.get_item("reach")?.extract()?,
            violations: state.get_item("violations")?.extract()?,
            tally,
        };
        self.0.restore(node, step, state, stored.as_slice()?);
        Ok(())
    }

    fn coefficients<'py>(&mut self, py: Python<'py>, quadrature: Matrix) -> Array<'py, f64> {
        py.detach(|| self.0.coefficients(&quadrature)).into_pyarray(py)
    }

    fn snapshot<'py>(&mut self, py: Python<'py>, node: usize, spacing: f64) -> Array<'py, f64> {
        let cells = py.detach(|| self.0.snapshot(node, spacing));
        PyArray1::from_iter(
            py,
            cells.into_iter().flat_map(|([x, y], occupancy)| [x as f64, y as f64, occupancy]),
        )
    }
}

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::{Ensemble, densities, describe, simd_levels, total_rate, window_start};
    use pyo3::prelude::*;

    #[pymodule_init]
    fn init(module: &Bound<'_, PyModule>) -> PyResult<()> {
        module.add("CHANNELS", super::NAMES)?;
        module.add("GROUPS", super::GROUPS)?;
        module.add("VERSION", env!("CARGO_PKG_VERSION"))
    }
}
