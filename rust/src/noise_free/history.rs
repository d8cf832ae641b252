//! The time evolution of the gas from a Fermi–Dirac start, with adaptive time steps.

use super::effort::{Effort, Failure};
use super::gmres::add_multiple;
use super::heat::heat;
use super::implicit::Implicit;
use super::mesh::{Mesh, Profile};
use super::model::Model;
use super::path::Path;
use super::problem::{Problem, SNAPSHOT_ERROR, Solution};
use super::rosenbrock::{GAMMA, step};
use super::scheme::Equation;
use crate::physics::waveform::Waveform;

/// The error allowed in one step, in units of the tolerance.
const STEP_ERROR: f64 = 0.6;
/// The length of the first time step, in ps.
const FIRST_STEP: f64 = 0.004;
/// Times within this share of each other count as one.
const ROUNDING: f64 = 1e-7;
/// The times in a cycle over which the powers are averaged.
const PHASES: usize = 64;

/// The time-dependent problem. Its values are the means of u, v_x/v_F and v_y/v_F at the `times`.
/// Under a sine the details follow: the field's work and each kernel's power over the last cycle.
pub struct History<'a> {
    pub model: &'a Model,
    pub waveform: Option<&'a Waveform>,
    pub tolerance: f64,
    /// Both lists are ascending, and the last of `times` is the end of the run.
    pub times: &'a [f64],
    pub snapshots: &'a [f64],
    /// Whether the energy must be good enough to give the temperature, and the powers are wanted.
    pub details: bool,
}

/// The run so far.
struct Run {
    state: Vec<f64>,
    /// The moments since the field last jumped, and the powers of the last cycles.
    moments: Path,
    powers: Option<Path>,
    /// The largest speed, energy and share of the drive's height so far.
    fastest: f64,
    hottest: f64,
    strongest: f64,
    /// What the grid's energy lacked at the start.
    offset: f64,
    profile: Profile,
}

/// The system of the last step and its share of the field, if a like step may reuse it.
type Kept<'e, 'a, E> = Option<(Implicit<'e, 'a, E>, f64)>;

impl<'a> History<'a> {
    fn duration(&self) -> f64 {
        self.times[self.times.len() - 1]
    }

    /// The time from which the field is constant. It may jump there.
    fn drive_end(&self) -> f64 {
        self.waveform.map_or(0.0, Waveform::end)
    }

    /// Whether the drive acts in a step that begins at this time.
    fn is_driven(&self, start: f64) -> bool {
        start < self.drive_end() * (1.0 - ROUNDING)
    }

    /// The field along x as a share of the model's `drift`, in a step that begins at `start`.
    fn share(&self, start: f64, time: f64) -> f64 {
        let ([constant, driven], end) = (self.model.shares, self.drive_end());
        let waveform = self.waveform.filter(|_| self.is_driven(start));
        constant + waveform.map_or(0.0, |waveform| driven * waveform.at(time.min(end)))
    }

    /// The time over which the powers are averaged, if they are wanted.
    fn cycle(&self) -> Option<f64> {
        self.waveform?.period().filter(|_| self.details).map(|period| period.min(self.duration()))
    }

    /// What an error in the mean of u is measured against, in a gas that has been this hot.
    fn energy_scale(&self, energy: f64, hottest: f64) -> f64 {
        if self.details { energy.min(heat(self.model, hottest)) } else { energy }
    }

