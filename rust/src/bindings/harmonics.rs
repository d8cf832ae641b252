//! Python bindings of the deterministic solver, which expands in angular harmonics.

use super::model::{Array, Settings, cell_list, physics, waveform_of};
use crate::noise_free::threads::{each, on_threads};
use crate::noise_free::{Answer, Details, Failure, Model, Question, Solver};
use crate::physics::fermi::FermiGas;
use crate::physics::ribbon::Ribbon;
use crate::{harmonics, subbands};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use std::collections::HashMap;
use std::sync::atomic::{AtomicBool, Ordering};

type ByName<'py> = HashMap<&'static str, Array<'py, f64>>;

/// An answer, or why there is none.
#[derive(IntoPyObject)]
pub enum Reply<'py> {
    Answer {
        values: ByName<'py>,
        errors: ByName<'py>,
        deviations: Option<Array<'py, f64>>,
        relative_error: f64,
        hot: f64,
        cells: usize,
        harmonics: usize,
        snapshots: Vec<Array<'py, f64>>,
        powers: Option<Vec<(&'static str, [f64; 2])>>,
        occupancy: Option<Array<'py, f64>>,
    },
    Failure(String),
}

#[pyclass(frozen, module = "gnrpy._core")]
#[derive(Default)]
pub struct Cancellation(pub AtomicBool);

#[pymethods]
impl Cancellation {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    /// A copy that is pickled for another process starts as not cancelled.
    fn __getnewargs__<'py>(&self, py: Python<'py>) -> Bound<'py, PyTuple> {
        PyTuple::empty(py)
    }

    fn set(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

#[pyclass(frozen, module = "gnrpy._core")]
pub struct Harmonics {
    nodes: Vec<(Ribbon, FermiGas)>,
    centre: Option<(Ribbon, FermiGas)>,
    pauli: bool,
    tolerance: f64,
    operations: f64,
    cancellation: Py<Cancellation>,
    threads: usize,
}

#[pymethods]
impl Harmonics {
    #[new]
    fn new(
        nodes: Vec<Settings>,
        centre: Option<Settings>,
        pauli: bool,
        tolerance: f64,
        operations: f64,
        cancellation: Py<Cancellation>,
        threads: usize,
    ) -> PyResult<Self> {
        let nodes = nodes.iter().map(physics).collect::<PyResult<_>>()?;
        let centre = centre.as_ref().map(physics).transpose()?;
        Ok(Self { nodes, centre, pauli, tolerance, operations, cancellation, threads })
    }

    fn steady<'py>(&self, py: Python<'py>, details: bool) -> Vec<Reply<'py>> {
        self.answer(py, Question::Steady, details)
    }

    fn low_field<'py>(&self, py: Python<'py>) -> Vec<Reply<'py>> {
        self.answer(py, Question::LowField, false)
    }

    fn breakdown(&self, py: Python<'_>) -> Vec<(&'static str, Option<f64>)> {
        let (ribbon, gas) = self.centre.as_ref().unwrap_or(&self.nodes[0]);
        let model = &Model::new(ribbon, *gas, self.pauli);
        let mobility = |answer: Result<Answer, Failure>| match answer {
            Ok(answer) => (answer.relative_error < 0.01).then_some(answer.values[0]),
            Err(failure) => (failure == Failure::Unbounded).then_some(f64::INFINITY),
        };
        let alone = |channel: usize| {
            let name = model.names[channel];
            let model = [model.alone(channel)];
            // Acoustic jumps would need a second grid to show that they meet a share of `tolerance`.
            let is_rough = model[0].sound().is_some() && ribbon.armchair.is_none();
            let tolerance = 5e-3 * if is_rough { 4.0 } else { 1.0 };
            let solver = Solver { tolerance, ..self.solver(Question::LowField) };
            (name, answers_of(&solver, &model, None).pop().and_then(mobility))
        };
        py.detach(|| on_threads(self.threads, || each(model.names.len(), alone)))
    }

    fn history<'py>(
        &self,
        py: Python<'py>,
        times: Vec<f64>,
        snapshots: Vec<f64>,
        spacing: f64,
        drive: Option<Bound<'py, PyAny>>,
        details: bool,
    ) -> PyResult<Vec<Reply<'py>>> {
        let waveform = drive.as_ref().map(waveform_of).transpose()?;
        let (times, snapshots, waveform) = (&times, &snapshots, waveform.as_ref());
        Ok(self.answer(py, Question::History { times, snapshots, spacing, waveform }, details))
    }
}

fn answers_of<'a>(
    solver: &Solver<'a>,
    models: &'a [Model],
    centre: Option<&'a Model>,
) -> Vec<Result<Answer, Failure>> {
    if models.iter().any(|model| model.ribbon.armchair.is_some()) {
        solver.answer_all::<subbands::Equation>(models, centre)
    } else {
        solver.answer_all::<harmonics::Equation>(models, centre)
    }
}

impl Harmonics {
    fn solver<'a>(&'a self, question: Question<'a>) -> Solver<'a> {
        let (Self { tolerance, operations, .. }, cancelled) = (self, &self.cancellation.get().0);
        Solver {
            question,
            tolerance: *tolerance,
            operations: *operations,
            cancelled,
            details: false,
        }
    }

    fn answer<'py>(&self, py: Python<'py>, question: Question, details: bool) -> Vec<Reply<'py>> {
        let solver = Solver { details, ..self.solver(question) };
        let model = |(ribbon, gas): &(Ribbon, FermiGas)| question.model(ribbon, *gas, self.pauli);
        let answers = py.detach(|| {
            on_threads(self.threads, || {
                let models: Vec<_> = self.nodes.iter().map(model).collect();
                answers_of(&solver, &models, self.centre.as_ref().map(model).as_ref())
            })
        });
        let names = question.names();
        let by_name = |rows: &[f64], details: &Option<Details>, part: usize| {
            let column = |first: usize| rows[first..].iter().step_by(names.len()).copied();
            let columns = (0..names.len()).map(|first| PyArray1::from_iter(py, column(first)));
            let of_steady = details.iter().filter(|_| matches!(question, Question::Steady));
            let slope = of_steady.map(|details| details.differential_mobility[part]);
            let slope = slope.map(|x| ("differential_mobility", PyArray1::from_slice(py, &[x])));
            names.iter().copied().zip(columns).chain(slope).collect()
        };
        let reply = |answer: Result<Answer, Failure>| match answer {
            Err(failure) => Reply::Failure(failure.to_string()),
            Ok(answer) => Reply::Answer {
                values: by_name(&answer.values, &answer.details, 0),
                errors: by_name(&answer.errors, &answer.details, 1),
                deviations: (!answer.deviations.is_empty())
                    .then(|| PyArray1::from_slice(py, answer.deviations.as_flattened())),
                relative_error: answer.relative_error,
                hot: answer.hot,
                cells: answer.cells,
                harmonics: answer.harmonics,
                snapshots: answer.snapshots.into_iter().map(|cells| cell_list(py, cells)).collect(),
                occupancy: answer
                    .details
                    .as_ref()
                    .map(|x| PyArray1::from_slice(py, x.occupancy.as_flattened())),
                powers: answer.details.map(|details| details.powers),
            },
        };
        answers.into_iter().map(reply).collect()
    }
}
