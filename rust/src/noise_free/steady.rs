//! The steady state under a field, by Newton's method with the density pinned.

use super::effort::{Effort, Failure};
use super::gmres::add_multiple;
use super::heat::{corrected_energy, heat, slope_and_powers};
use super::implicit::Implicit;
use super::mesh::Mesh;
use super::model::Model;
use super::problem::{Problem, Solution};
use super::scheme::Equation;
use super::warming::{HOTTEST, balance, ripple, scattering, warming};

#[derive(Clone, Copy)]
struct Attempt {
    shift: f64,
    gentle: f64,
    iterations: usize,
}

/// These are tried in turn. The first starts from an earlier solution if there is one. Otherwise
/// each starts from a Fermi–Dirac law whose k_B T is `warmth`.
const ATTEMPTS: [Attempt; 3] = [
    Attempt { shift: 0.0, gentle: 0.03, iterations: 20 },
    Attempt { shift: 0.0, gentle: 0.0, iterations: 60 },
    Attempt { shift: 10.0, gentle: 0.03, iterations: 80 },
];

const SLIGHT_RIPPLE: f64 = 0.9;
/// In random cases, long jumps left a relative error of up to (this/cells)² after extrapolation.
const IRREGULAR_CELLS: f64 = 5.5;

/// A steady state, and the system and the linearisation of its last step.
type Converged<'e, 'a, E> = (Vec<f64>, Implicit<'e, 'a, E>, <E as Equation<'a>>::Linearisation);

/// The steady problem. Its values are the means of u, v_x/v_F and v_y/v_F, and then any `details`.
pub struct Steady<'a> {
    pub model: &'a Model,
    pub tolerance: f64,
    pub details: bool,
}

impl<'a> Steady<'a> {
    /// A guess at the gas's k_B T. The field heats the gas until acoustic phonons take its power,
    /// or until it can emit another phonon. Newton's method does best from above.
    fn warmth(&self) -> f64 {
        let (model, thermal) = (self.model, self.model.ribbon.thermal_energy);
        let hottest = model.phonon_energies().map(|energy| energy / 6.0).fold(HOTTEST, f64::min);
        let heated = if model.sound().is_some() { thermal + 2.0 * warming(model) } else { hottest };
        thermal.max(heated.min(hottest))
    }

    /// The largest [`ripple`] of any phonon. Where the local Fermi level ripples, the
    /// equation is so nearly singular that a rough solution can be far from the true one.
    pub fn ripple(&self) -> f64 {
        let weight = |(_, kernel)| ripple(self.model, kernel);
        self.model.phonons().map(weight).fold(0.0, f64::max)
    }

    /// From 0 to 1: how far acoustic jumps longer than the lattice's k_B T shape the gas.
    fn long_jumps(&self) -> f64 {
        let rise = warming(self.model);
        let [_, acoustic, others] = balance(self.model, rise);
        let warmed = rise / (rise + self.model.ribbon.thermal_energy);
        // The other phonons act only on the tail, so acoustic ones shape the rest with a small share.
        let cooling = acoustic / (acoustic + 0.03 * others);
        let [by_sound, by_all] = scattering(self.model);
        let scattering = by_sound / by_all.max(f64::MIN_POSITIVE);
        if rise > 0.0 { warmed.powi(2) * cooling.max(scattering) } else { 0.0 }
    }

    /// Newton's method. With a `shift`, it starts with implicit time steps that grow longer.
    ///
    /// A relative change above `gentle` may not take f outside 0 to 1, where rates would turn
    /// negative. A smaller one may, since a solution with few harmonics can lie slightly outside.
    fn converge<'e, E: Equation<'a>>(
        &self,
        equation: &'e E,
        mut state: Vec<f64>,
        Attempt { mut shift, gentle, iterations }: Attempt,
        effort: &Effort,
    ) -> Result<Converged<'e, 'a, E>, Failure> {
        let mut kept = None;
        let smooth = self.ripple() < SLIGHT_RIPPLE;
        restore_density(equation, &mut state);
        for _ in 0..iterations {
            let (rate, about) = equation.rate_at(&state, 1.0);
            let system = match kept.take() {
                Some(system) => system,
                None => Implicit::new(equation, (&state, &about), shift, true, effort)?,
            };
            let step = system.solve((&state, &about), &rate, 3e-3, effort)?;
            let before = state[..equation.cells().len()].to_vec();
            add_multiple(&mut state, 1.0, &step.solution);
            let ([even, odd], whole) = (equation.sizes(&step.solution), equation.sizes(&state));
            let change = (even / whole[0]).max(odd / whole[1]);
            // If GMRES converged quickly, the remaining error is far smaller than this step.
            let quick = smooth && step.iterations < 8;
            let left = if quick { 10.0 * (step.residual + change) } else { 1.0 };
            let done = change * left.min(1.0) < 0.01 * self.tolerance;
            if shift == 0.0 && done && step.residual < 0.1 {
                return Ok((state, system, about));
            }
            if change > gentle {
                hold_back(equation, &before, &mut state);
            }
            if shift == 0.0 && change < 0.1 && step.iterations < 8 {
                kept = Some(system);
            }
            shift = if change < 1e-3 { 0.0 } else { shift * (change / 0.2).clamp(0.1, 0.7) };
        }
        Err(Failure::Diverged)
    }
}