    /// Tries a step to `end`, and accepts it if its error is at most `slack` times the allowed one.
    /// Returns the factor by which to scale the length of the next step.
    fn attempt<'e, E: Equation<'a>>(
        &self,
        equation: &'e E,
        (run, kept): (&mut Run, &mut Kept<'e, 'a, E>),
        (end, slack): (f64, f64),
        effort: &Effort,
    ) -> Result<f64, Failure> {
        let start = run.moments.now();
        let share = |part: f64| self.share(start, start + part * (end - start));
        let shift = 1.0 / (GAMMA * (end - start));
        let long = phonon_rate(equation, &run.state) > 0.3 * shift;
        let (rate, about) = equation.rate_at(&run.state, share(0.0));
        let system = match kept.take().filter(|(_, field)| !long && *field == share(0.0)) {
            Some((system, _)) if (system.shift / shift - 1.0).abs() < 1e-9 => system,
            _ => Implicit::new(equation, (&run.state, &about), shift, long, effort)?,
        };
        let tolerance = long.then_some(0.1 * self.tolerance);
        let [mut state, error] =
            step(&system, (&run.state, &about), (&rate, share), tolerance, effort)?;
        *kept = (!long).then_some((system, share(0.0)));
        add_multiple(&mut state, 1.0, &run.state);

        let (moments, [energy, x, y]) = (equation.moments(&state), equation.moments(&error));
        let fastest = run.fastest.max(moments[1].hypot(moments[2]));
        let hottest = run.hottest.max(moments[0] + run.offset);
        let strongest = run.strongest.max(share(0.0).abs()).max(share(1.0).abs());
        let misplaced = match self.snapshots.last() {
            Some(&last) if end <= last => {
                equation.sizes(&error)[0] / self.model.electrons / SNAPSHOT_ERROR
            }
            _ => 0.0,
        };
        // While a pulse is still rising, the speed that it will reach sets the scale.
        let reached = if self.model.drift[1] == 0.0 { strongest.min(1.0) } else { 1.0 };
        let errors = [
            (energy / self.energy_scale(moments[0], hottest)).abs(),
            if fastest > 0.0 { reached * x.hypot(y) / fastest } else { 0.0 },
            misplaced,
        ];
        let excess = errors.iter().sum::<f64>() / (STEP_ERROR * self.tolerance);
        if excess <= slack {
            run.profile.include(&equation.profile(&state, 1.0 / self.duration()));
            run.moments.push(end, &moments);
            (run.state, run.fastest, run.hottest, run.strongest) =
                (state, fastest, hottest, strongest);
            self.note_powers(equation, run, share(1.0));
        }
        Ok(if excess.is_nan() { 0.2 } else { (0.85 / excess.cbrt()).clamp(0.2, 2.0) })
    }

    fn note_powers(&self, equation: &impl Equation<'a>, run: &mut Run, share: f64) {
        let now = run.moments.now();
        // The interpolation reaches back beyond the last cycle.
        if self.cycle().is_some_and(|cycle| now > self.duration() - 2.0 * cycle) {
            let ([_, x, y], drift) = (equation.moments(&run.state), self.model.drift);
            let mut row = vec![share * drift[0] * x + drift[1] * y];
            row.extend(equation.powers(&run.state).iter().map(|parts| parts[0] + parts[1]));
            match &mut run.powers {
                Some(path) => path.push(now, &row),
                None => run.powers = Some(Path::new(now, &row)),
            }
        }
    }

    fn mean_powers(&self, run: &Run) -> Vec<f64> {
        let (Some(cycle), Some(path)) = (self.cycle(), &run.powers) else { return Vec::new() };
        let times: [f64; PHASES] = std::array::from_fn(|n| {
            self.duration() - cycle * (1.0 - (n as f64 + 0.5) / PHASES as f64)
        });
        let (mut rows, mut means) = (Vec::new(), vec![0.0; 1 + self.model.kernels.len()]);
        path.interpolate(&times, &mut rows);
        rows.chunks(means.len()).for_each(|row| add_multiple(&mut means, 1.0 / PHASES as f64, row));
        means
    }

    /// The times at which steps must end. Each [`Path`] gets at least three steps.
    fn stops(&self) -> Vec<f64> {
        let (duration, jump) = (self.duration(), self.drive_end().min(self.duration()));
        let mut stops = [self.snapshots, &[duration]].concat();
        if let Some(waveform) = self.waveform {
            stops.extend(waveform.turns(duration));
            for [start, end] in [[0.0, jump], [jump, duration]] {
                stops.extend([1.0, 2.0].map(|part| start + (end - start) * part / 64.0));
            }
            stops.sort_by(f64::total_cmp);
            // Two stops may differ by rounding alone, and a cubic cannot go through both.
            stops.reverse();
            stops.dedup_by(|earlier, later| *later - *earlier < ROUNDING * *later);
            stops.reverse();
        }
        stops
    }

    fn start(&self, equation: &impl Equation<'a>) -> Run {
        let (model, cells) = (self.model, equation.cells());
        let state = equation.isotropic(model.fermi_dirac(cells, model.first_thermal, model.unit));
        let moments = equation.moments(&state);
        let mut run = Run {
            moments: Path::new(0.0, &moments),
            powers: None,
            fastest: 0.0,
            hottest: model.first_energy,
            strongest: 0.0,
            offset: model.first_energy - moments[0],
            profile: equation.profile(&state, 1.0 / self.duration()),
            state,
        };
        self.note_powers(equation, &mut run, self.share(0.0, 0.0));
        run
    }
}

