//! Python bindings of the linear response.

use super::harmonics::Cancellation;
use super::model::{Array, Columns, Settings, physics, setting_of};
use crate::harmonics::{Conditions, Response};
use crate::noise_free::Effort;
use crate::physics::fermi::FermiGas;
use crate::transistor::{Axis, Carriers, Filling, Film, Gate};
use numpy::{IntoPyArray, PyReadonlyArray2};
use pyo3::exceptions::{PyArithmeticError, PyRuntimeError};
use pyo3::prelude::*;
use rayon::prelude::*;
use std::f64::consts::TAU;

/// The limit on estimated operations for one Fermi level: about a second of work.
const OPERATIONS: f64 = 1e9;

/// A magnetic field in T, and a frequency in THz.
type Field = (Option<f64>, f64);

/// The linear response of one gas at several scaled Fermi levels (`scaled_levels`).
#[pyclass(frozen, module = "gnrpy._core")]
pub struct Responses {
    by_level: Vec<Response>,
    fields: Vec<Field>,
}

fn conditions(disorders: &PyReadonlyArray2<f64>, (field, frequency): Field) -> Vec<Conditions> {
    let at = |row: numpy::ndarray::ArrayView1<f64>| Conditions {
        disorder: std::array::from_fn(|kind| row[kind]),
        magnetic_field: field,
        angular_frequency: TAU * frequency,
    };
    disorders.as_array().rows().into_iter().map(at).collect()
}

#[pymethods]
impl Responses {
    #[new]
    fn new(
        py: Python<'_>,
        settings: Settings,
        scaled_levels: Vec<(f64, f64)>,
        disorders: PyReadonlyArray2<f64>,
        fields: Vec<Field>,
        options: (bool, usize, Py<Cancellation>),
        coarser: Option<&Self>,
    ) -> PyResult<Self> {
        let (pauli, threads, cancelled) = (options.0, options.1, &options.2.get().0);
        let ribbon = physics(&settings)?.0;
        let all: Vec<_> = fields.iter().flat_map(|&pair| conditions(&disorders, pair)).collect();
        let respond = |(n, &(scaled_level, tolerance)): (usize, &(f64, f64))| {
            if let Some(known) = coarser.filter(|_| n % 2 == 0).and_then(|x| x.by_level.get(n / 2))
            {
                return Ok(known.clone());
            }
            let level = ribbon.band().level_at(scaled_level);
            let (gas, effort) =
                (FermiGas::in_ribbon(&ribbon, level), Effort::new(OPERATIONS, cancelled));
            Response::of_gas(&ribbon, gas, pauli, &all, tolerance, &effort)
                .map_err(|failure| format!("at a Fermi level of {level:.3} eV: {failure}"))
        };
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(threads.min(scaled_levels.len())).build();
        let pool = pool.map_err(|error| PyRuntimeError::new_err(error.to_string()))?;
        let found: Vec<_> = py.detach(|| {
            pool.install(|| scaled_levels.par_iter().enumerate().map(respond).collect())
        });
        let by_level = found.into_iter().collect::<Result<_, _>>();
        Ok(Self { by_level: by_level.map_err(PyArithmeticError::new_err)?, fields })
    }

    fn errors(&self) -> Vec<Vec<f64>> {
        self.by_level.iter().map(|response| response.errors.clone()).collect()
    }

    fn tensors<'py>(&self, py: Python<'py>, disorders: PyReadonlyArray2<f64>) -> Array<'py, f64> {
        let all: Vec<_> = self.fields.iter().flat_map(|&at| conditions(&disorders, at)).collect();
        let kept = if all[0].components() == 1 { 1 } else { 6 };
        let mut values = Vec::with_capacity(self.by_level.len() * all.len() * kept);
        py.detach(|| {
            for tensor in self.by_level.iter().flat_map(|response| response.tensors(&all)) {
                values.extend_from_slice(&tensor.as_flattened()[..kept]);
            }
        });
        values.into_pyarray(py)
    }
}

#[pyfunction]
pub fn carriers<'py>(
    py: Python<'py>,
    settings: Columns<'py>,
    controls: PyReadonlyArray2<f64>,
    scaled_levels: (f64, f64, usize),
    fineness: f64,
) -> PyResult<[Array<'py, f64>; 3]> {
    let mut films = Vec::new();
    for (device, controls) in controls.as_array().rows().into_iter().enumerate() {
        let setting = |name: &str| setting_of(&settings, name, device);
        let gate = Gate::from_settings(setting).ok();
        let filling =
            |&x: &f64| gate.map_or(Filling::NetDensity(x), |gate| Filling::Gated(gate, x));
        films.push((Film::from_settings(setting)?, Vec::from_iter(controls.iter().map(filling))));
    }
    let (mut found, (first, step, count)) = (Carriers::default(), scaled_levels);
    py.detach(|| {
        for (film, fillings) in &films {
            found.extend(*film, fillings, Axis { first, step, count }, fineness);
        }
    });
    Ok([found.levels, found.densities, found.weights].map(|values| values.into_pyarray(py)))
}
