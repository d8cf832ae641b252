//! The time evolution of the gas from equilibrium, with adaptive time steps.

use super::distribution::Distribution;
use super::effort::{Effort, Failure};
use super::equation::Equation;
use super::gmres::add_multiple;
use super::grid::EVEN;
use super::heat::heat;
use super::implicit::{Implicit, sizes};
use super::mesh::Mesh;
use super::model::Model;
use super::profile::Profile;
use super::refine::{Problem, SNAPSHOT_ERROR, Solution};
use super::rosenbrock::{GAMMA, step};

/// The error allowed in one step, in units of the tolerance.
const STEP_ERROR: f64 = 0.6;
/// The length of the first time step, in ps.
const FIRST_STEP: f64 = 0.004;

/// The time-dependent problem. Its values are the means of u, v_x/v_F and v_y/v_F at the `times`.
pub struct History<'a> {
    pub model: &'a Model,
    pub tolerance: f64,
    /// Both lists are ascending, and the last of `times` is the end of the run.
    pub times: &'a [f64],
    pub snapshots: &'a [f64],
    /// Whether the energy must be good enough to give the temperature.
    pub details: bool,
}

/// The run so far.
struct Path {
    state: Vec<f64>,
    /// The start and the end of each step, with the moments there.
    ends: Vec<f64>,
    moments: Vec<[f64; 3]>,
    fastest: f64,
    profile: Profile,
}

impl History<'_> {
    fn duration(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    /// Tries a step to `end`, and accepts it if its error is at most `slack` times the allowed one.
    /// Returns the factor by which to scale the length of the next step.
    fn attempt<'e>(
        &self,
        equation: &'e Equation<'e>,
        (path, kept): (&mut Path, &mut Option<Implicit<'e>>),
        (end, slack): (f64, f64),
        effort: &Effort,
    ) -> Result<f64, Failure> {
        let shift = 1.0 / (GAMMA * (end - path.ends[path.ends.len() - 1]));
        let long = phonon_rate(equation, &path.state) > 0.3 * shift;
        let (rate, about) = equation.rate(&path.state);
        // A short step can reuse the Jacobian of an earlier step of the same length.
        let system = match kept.take() {
            Some(system) if !long && (system.shift / shift - 1.0).abs() < 1e-9 => system,
            _ => Implicit::new(equation, (&path.state, &about), shift, long, effort)?,
        };
        let tolerance = long.then_some(0.1 * self.tolerance);
        let [mut state, error] =
            step(equation, &system, (&path.state, &about), &rate, tolerance, effort)?;
        *kept = (!long).then_some(system);
        add_multiple(&mut state, 1.0, &path.state);

        let (moments, [energy, x, y]) = (equation.moments(&state), equation.moments(&error));
        let fastest = path.fastest.max(moments[1].hypot(moments[2]));
        let misplaced = match self.snapshots.last() {
            Some(&last) if end <= last => {
                sizes(equation, &error)[EVEN] / self.model.electrons / SNAPSHOT_ERROR
            }
            _ => 0.0,
        };
        let moving = self.model.drift != [0.0; 2];
        let errors = [
            (energy / moments[0]).abs(),
            if moving { x.hypot(y) / fastest } else { 0.0 },
            misplaced,
        ];
        let excess = errors.iter().sum::<f64>() / (STEP_ERROR * self.tolerance);
        if excess <= slack {
            path.profile.include(&Profile::new(equation, &state, 1.0 / self.duration()));
            path.ends.push(end);
            path.moments.push(moments);
            (path.state, path.fastest) = (state, fastest);
        }
        Ok(if excess.is_nan() { 0.2 } else { (0.85 / excess.cbrt()).clamp(0.2, 2.0) })
    }
}

