//! Python bindings of the transistor model.

use super::model::{Array, Columns, Settings, missing, physics};
use crate::transistor::{
    Axis, Bias, Device, MobilityTable, Modes, Operation, Sample, Search, Sheet, Transistor, Traps,
    Visit, Wanted, first_shift,
};
use numpy::{
    IntoPyArray, PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyReadonlyArray4,
    PyReadonlyArray5, PyUntypedArrayMethods,
};
use pyo3::prelude::*;
use std::collections::HashMap;

type Column<T> = (&'static str, fn(&T) -> f64);
type ByName<'py> = HashMap<&'static str, Array<'py, f64>>;

/// The number of leading columns of `OPERATION` that `Wanted::Current` gives.
const OF_THE_CURRENT: usize = 4;
const OPERATION: [Column<Operation>; 13] = [
    ("log_conductance", |one| one.conductance),
    ("lattice_temperature", |one| one.temperature),
    ("heating_share", |one| one.heating_share),
    ("feedback", |one| one.feedback),
    ("slope", |one| one.slope),
    ("output_slope", |one| one.output_slope),
    ("gate_charge_ratio", |one| one.charges[0]),
    ("drain_charge_ratio", |one| one.charges[1]),
    ("capacitance_ratio", |one| one.capacitance),
    ("electron_density", |one| one.densities[0]),
    ("hole_density", |one| one.densities[1]),
    ("pinched_share", |one| one.pinched_share),
    ("drain_coupling", |one| one.drain_coupling),
];
const VOLTAGES: [Column<(Sample, f64)>; 2] =
    [("effective_voltage", |(one, _)| one.gate), ("gate_voltage", |&(_, applied)| applied)];
const VISIT: [Column<Visit>; 6] = [
    ("carrier", |one| one.carrier as f64),
    ("scaled_level", |one| one.scaled_level),
    ("field", |one| one.field),
    ("temperature", |one| one.temperature),
    ("mobility", |one| one.mobility),
    ("weight", |one| one.weight),
];

/// A batch of devices, each with its mobility tables, and the biases at which to evaluate them.
#[derive(FromPyObject)]
pub struct Batch<'py> {
    settings: Columns<'py>,
    /// Indexed by device, temperature, carrier and level. A single carrier stands for both.
    mobilities: PyReadonlyArray4<'py, f64>,
    /// The same, and by field.
    factors: PyReadonlyArray5<'py, f64>,
    /// The first value and the step of each axis.
    scaled_levels: (f64, f64),
    factor_levels: (f64, f64),
    fields: (f64, f64),
    warming: f64,
    coarseness: usize,
    /// The gate voltages by device and bias, less any shift by the traps.
    gate_voltages: PyReadonlyArray2<'py, f64>,
    drain_voltages: PyReadonlyArray1<'py, f64>,
}

/// The sweep of the gate, over which the extremes are sought.
#[derive(FromPyObject)]
pub struct Sweep<'py> {
    /// The voltages on the gate, and by device the same less any shift by the traps.
    applied: PyReadonlyArray1<'py, f64>,
    effective: PyReadonlyArray2<'py, f64>,
    /// By bias of the batch: whether a search is made at its drain voltage.
    searched: PyReadonlyArray1<'py, bool>,
    between: bool,
}

