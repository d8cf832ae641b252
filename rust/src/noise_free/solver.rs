//! The solver's entry point: the quantities that it can compute, in the user's units.

use super::details::Details;
use super::effort::{Effort, Failure};
use super::history::History;
use super::mesh::Mesh;
use super::model::Model;
use super::refine::refine;
use super::refiner::Estimate;
use super::scheme::{Distribution, Equation, Mobility, Snapshot};
use super::steady::Steady;
use crate::physics::constants::METRE_PER_SECOND;
use crate::physics::fermi::FermiGas;
use crate::physics::kernel::Kernel;
use crate::physics::ribbon::Ribbon;
use crate::physics::waveform::Waveform;
use std::sync::atomic::AtomicBool;

#[derive(Clone, Copy)]
pub enum Question<'a> {
    /// The mean energy in eV, and the two mean velocities in m/s, at infinite time.
    Steady,
    /// The mobility along x in cm²/(V·s), in the limit of no field.
    LowField,
    /// The values of `Steady` at each of the `times`, and f on a grid of this `spacing` in 1/nm.
    History { times: &'a [f64], snapshots: &'a [f64], spacing: f64, waveform: Option<&'a Waveform> },
}

/// The limit of operations holds for this many half cycles of a drive, and grows with their number.
const USUAL_TURNS: f64 = 6.0;
/// The same for the width of an armchair ribbon, in nm.
const USUAL_WIDTH: f64 = 7.0;

impl Question<'_> {
    pub fn model(&self, ribbon: &Ribbon, gas: FermiGas, pauli: bool) -> Model {
        match self {
            Self::History { waveform, .. } => {
                Model::in_time(ribbon, gas, pauli, waveform.is_some())
            }
            _ => Model::new(ribbon, gas, pauli),
        }
    }

    /// The names of the values in one row of an answer.
    pub fn names(&self) -> Vec<&'static str> {
        match self {
            Self::LowField => vec!["low_field_mobility"],
            Self::Steady | Self::History { .. } => vec!["energy", "velocity_x", "velocity_y"],
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Answer {
    /// The values row by row, in the order of the question's names.
    pub values: Vec<f64>,
    /// The estimated absolute error of each value.
    pub errors: Vec<f64>,
    /// Under a drive, the signed terms of the error of each row's velocity along x.
    pub deviations: Vec<[f64; 4]>,
    /// The largest error, relative to the speed or to the energy above the band edge.
    pub relative_error: f64,
    /// The largest share of the electrons above the energy up to which the model holds.
    pub hot: f64,
    /// The size of the finest grid.
    pub cells: usize,
    pub harmonics: usize,
    pub snapshots: Vec<Snapshot>,
    pub details: Option<Details>,
}

pub struct Solver<'a> {
    pub question: Question<'a>,
    pub tolerance: f64,
    /// The operations that one answer may take.
    pub operations: f64,
    pub cancelled: &'a AtomicBool,
    /// Whether the [`Details`] are wanted, and an energy that is good enough for the temperature.
    pub details: bool,
}