impl<'a, E: Equation<'a>> Problem<'a, E> for Steady<'a> {
    fn model(&self) -> &'a Model {
        self.model
    }

    /// A ripple makes convergence in cell width irregular. So do long jumps.
    fn caution(&self) -> f64 {
        let [of_ripple, of_jumps] = E::IRREGULARITY;
        1.0 + 3.0 * (of_ripple * self.ripple()).max(of_jumps * self.long_jumps())
    }

    fn irregular(&self, cells: usize) -> f64 {
        E::IRREGULARITY[1] * self.long_jumps() * (IRREGULAR_CELLS / cells as f64).powi(2)
    }

    fn first_mesh(&self) -> Mesh {
        let strength = self.model.drift[0].hypot(self.model.drift[1]);
        Mesh::first(self.model, self.warmth(), 0.6 * strength.sqrt(), E::ORDERS)
    }

    fn sketch(
        &self,
        equation: &E,
        steps: &[f64],
        effort: &Effort,
    ) -> Result<Solution<E::Distribution>, Failure> {
        let smooth = self.ripple() < SLIGHT_RIPPLE;
        let tolerance = if smooth { 1e3 * self.tolerance.min(1e-3) } else { self.tolerance };
        Self { tolerance, details: false, ..*self }.solve(equation, None, steps, effort)
    }

    fn solve(
        &self,
        equation: &E,
        earlier: Option<&Solution<E::Distribution>>,
        _: &[f64],
        effort: &Effort,
    ) -> Result<Solution<E::Distribution>, Failure> {
        let (model, cells) = (self.model, equation.cells());
        let warm = || equation.isotropic(model.fermi_dirac(cells, self.warmth(), model.exclusion));
        let known = earlier.and_then(|earlier| earlier.state.as_ref());
        let start = known.map_or_else(warm, |state| equation.state_of(state));
        let mut outcome = self.converge(equation, start, ATTEMPTS[0], effort);
        for &attempt in &ATTEMPTS[1..] {
            if matches!(outcome, Err(Failure::Diverged)) {
                outcome = self.converge(equation, warm(), attempt, effort);
            }
        }
        let (mut state, system, about) = outcome?;
        let mut details = Vec::new();
        if self.details {
            let at = (&mut state[..], &about);
            details =
                slope_and_powers(&system, at, [self.tolerance, 1.0 + 3.0 * self.ripple()], effort)?;
        }
        let [energy, x, y] = equation.moments(&state);
        let mut means = [[energy; 2], [x, x.hypot(y)], [y, x.hypot(y)]];
        if self.details {
            let energy = corrected_energy(equation, energy);
            means[0] = [energy, heat(model, energy)];
        }
        let (values, scales) = means.iter().chain(&details).map(|&[a, b]| (a, b)).unzip();
        Ok(Solution {
            values,
            scales,
            details: details.len(),
            profile: equation.profile(&state, 0.0),
            state: Some(equation.distribution(&state)),
            snapshots: Vec::new(),
            steps: Vec::new(),
        })
    }
}

/// Limits the step, so that each cell goes at most 90% of the way to empty or to full.
fn hold_back<'a>(equation: &impl Equation<'a>, before: &[f64], state: &mut [f64]) {
    let full = 1.0 / equation.model().exclusion;
    for (f, before) in state.iter_mut().zip(before.iter().map(|f| f.clamp(0.0, full))) {
        *f = f.clamp(0.1 * before, 0.1 * before + 0.9 * full);
    }
    restore_density(equation, state);
}

/// Adds the missing electrons as a small change of the Fermi level would.
fn restore_density<'a>(equation: &impl Equation<'a>, state: &mut [f64]) {
    let (model, cells) = (equation.model(), equation.cells());
    let room = |f: &f64| f.abs() * (1.0 - model.exclusion * f).max(1e-6);
    let movable: Vec<f64> = state[..cells.len()].iter().map(room).collect();
    let missing = model.electrons - cells.integral(state);
    add_multiple(state, missing / cells.integral(&movable), &movable);
}