impl Problem for History<'_> {
    fn model(&self) -> &Model {
        self.model
    }

    fn first_mesh(&self) -> Mesh {
        let strength = self.model.drift[0].hypot(self.model.drift[1]);
        let heating = (strength * self.duration()).min(0.6 * strength.sqrt());
        let thermal = self.model.ribbon.thermal_energy.max(heating / 30.0);
        Mesh::first(self.model, thermal, heating, 6)
    }

    /// Reuses the given `steps` where they are accurate enough, so that every grid and every node
    /// has the same error from time stepping.
    fn solve(
        &self,
        equation: &Equation,
        _: Option<&Solution>,
        steps: &[f64],
        effort: &Effort,
    ) -> Result<Solution, Failure> {
        let (model, duration) = (self.model, self.duration());
        let start =
            model.fermi_dirac(equation.grid.cells(), model.ribbon.thermal_energy, model.unit);
        let state = equation.isotropic(start);
        let mut path = Path {
            ends: vec![0.0],
            moments: vec![equation.moments(&state)],
            fastest: 0.0,
            profile: Profile::new(equation, &state, 1.0 / duration),
            state,
        };
        let (mut snapshots, mut kept) = (Vec::new(), None);
        let stops = [self.snapshots, &[duration]].concat();
        let (goals, slack) = if steps.is_empty() { (&stops[..], 1.0) } else { (steps, 3.0) };
        let mut length = FIRST_STEP.min(duration / 8.0);
        for &goal in [0.0].iter().chain(goals) {
            if !steps.is_empty() {
                length = f64::INFINITY;
            }
            while let Some(&now) = path.ends.last().filter(|&&now| now < goal) {
                let parts = ((goal - now) / length - 1e-6).ceil();
                let end = if parts > 1.0 { now + (goal - now) / parts } else { goal };
                let growth =
                    self.attempt(equation, (&mut path, &mut kept), (end, slack), effort)?;
                length = (end - now) * if (1.0..1.3).contains(&growth) { 1.0 } else { growth };
                if length < 1e-12 * now.max(FIRST_STEP) {
                    return Err(Failure::Diverged);
                }
            }
            while self.snapshots.get(snapshots.len()) == Some(&goal) {
                snapshots.push(Distribution::new(equation, &path.state));
            }
        }

        // The grid's error in the initial energy is known, so it is subtracted.
        let offset = model.first_energy - path.moments[0][0];
        let at_times = self.times.iter().map(|&time| interpolate(&path.ends, &path.moments, time));
        let values: Vec<f64> =
            at_times.flat_map(|[energy, x, y]| [energy + offset, x, y]).collect();
        let hottest = values.iter().step_by(3).copied().fold(0.0, f64::max);
        let heat = if self.details { heat(model, hottest) } else { hottest };
        let scale = |row: &[f64]| [row[0].min(heat), path.fastest, path.fastest];
        let scales = values.chunks(3).flat_map(scale).collect();
        Ok(Solution {
            values,
            scales,
            details: 0,
            profile: path.profile,
            state: None,
            snapshots,
            steps: path.ends.split_off(1),
        })
    }
}

/// The mean rate of phonon scattering in 1/ps, weighted by f(1 − f).
fn phonon_rate(equation: &Equation, state: &[f64]) -> f64 {
    let (cells, exclusion) = (equation.grid.cells(), equation.model.exclusion);
    let room = |f: &f64| f.abs() * (1.0 - exclusion * f).max(1e-12);
    let movable: Vec<f64> = state[..cells.len()].iter().map(room).collect();
    let transitions = equation.collisions[EVEN].phonons.about(state);
    let flows =
        transitions.map(|each| each.down * movable[each.upper] + each.up * movable[each.lower]);
    flows.sum::<f64>() / cells.integral(&movable)
}

/// Interpolates the moments to `time`, by the polynomial through the four nearest points.
fn interpolate(ends: &[f64], moments: &[[f64; 3]], time: f64) -> [f64; 3] {
    let next = ends.partition_point(|&end| end < time);
    let first = next.saturating_sub(2).min(ends.len().saturating_sub(4));
    let near = first..ends.len().min(first + 4);
    let mut sum = [0.0; 3];
    for point in near.clone() {
        let others = near.clone().filter(|&other| other != point);
        let weight =
            others.map(|other| (time - ends[other]) / (ends[point] - ends[other])).product();
        add_multiple(&mut sum, weight, &moments[point]);
    }
    sum
}