impl<'a, E: Equation<'a>> Problem<'a, E> for History<'a> {
    fn model(&self) -> &'a Model {
        self.model
    }

    fn first_mesh(&self) -> Mesh {
        let Model { drift, ribbon, first_thermal, .. } = self.model;
        let strength = drift[0].hypot(drift[1]);
        let heating = (strength * self.duration()).min(0.6 * strength.sqrt());
        let thermal = ribbon.thermal_energy.max(*first_thermal).max(heating / 30.0);
        Mesh::first(self.model, thermal, heating, E::ORDERS)
    }

    /// Reuses the given `steps` where they are accurate enough, so that every grid and every node
    /// has the same error from time stepping.
    fn solve(
        &self,
        equation: &E,
        _: Option<&Solution<E::Distribution>>,
        steps: &[f64],
        effort: &Effort,
    ) -> Result<Solution<E::Distribution>, Failure> {
        let (mut run, stops) = (self.start(equation), self.stops());
        let (mut snapshots, mut paths, mut kept) = (Vec::new(), Vec::new(), None);
        let (goals, slack) = if steps.is_empty() { (&stops[..], 1.0) } else { (steps, 3.0) };
        let mut length = FIRST_STEP.min(self.duration() / 8.0);
        for &goal in [0.0].iter().chain(goals) {
            if !steps.is_empty() {
                length = f64::INFINITY;
            }
            let now = run.moments.now();
            if paths.is_empty()
                && now > 0.0
                && self.waveform.is_some()
                && !self.is_driven(now)
                && now < goal
            {
                let next = Path::new(now, &equation.moments(&run.state));
                paths.push(std::mem::replace(&mut run.moments, next));
            }
            while let Some(now) = Some(run.moments.now()).filter(|&now| now < goal) {
                let parts = ((goal - now) / length - 1e-6).ceil();
                let end = if parts > 1.0 { now + (goal - now) / parts } else { goal };
                let growth = self.attempt(equation, (&mut run, &mut kept), (end, slack), effort)?;
                length = (end - now) * if (1.0..1.3).contains(&growth) { 1.0 } else { growth };
                if length < 1e-12 * now.max(FIRST_STEP) {
                    return Err(Failure::Diverged);
                }
            }
            while self.snapshots.get(snapshots.len()).is_some_and(|&time| time <= goal) {
                snapshots.push(equation.distribution(&run.state));
            }
        }

        let powers = self.mean_powers(&run);
        paths.push(run.moments);
        let (mut values, mut rest) = (Vec::with_capacity(3 * self.times.len()), self.times);
        for path in &paths {
            let own = rest.split_off(..rest.partition_point(|&time| time <= path.now()));
            path.interpolate(own.unwrap_or_default(), &mut values);
        }
        // The grid's error in the initial energy is known, so it is subtracted.
        values.iter_mut().step_by(3).for_each(|energy| *energy += run.offset);
        let heat = self.energy_scale(run.hottest, run.hottest);
        let scale = |row: &[f64]| [row[0].min(heat), run.fastest, run.fastest];
        let mut scales: Vec<f64> = values.chunks(3).flat_map(scale).collect();
        scales.extend(powers.iter().map(|power| power.abs().max(0.01 * powers[0].abs())));
        values.extend(&powers);
        Ok(Solution {
            values,
            scales,
            details: powers.len(),
            profile: run.profile,
            state: None,
            snapshots,
            steps: paths.iter().flat_map(|path| &path.ends[1..]).copied().collect(),
        })
    }
}

/// The mean rate of phonon scattering in 1/ps, weighted by f(1 − f).
fn phonon_rate<'a>(equation: &impl Equation<'a>, state: &[f64]) -> f64 {
    let (cells, exclusion) = (equation.cells(), equation.model().exclusion);
    let room = |f: &f64| f.abs() * (1.0 - exclusion * f).max(1e-12);
    let movable: Vec<f64> = state[..cells.len()].iter().map(room).collect();
    let transitions = equation.transitions().map(|one| one.about(state, exclusion));
    let flows =
        transitions.map(|each| each.down * movable[each.upper] + each.up * movable[each.lower]);
    flows.sum::<f64>() / cells.integral(&movable)
}