impl Batch<'_> {
    /// Collects the results of `work` for each device and bias. `work` gets the pair's flat index.
    /// It may also use the gate voltages `swept`, which are flat by device.
    fn each<T: Send>(
        &self,
        py: Python<'_>,
        swept: &[f64],
        work: impl Fn(&Transistor, Bias, usize, &mut Vec<T>) + Sync,
    ) -> PyResult<Vec<T>> {
        let &[count, temperatures, carriers, levels, fields] = self.factors.shape() else {
            unreachable!("it has five axes")
        };
        let axis = |(first, step), count| Axis { first, step, count };
        let scaled_levels = axis(self.scaled_levels, self.mobilities.shape()[3]);
        let (factor_levels, fields) = (axis(self.factor_levels, levels), axis(self.fields, fields));
        let factors = self.factors.as_slice()?;
        let devices = devices_of(&self.settings, count)?;
        let (gates, drains) = (self.gate_voltages.as_slice()?, self.drain_voltages.as_slice()?);
        let (mobilities, &Self { warming, coarseness, .. }) = (self.mobilities.as_slice()?, self);
        Ok(py.detach(|| {
            let (mut found, mut modes) = (Vec::new(), vec![Modes::default(); temperatures]);
            for (n, &device) in devices.iter().enumerate() {
                let tables = modes.iter_mut().enumerate().map(|(step, modes)| {
                    let band = device.warmed_by(warming.powi(step as i32)).film.band;
                    let modes = device.ballistic_limit.then(|| modes.of(band, scaled_levels));
                    let [carriers, factors] = [mobilities, factors].map(|all| {
                        let size = all.len() / (count * temperatures * carriers);
                        let first = (n * temperatures + step) * carriers;
                        [first, first + carriers - 1].map(|at| &all[at * size..][..size])
                    });
                    MobilityTable { scaled_levels, factor_levels, fields, carriers, factors, modes }
                });
                let voltages = gates[n * drains.len()..].iter().zip(drains);
                let biases = Vec::from_iter(voltages.map(|(&gate, &drain)| Bias { gate, drain }));
                let own = &swept[n * swept.len() / count..(n + 1) * swept.len() / count];
                let ends = [f64::min, f64::max].map(|end| own.iter().copied().reduce(end));
                let mut covered = biases.clone();
                for gate in ends.into_iter().flatten() {
                    covered.extend(biases.iter().map(|&bias| Bias { gate, ..bias }));
                }
                let transistor =
                    Transistor::new(device, tables.collect(), warming, coarseness, &covered);
                for (at, &bias) in biases.iter().enumerate() {
                    work(&transistor, bias, n * biases.len() + at, &mut found);
                }
            }
            found
        }))
    }
}

fn by_name<'py, T>(py: Python<'py>, rows: &[T], columns: &[Column<T>]) -> ByName<'py> {
    let column = |of: fn(&T) -> f64| rows.iter().map(of).collect::<Vec<_>>().into_pyarray(py);
    columns.iter().map(|&(name, of)| (name, column(of))).collect()
}

#[pyfunction]
pub fn operate<'py>(py: Python<'py>, batch: Batch<'py>, wanted: &str) -> PyResult<ByName<'py>> {
    let wanted = match wanted {
        "current" => Wanted::Current,
        "state" => Wanted::State,
        _ => Wanted::Slope,
    };
    let rows =
        batch.each(py, &[], |one, bias, _, found| found.push(one.operate(bias, wanted, None)))?;
    let count = if wanted == Wanted::Current { OF_THE_CURRENT } else { OPERATION.len() };
    Ok(by_name(py, &rows, &OPERATION[..count]))
}

#[pyfunction]
pub fn operate_and_search<'py>(
    py: Python<'py>,
    batch: Batch<'py>,
    sweep: Sweep<'py>,
) -> PyResult<[ByName<'py>; 2]> {
    let (applied, effective) = (sweep.applied.as_slice()?, sweep.effective.as_slice()?);
    let (searched, between) = (sweep.searched.as_slice()?, sweep.between);
    let rows = batch.each(py, effective, |one, bias, number, found| {
        let known = Sample { gate: bias.gate, operation: one.operate(bias, Wanted::Slope, None) };
        let gates = &effective[number / searched.len() * applied.len()..][..applied.len()];
        let search = || {
            let extremes = Search::new(one, bias.drain, known, gates, between).extremes();
            Box::new(extremes.map(|one| (one, one.gate + first_shift(applied, gates, one.gate))))
        };
        found.push((known.operation, searched[number % searched.len()].then(search)));
    })?;
    let (points, extremes): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
    let extremes: Vec<_> = extremes.into_iter().flatten().flat_map(|five| *five).collect();
    let operations: Vec<_> = extremes.iter().map(|(one, _)| one.operation).collect();
    let mut columns = by_name(py, &operations, &OPERATION);
    columns.extend(by_name(py, &extremes, &VOLTAGES));
    Ok([by_name(py, &points, &OPERATION), columns])
}

#[pyfunction]
pub fn visits<'py>(
    py: Python<'py>,
    batch: Batch<'py>,
    count: usize,
    phase: f64,
) -> PyResult<ByName<'py>> {
    let rows = batch.each(py, &[], |one, bias, number, found| {
        let phase = (phase + number as f64 * std::f64::consts::SQRT_2).fract();
        found.extend(one.visits(bias, count, phase));
    })?;
    Ok(by_name(py, &rows, &VISIT))
}

