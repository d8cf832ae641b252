//! Builds the ribbon and the Fermi gas from a node's settings, and gives Python their properties.

use crate::physics::band::{Band, model_limit};
use crate::physics::channels::kernels;
use crate::physics::constants::{BOLTZMANN, PER_SQUARE_CENTIMETRE};
use crate::physics::fermi::FermiGas;
use crate::physics::ribbon::Ribbon;
use crate::physics::thermometer::Thermometer;
use crate::physics::waveform::Waveform;
use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::collections::HashMap;

pub type Settings = HashMap<String, f64>;
pub type Array<'py, T> = Bound<'py, PyArray1<T>>;
/// Each setting's value for each device.
pub type Columns<'py> = HashMap<String, PyReadonlyArray1<'py, f64>>;

/// The settings that fix the Fermi level. The density takes precedence if it is given.
const FILLING: [&str; 2] = ["density", "fermi_energy"];

/// All that the density depends on.
pub fn density_inputs() -> Vec<&'static str> {
    [Band::SETTINGS.as_slice(), &FILLING].concat()
}

pub fn missing(name: &str) -> PyErr {
    PyValueError::new_err(format!("no {name}"))
}

pub fn setting_of(columns: &Columns, name: &str, device: usize) -> PyResult<f64> {
    columns.get(name).map(|column| column.as_array()[device]).ok_or_else(|| missing(name))
}

pub fn physics(settings: &Settings) -> PyResult<(Ribbon, FermiGas)> {
    let setting = |name: &str| settings.get(name).copied().ok_or_else(|| missing(name));
    let ribbon = Ribbon::from_settings(setting)?;
    let gas = match FILLING.map(setting) {
        [Ok(density), _] => FermiGas::with_density(ribbon.band(), density * PER_SQUARE_CENTIMETRE),
        [_, level] => FermiGas::in_ribbon(&ribbon, level?),
    };
    // Only a transistor's nodes have this setting, since its sheet holds both carriers.
    Ok((Ribbon { both_bands_screen: setting("both_bands_screen").is_ok(), ..ribbon }, gas))
}

/// The waveform of a `Drive`, from `gnrpy/gas/model/drive.py`.
pub fn waveform_of(drive: &Bound<'_, PyAny>) -> PyResult<Waveform> {
    let number = |name| drive.getattr(name)?.extract::<f64>();
    let list = |name| drive.getattr(name)?.extract::<Vec<f64>>();
    Ok(match drive.getattr("form")?.extract::<String>()?.as_str() {
        "sine" => Waveform::sine(number("frequency")?),
        "pulse" => Waveform::pulse(number("frequency")?, number("width")?),
        "square" => Waveform::square(number("width")?),
        _ => Waveform::table(list("times")?, &list("values")?),
    })
}

#[pyfunction]
pub fn waveform<'py>(
    drive: &Bound<'py, PyAny>,
    times: PyReadonlyArray1<f64>,
) -> PyResult<[Array<'py, f64>; 2]> {
    let (waveform, times) = (waveform_of(drive)?, times.as_array());
    let column = |of: fn(&Waveform, f64) -> f64| {
        PyArray1::from_iter(drive.py(), times.iter().map(|&time| of(&waveform, time)))
    };
    Ok([column(Waveform::at), column(Waveform::integral)])
}

/// A snapshot, flat: the two indices and the occupancy of each occupied cell.
pub fn cell_list(py: Python<'_>, cells: Vec<([i64; 2], f64)>) -> Array<'_, f64> {
    let triples = cells.into_iter().flat_map(|([x, y], occupancy)| [x as f64, y as f64, occupancy]);
    PyArray1::from_iter(py, triples)
}

#[pyfunction]
pub fn bands<'py>(py: Python<'py>, settings: Columns) -> PyResult<[Array<'py, f64>; 2]> {
    let columns = Band::SETTINGS.map(|name| settings.get(name).map(|x| x.as_array()).ok_or(name));
    let count = columns.iter().flatten().next().map_or(0, |values| values.len());
    let band = |point: usize| Band::new(columns.map(|values| values.map(|values| values[point])));
    let bands = (0..count).map(band).collect::<Result<Vec<_>, _>>().map_err(missing)?;
    let edges = PyArray1::from_iter(py, bands.iter().map(|band| band.edge));
    Ok([edges, PyArray1::from_iter(py, bands.iter().map(Band::stiffness))])
}

