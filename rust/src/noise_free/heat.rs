//! The heat of a state on one grid, the power that it gives to each kind of phonon, and its slope in
//! the field.

use super::effort::{Effort, Failure};
use super::gmres::add_multiple;
use super::implicit::Implicit;
use super::model::Model;
use super::scheme::Equation;
use super::shells::Transition;
use crate::physics::fermi::FermiGas;

/// The slope and the powers may have this many times the error of the means. A power goes as
/// exp(−ħω/k_BT) of the gas, so it magnifies the error of the temperature at least as much.
const SLACK: f64 = 12.0;
/// A power below this share of the total is measured against that share.
const SMALL_SHARE: f64 = 3e-4;
/// Below this ratio of the net power to the exchange with the lattice, the powers are quadratic in
/// the field to 0.1%. Above it, rounding leaves them ten digits.
const FAINT: f64 = 1e-6;
/// Each of Newton's steps gains over two digits, and at most the ten above are wanted.
const MOST_STEPS: usize = 4;

/// The values and their scales: d(v/v_F)/d ln E along the field, and then for each kernel the
/// power per electron, in eV/ps. The `state` is improved until the powers add up to J·E.
///
/// The factor of `caution` widens a power's error, but is no reason to refine the grid for it.
pub fn slope_and_powers<'a, E: Equation<'a>>(
    system: &Implicit<'_, 'a, E>,
    (state, about): (&mut [f64], &E::Linearisation),
    [tolerance, caution]: [f64; 2],
    effort: &Effort,
) -> Result<Vec<[f64; 2]>, Failure> {
    let equation = system.equation;
    let (model, count) = (equation.model(), equation.cells().len());
    let work = |state: &[f64]| {
        let [_, x, y] = equation.moments(state);
        model.drift[0] * x + model.drift[1] * y
    };
    let is_faint = work(state) < FAINT * exchange(equation, state);
    let source = equation.drift_term(state, [1.0; 2]);
    // A power is a small difference between the cells, so it needs two more digits of harmonic 0.
    let residual = if is_faint { tolerance / 100.0 } else { tolerance / 2.0 };
    let slope = system.respond(about, &source, residual, effort)?;

    let mut found = equation.powers(state);
    if is_faint {
        // The rise of harmonic 0 is lost in rounding, but is half its slope. Magnify that.
        let largest = |f: &[f64]| f[..count].iter().fold(1e-300, |most, f| f.abs().max(most));
        let factor = 1e-5 * largest(state) / largest(&slope);
        let [ahead, behind] = [factor, -factor].map(|factor| {
            let mut moved = equation.isotropic(state[..count].to_vec());
            add_multiple(&mut moved[..count], factor, &slope);
            equation.powers(&moved)
        });
        for (n, [isotropic, _]) in found.iter_mut().enumerate() {
            *isotropic = (ahead[n][0] - behind[n][0]) / (4.0 * factor);
        }
    }
    let total = |found: &[[f64; 2]]| found.as_flattened().iter().sum::<f64>();
    for _ in 0..if is_faint { 0 } else { MOST_STEPS } {
        if (total(&found) / work(state) - 1.0).abs() < 0.1 * SLACK * tolerance {
            break;
        }
        let (rate, about) = equation.rate_at(state, 1.0);
        let step = system.solve((state, &about), &rate, 3e-3, effort)?;
        add_multiple(state, 1.0, &step.solution);
        found = equation.powers(state);
    }

    let (work, slope, total) = (work(state), work(&slope), total(&found));
    let strength = model.drift[0].hypot(model.drift[1]);
    let scaled = |parts: &[f64; 2]| {
        let power = (parts[0] + parts[1]) / total * work;
        [power, SLACK * caution * power.abs().max(SMALL_SHARE * work)]
    };
    let slope = [slope / strength, SLACK * work.max(slope.abs()) / strength];
    Ok([slope].into_iter().chain(found.iter().map(scaled)).collect())
}

/// The power per electron that a gas twice as warm as the lattice would about lose.
fn exchange<'a>(equation: &impl Equation<'a>, f: &[f64]) -> f64 {
    let (model, centres) = (equation.model(), &equation.cells().centres);
    let of = |Transition { lower, upper, up, .. }| {
        let absorbed = up * f[lower] * (1.0 - model.exclusion * f[upper]);
        absorbed * (centres[upper] - centres[lower]).powi(2)
    };
    let sum: f64 = equation.transitions().map(of).sum();
    sum / (model.ribbon.thermal_energy * model.electrons)
}

/// The mean of u, less the error that the grid makes in a Fermi–Dirac gas that is as warm. The heat
/// of a cold gas is far smaller than that error, and its temperature is now exact in equilibrium.
pub fn corrected_energy<'a>(equation: &impl Equation<'a>, energy: f64) -> f64 {
    let (model, cells) = (equation.model(), equation.cells());
    let corrected = |like: FermiGas| {
        // A strong field leaves a shorter tail than that gas has, so the grid may not hold the gas.
        // A ribbon's grid hardly ever does, so a cooler gas stands in.
        let warmest = (cells.top() - model.level) / 20.0;
        let is_cooled = like.armchair.is_some() && like.thermal_energy > warmest;
        let like = if is_cooled { like.at_temperature(warmest) } else { like };
        let room = (cells.top() - model.level) / like.thermal_energy;
        let weight = (room / 4.0 - 4.0).clamp(0.0, 1.0);
        let law = model.fermi_dirac(cells, like.thermal_energy, model.exclusion);
        let on_grid = equation.moments(&equation.isotropic(law))[0];
        energy + weight * (like.mean_kinetic_energy() - on_grid)
    };
    let warm = model.gas.heated_to(corrected(model.gas));
    corrected(if warm.thermal_energy > 0.0 { warm } else { model.gas })
}

/// What an error in this mean of u is measured against, for a temperature within twice as much.
pub fn heat(model: &Model, energy: f64) -> f64 {
    // The heat goes as T in a dilute gas, and as T² in a degenerate one.
    let heat = energy - model.gas.cold_kinetic_energy();
    energy.min(4.0 * heat.abs())
}