#[pyfunction]
pub fn trap_shifts<'py>(
    py: Python<'py>,
    traps: PyReadonlyArray2<f64>,
    gate_voltages: PyReadonlyArray1<f64>,
    holds: PyReadonlyArray1<f64>,
    rows: PyReadonlyArray1<i64>,
) -> PyResult<Array<'py, f64>> {
    let (traps, rows) = (traps.as_slice()?, rows.as_slice()?);
    let history = gate_voltages.as_slice()?.iter().copied().zip(holds.as_slice()?.iter().copied());
    let history = history.take(rows.iter().max().map_or(0, |&last| last as usize + 1));
    let (mut found, mut shifts) = (Vec::new(), Vec::new());
    py.detach(|| {
        for alike in traps.as_chunks().0.chunk_by(PartialEq::eq) {
            let [electrons, holes, time, dirac_voltage] = alike[0];
            shifts.clear();
            shifts.extend(
                Traps::new([electrons, holes], time).shifts(dirac_voltage, history.clone()),
            );
            found.extend(alike.iter().flat_map(|_| rows).map(|&row| shifts[row as usize]));
        }
    });
    Ok(found.into_pyarray(py))
}

/// The step between the `Sheet`'s levels in `two_bands`, which needs only about 0.02% accuracy.
/// The compressibility is a slope, which needs the shorter one to be right to 0.05%.
const ROUGH_STEP: f64 = 0.3;
const STEP_FOR_SLOPES: f64 = 0.1;

#[pyfunction]
pub fn two_bands<'py>(
    py: Python<'py>,
    settings: Columns<'py>,
    mobilities: PyReadonlyArray3<f64>,
    scaled_levels: (f64, f64),
    gate_voltages: PyReadonlyArray2<f64>,
    for_slopes: bool,
) -> PyResult<Array<'py, f64>> {
    let (count, size) = (gate_voltages.shape()[1], mobilities.shape()[2]);
    let step = if for_slopes { STEP_FOR_SLOPES } else { ROUGH_STEP };
    let scaled_levels = Axis { first: scaled_levels.0, step: scaled_levels.1, count: size };
    let devices = devices_of(&settings, mobilities.shape()[0])?;
    let tables = Vec::from_iter(mobilities.as_slice()?.chunks(2 * size));
    let gates = gate_voltages.as_slice()?;
    let (mut found, all) = (vec![0.0; 8 * gates.len()], gates.len());
    py.detach(|| {
        let mut modes = Modes::default();
        // Neighbours that differ only in their contacts or their voltages share one sheet.
        let sheet_of = |n: &usize| (devices[*n].film, devices[*n].gate.capacitance, tables[*n]);
        for alike in Vec::from_iter(0..devices.len()).chunk_by(|a, b| sheet_of(a) == sheet_of(b)) {
            let (first, device, both) = (alike[0], devices[alike[0]], tables[alike[0]]);
            let fields = Axis { first: 0.0, step: 1.0, count: 1 };
            let modes = device.ballistic_limit.then(|| modes.of(device.film.band, scaled_levels));
            let table = MobilityTable {
                scaled_levels,
                factor_levels: scaled_levels,
                factors: [&[]; 2],
                fields,
                carriers: both.split_at(size).into(),
                modes,
            };
            let drives = alike.iter().flat_map(|&n| {
                let gate = devices[n].gate;
                gates[n * count..][..count].iter().map(move |&voltage| gate.drive_at(voltage))
            });
            let reach = drives.clone().map(f64::abs).fold(0.0, f64::max);
            let sheet = Sheet::new(device, table, reach, step);
            for (at, drive) in (first * count..).zip(drives) {
                for (kind, one) in sheet.carriers(drive).into_iter().enumerate() {
                    found[kind * all + at] = one.density;
                    found[(2 + kind) * all + at] = one.mobility;
                    found[(4 + kind) * all + at] = one.compressibility;
                    found[(6 + kind) * all + at] = one.ballistic_mobility;
                }
            }
        }
    });
    Ok(found.into_pyarray(py))
}

#[pyfunction]
pub fn ballistic_conductance(settings: Settings) -> PyResult<f64> {
    Ok(crate::transistor::ballistic_conductance(&physics(&settings)?.1))
}

fn devices_of(settings: &Columns, count: usize) -> PyResult<Vec<Device>> {
    let columns: Vec<_> = settings.iter().map(|(name, its)| (name, its.as_array())).collect();
    let setting = |name: &'_ str, n: usize| {
        columns.iter().find(|(own, _)| *own == name).map(|(_, values)| values[n]).ok_or(())
    };
    let devices = (0..count).map(|n| Device::from_settings(|name| setting(name, n)));
    devices.collect::<Result<_, _>>().map_err(|()| missing("setting of a device"))
}