impl<'a> Solver<'a> {
    /// Solves each model. All start on the mesh refined for `centre`, if given. The discretisation
    /// error is then smooth in the inputs, so a polynomial chaos expansion converges spectrally.
    pub fn answer_all<E: Equation<'a>>(
        &self,
        models: &'a [Model],
        centre: Option<&'a Model>,
    ) -> Vec<Result<Answer, Failure>> {
        // A ribbon's mesh has the edges of its subbands among its bounds.
        let fits =
            |model: &Model| centre.is_some_and(|x| x.ribbon.armchair == model.ribbon.armchair);
        let pilot = centre
            .filter(|_| models.iter().any(fits))
            .and_then(|centre| self.estimate::<E>(centre, None, self.tolerance / 2.0).ok());
        let shared = pilot.flatten().map(|estimate| estimate.mesh);
        models
            .iter()
            .map(|model| self.answer::<E>(model, shared.as_ref().filter(|_| fits(model))))
            .collect()
    }

    fn effort(&self, model: &Model, length: f64) -> Effort<'a> {
        let breadth = model.ribbon.armchair.map_or(0.0, |ribbon| ribbon.width() / USUAL_WIDTH);
        Effort::new(self.operations * length.max(1.0) * breadth.max(1.0), self.cancelled)
    }

    /// Solves with refinement. Returns None if the gas stays in equilibrium.
    fn estimate<E: Equation<'a>>(
        &self,
        model: &'a Model,
        shared: Option<&Mesh>,
        tolerance: f64,
    ) -> Result<Option<Estimate<E::Distribution>>, Failure> {
        let (effort, details) = (&self.effort(model, 1.0), self.details);
        match self.question {
            Question::LowField => return Ok(None),
            Question::Steady
                if model.ribbon.heats() && model.kernels.iter().all(Kernel::is_elastic) =>
            {
                Err(Failure::NoCooling)
            }
            Question::Steady if model.drift == [0.0; 2] => return Ok(None),
            Question::Steady => {
                refine::<E>(&Steady { model, tolerance, details }, shared, tolerance, effort)
            }
            Question::History { times, snapshots, waveform, .. } => {
                let turns = waveform.map_or(0, |drive| drive.turns(times[times.len() - 1]).len());
                let effort = &self.effort(model, turns as f64 / USUAL_TURNS);
                let history = History { model, waveform, tolerance, times, snapshots, details };
                refine::<E>(&history, shared, tolerance, effort)
            }
        }
        .map(Some)
    }

    fn answer<E: Equation<'a>>(
        &self,
        model: &'a Model,
        shared: Option<&Mesh>,
    ) -> Result<Answer, Failure> {
        if matches!(self.question, Question::LowField) {
            let effort = self.effort(model, 1.0);
            let hot = model.equilibrium().map_or(0.0, |(_, hot)| hot);
            let Mobility { value, relative_error, cells, harmonics } =
                E::low_field(model, self.tolerance, &effort)?;
            let (values, errors) = (vec![value], vec![value * relative_error]);
            return Ok(Answer {
                values,
                errors,
                relative_error,
                hot,
                cells,
                harmonics,
                ..Answer::default()
            });
        }
        let Some(estimate) = self.estimate::<E>(model, shared, self.tolerance)? else {
            let (energy, hot) = model.equilibrium().ok_or(Failure::Undetermined)?;
            let values = vec![model.band_edge + energy, 0.0, 0.0];
            let details = self.details.then(|| Details::at_rest(model));
            return Ok(Answer { values, errors: vec![0.0; 3], hot, details, ..Answer::default() });
        };
        let main = estimate.values.len() - estimate.finest.details;
        let details = (estimate.finest.details > 0).then(|| match self.question {
            Question::Steady => {
                Details::of(&Steady { model, tolerance: self.tolerance, details: true }, &estimate)
            }
            _ => Details::of_cycle(model, &estimate.values[main..], &estimate.errors[main..]),
        });
        let Estimate { mut values, mut errors, relative_error, mesh, finest, .. } = estimate;
        values.truncate(main);
        errors.truncate(main);
        let fermi_velocity = model.ribbon.fermi_velocity;
        let mut snapshots = Vec::new();
        let (sine, cosine) = model.turn.sin_cos();
        let speed = fermi_velocity / METRE_PER_SECOND;
        for (row, errors) in values.chunks_mut(3).zip(errors.chunks_mut(3)) {
            let [x, y] = model.to_laboratory([row[1], row[2]]);
            row.copy_from_slice(&[model.band_edge + row[0], x * speed, y * speed]);
            // A gas that is symmetric about the field has no error across it.
            let shares = if model.drift[1] == 0.0 {
                [errors[1] * cosine, errors[1] * sine]
            } else {
                [errors[1], errors[2]]
            };
            errors[1..].copy_from_slice(&shares.map(|error| (error * speed).abs()));
        }
        let mut deviations = Vec::new();
        if let Question::History { spacing, waveform, .. } = self.question {
            let rows = estimate.deviations[..main].chunks(3).filter(|_| waveform.is_some());
            deviations.extend(rows.map(|row| row[1].map(|term| term * cosine * speed)));
            let side = spacing * model.ribbon.stiffness();
            snapshots.extend(finest.snapshots.iter().map(|each| each.snapshot(model, side)));
        }
        let (cells, harmonics) = (4 * (mesh.bounds.len() - 1), mesh.orders);
        Ok(Answer {
            values,
            errors,
            deviations,
            relative_error,
            hot: finest.profile.hot,
            cells,
            harmonics,
            snapshots,
            details,
        })
    }
}