#[pyfunction]
pub fn densities<'py>(
    py: Python<'py>,
    settings: Columns,
    count: usize,
) -> PyResult<Array<'py, f64>> {
    let column = |name: &'static str| settings.get(name).map(|array| array.as_array()).ok_or(name);
    let (band, [given, levels]) = (Band::SETTINGS.map(column), FILLING.map(column));
    let density = |point: usize| -> Result<f64, &str> {
        if let Ok(given) = given {
            return Ok(given[point]);
        }
        let band = Band::new(band.map(|values| values.map(|values| values[point])))?;
        Ok(FermiGas::in_band(band, levels?[point]).density() / PER_SQUARE_CENTIMETRE)
    };
    Ok((0..count).map(density).collect::<Result<Vec<_>, _>>().map_err(missing)?.into_pyarray(py))
}

#[pyfunction]
pub fn temperatures<'py>(
    py: Python<'py>,
    nodes: Vec<Settings>,
    pauli: bool,
    energies: PyReadonlyArray2<f64>,
    errors: PyReadonlyArray2<f64>,
) -> PyResult<Array<'py, f64>> {
    let (mut found, energies, errors) = (Vec::new(), energies.as_array(), errors.as_array());
    for (node, settings) in nodes.iter().enumerate() {
        let gas = physics(settings)?.1;
        let gas = if pauli { gas } else { gas.diluted() };
        let mut thermometer = Thermometer::new(gas, energies.nrows());
        let mut at = |energy: f64| thermometer.thermal_energy(energy - gas.band_edge) / BOLTZMANN;
        for (&energy, &error) in energies.column(node).iter().zip(errors.column(node)) {
            let span = if error == 0.0 { 0.0 } else { at(energy + error) - at(energy - error) };
            found.extend(if energy.is_nan() { [energy; 2] } else { [at(energy), span / 2.0] });
        }
    }
    Ok(found.into_pyarray(py))
}

#[pyfunction]
pub fn subband_edges(settings: Settings) -> PyResult<Vec<f64>> {
    let band = physics(&settings)?.0.band();
    let subbands = band.armchair.into_iter().flat_map(|ribbon| ribbon.subbands(band.edge));
    Ok(subbands.map(|subband| subband.mass.abs()).collect())
}

#[pyfunction]
pub fn model_limits<'py>(py: Python<'py>, band_edges: PyReadonlyArray1<f64>) -> Array<'py, f64> {
    PyArray1::from_iter(py, band_edges.as_array().iter().copied().map(model_limit))
}

#[pyfunction]
pub fn describe(settings: Settings) -> PyResult<HashMap<&'static str, f64>> {
    let (ribbon, gas) = physics(&settings)?;
    // A density that was given is returned unchanged, to the last digit.
    let given = settings.get("density").copied();
    let density = given.unwrap_or(gas.density() / PER_SQUARE_CENTIMETRE);
    let kernels = kernels(&ribbon, &gas);
    let energies = kernels.iter().map(|(_, kernel)| kernel.phonon_energy);
    let phonons = energies.filter(|&energy| energy > 0.0);
    Ok(HashMap::from([
        ("band_edge", gas.band_edge),
        ("fermi_energy", gas.fermi_energy),
        ("thermal_energy", gas.thermal_energy),
        ("initial_energy", gas.at_temperature(ribbon.initial_thermal_energy).energy_above(1.0)),
        ("stiffness", gas.stiffness),
        ("drift", (ribbon.drift()[0].abs() + ribbon.drive().abs()).hypot(ribbon.drift()[1])),
        ("density", density),
        ("hole_density", gas.hole_density() / PER_SQUARE_CENTIMETRE),
        ("is_heated", ribbon.heats().into()),
        ("is_cooled", kernels.iter().any(|(_, kernel)| !kernel.is_elastic()).into()),
        ("smallest_phonon", phonons.reduce(f64::min).unwrap_or(0.0)),
    ]))
}
