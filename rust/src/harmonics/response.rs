//! The linear response of one band at one Fermi level, refined until it meets a tolerance.
//!
//! The reduced-order model is built on three grids, each with the cells of the last one halved.
//! Extrapolating the finer two gives the answer, and the coarser two give an estimate of its error.

use super::angular_tables::AngularTables;
use super::conditions::{CYCLOTRON, Conditions, INERTIA};
use super::effort::{Effort, Failure};
use super::grid::Shells;
use super::linearised::{Linearised, turning};
use super::mesh::{divide, limited, subdivided};
use super::model::Model;
use super::reduced::{Basis, Reduced, Tensor};
use super::warming::{LEAST_RATE, scattering};
use crate::physics::channels::kernels;
use crate::physics::fermi::FermiGas;
use crate::physics::ribbon::{DISORDER, Ribbon};

/// The widest cells, in k_BT: at the Fermi level, and at the band edge of a gas that reaches it.
/// These meet the default tolerance at once for most sheets.
const AT_THE_LEVEL: f64 = 1.3;
const AT_THE_EDGE: f64 = 0.15;
/// The same at a cyclotron resonance, in its half widths. None is resolved beyond this ωτ.
const AT_A_RESONANCE: f64 = 0.7;
const SHARPEST: f64 = 1e8;
/// A cell is up to this share wider than its neighbour.
const WIDENING: f64 = 0.35;
/// The grid's extent above the Fermi level, in k_BT. Beyond it lies under 1e-6 of any response.
const REACH: f64 = 21.0;
/// A weak magnetic field, in T. Below it, a gapless band's Hall current peaks sharply at its edge.
const WEAK: f64 = 5e-3;
const MOST_CELLS: usize = 6000;
const MOST_HARMONICS: usize = 48;
/// The share of the tolerance allowed for the reduced basis, and again for truncating harmonics.
const SHARE: f64 = 0.05;
/// Acoustic jumps add an error of second order that is irregular, so that extrapolation misses it.
/// In clean sheets it was up to this, at a fineness of 1.
const IRREGULAR: f64 = 1e-3;

#[derive(Clone)]
pub struct Response {
    reduced: Reduced,
    /// The estimated relative error at each of the conditions that it was built for.
    pub errors: Vec<f64>,
    pub cells: usize,
    pub harmonics: usize,
}

impl Response {
    /// Builds the response for any disorder and fields like those of the `conditions`.
    pub fn of_gas(
        ribbon: &Ribbon,
        gas: FermiGas,
        pauli: bool,
        conditions: &[Conditions],
        tolerance: f64,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let clean = Model::new(&ribbon.with_disorder([0.0; DISORDER.len()]), gas, pauli);
        let mut models = vec![clean.clone()];
        for kind in 0..DISORDER.len() {
            let is_present = conditions.iter().any(|at| at.disorder[kind] > 0.0);
            let unit = std::array::from_fn(|other| f64::from(other == kind && is_present));
            let channels = kernels(&ribbon.with_disorder(unit), &gas).into_iter();
            let (names, kernels) = channels.filter(|(name, _)| !clean.names.contains(name)).unzip();
            models.push(Model { names, kernels, ..clean.clone() });
        }
        Self::new(&models, conditions, tolerance, effort)
    }

    /// The first of the `models` has the channels that do not depend on disorder. Each of the
    /// others has the channels of one kind of disorder, at unit strength.
    pub fn new(
        models: &[Model],
        conditions: &[Conditions],
        tolerance: f64,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let (model, sines) = (&models[0], conditions[0].components() > 1);
        let mut tables: Vec<AngularTables> = models.iter().map(|_| Default::default()).collect();
        // Edges of range a couple each harmonic to the next by about (ak)²/2.
        let radius = model.ribbon.radius(model.level + 3.0 * model.ribbon.thermal_energy);
        let range =
            if models.iter().all(Model::is_isotropic) { 0.0 } else { model.ribbon.edge_range };
        let sharpness = range * radius / model.ribbon.stiffness();
        let neglected = sharpness.powi(4) / 4.0;
        let mut harmonics = if neglected < SHARE * tolerance { 1 } else { 3 + sharpness as usize };
        let has_weak_field = conditions
            .iter()
            .any(|at| (1e-30..WEAK).contains(&at.amount(CYCLOTRON)) && at.components() == 2);
        let acoustic = acoustic_shares(models, conditions);
        let mut resonances: Vec<(f64, f64)> = Vec::new();
        let mut fineness = (1e-3 / tolerance).powf(0.25).max(0.8);
        loop {
            harmonics = harmonics.min(MOST_HARMONICS);
            let mut bounds = divide(model, &widths(models, has_weak_field, &resonances), fineness);
            // The rate near the band edge shows only once the cells there are thin.
            while conditions.iter().any(Conditions::has_resonance) {
                let cells = Shells::between(bounds.clone(), model.band_edge);
                let equation =
                    Linearised::new(models, &mut tables, &cells, (harmonics, sines), effort)?;
                let is_unresolved = |&(at, width): &(f64, f64)| {
                    !resonances.iter().any(|&(known, its)| known == at && its < 1.5 * width)
                };
                let of = |at| resonance(&equation, &cells, model, at, SHARE * tolerance);
                let new = Vec::from_iter(conditions.iter().filter_map(of).filter(is_unresolved));
                if new.is_empty() {
                    break;
                }
                resonances.extend(new);
                bounds = divide(model, &widths(models, has_weak_field, &resonances), fineness);
            }
            let mut equation = |parts: usize| {
                let cells = Shells::between(subdivided(&bounds, parts), model.band_edge);
                Linearised::new(models, &mut tables, &cells, (harmonics, sines), effort)
            };
            let finest = equation(4)?;
            check_bounded(&finest, conditions)?;
            let basis = Basis::new(&finest, conditions, SHARE * tolerance, effort)?;
            let halved = coarsened(&basis.vectors, harmonics);
            let middle = Reduced::new(&equation(2)?, &halved);
            let coarse = Reduced::new(&equation(1)?, &coarsened(&halved, harmonics));
            let reduced = basis.reduced.extrapolated(&middle);

            let [best, fine, rough] = [&reduced, &basis.reduced, &middle.extrapolated(&coarse)]
                .map(|reduced| reduced.tensors(conditions));
            // The error of `rough` is about 16 times that of `best`. The distance of `best` from
            // either `rough` or `fine` can vanish by luck, so both are used.
            let of_cells = |n: usize| {
                (distance(&best[n], &rough[n]) / 3.0).max(distance(&best[n], &fine[n]) / 10.0)
                    + IRREGULAR * acoustic[n] / (fineness * fineness)
            };
            let worst = (0..conditions.len()).map(of_cells).fold(0.0, f64::max);
            let truncation = if harmonics == 1 { neglected } else { last_share(&finest, &basis) };
            let cells = finest.size() / harmonics;
            let wants_cells = worst > (1.0 - 2.0 * SHARE) * tolerance && 2 * cells < MOST_CELLS;
            let wants_harmonics = truncation > SHARE * tolerance && harmonics < MOST_HARMONICS;
            if !(wants_cells || wants_harmonics) || effort.share_spent() > 0.3 {
                let error = |n: usize| of_cells(n) + basis.error + truncation;
                let errors: Vec<f64> = (0..conditions.len()).map(error).collect();
                let is_finite = errors.iter().all(|error| error.is_finite());
                let response = Self { reduced, errors, cells, harmonics };
                return if is_finite { Ok(response) } else { Err(Failure::Diverged) };
            }
            if wants_cells {
                fineness *= (2.0 * worst / tolerance).cbrt().clamp(1.3, 2.5);
            }
            if wants_harmonics {
                harmonics += harmonics.div_ceil(2);
            }
        }
    }

    pub fn tensors(&self, conditions: &[Conditions]) -> Vec<Tensor> {
        self.reduced.tensors(conditions)
    }
}

/// The rough share of inelastic acoustic phonons in the scattering, under each of the conditions.
fn acoustic_shares(models: &[Model], conditions: &[Conditions]) -> Vec<f64> {
    let parts: Vec<[f64; 2]> = models.iter().map(scattering).collect();
    let total = |at: &Conditions| {
        parts.iter().enumerate().map(|(n, [_, rate])| at.amount(n) * rate).sum::<f64>()
    };
    conditions.iter().map(|at| parts[0][0] / total(at).max(f64::MIN_POSITIVE)).collect()
}

/// The kinetic energy at which ω_c = ω, or the nearest to that, and the width that cells need there.
/// In a clean sheet this cyclotron resonance is far narrower than k_BT. None if it cannot matter.
fn resonance(
    equation: &Linearised,
    cells: &Shells,
    model: &Model,
    at: &Conditions,
    negligible: f64,
) -> Option<(f64, f64)> {
    let energy =
        at.has_resonance().then(|| turning(model) * at.amount(CYCLOTRON) / at.angular_frequency)?;
    let kinetic = (energy - model.band_edge).max(0.0);
    let index = equation.harmonics * (cells.bounds.partition_point(|&bound| bound <= kinetic) - 1);
    let weights = &equation.parts[INERTIA].diagonal;
    let sharpness = at.angular_frequency * weights.get(index)? / equation.floor(at)[index];
    // A cell at the peak conducts up to `sharpness`² times as well as the others.
    let share = weights[index] / weights.iter().step_by(equation.harmonics).sum::<f64>();
    let width = (energy / sharpness.min(SHARPEST)).hypot(model.band_edge + kinetic - energy);
    (share * sharpness.powi(2).max(1.0) > negligible * negligible)
        .then_some((kinetic, AT_A_RESONANCE * width))
}

/// Pairs of an energy and the width of the cells there.
fn widths(models: &[Model], has_weak_field: bool, resonances: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let (model, thermal) = (&models[0], models[0].ribbon.thermal_energy);
    let level = if model.stays { model.level } else { 0.0 };
    let top = level + REACH * thermal + model.phonon_energies().fold(0.0, f64::max);
    let at_edge = if has_weak_field {
        (model.band_edge / thermal).clamp(4e-3, AT_THE_EDGE)
    } else {
        AT_THE_EDGE
    };
    let boltzmann_factor = |energy: f64, power: f64| (power * energy / thermal).min(50.0).exp();
    let mut widths = vec![(0.0, at_edge * thermal * boltzmann_factor(level, 0.4))];
    widths.push((level, AT_THE_LEVEL * thermal));
    // Cells ħω from the level may be wider for a frozen-out phonon, unless only phonons scatter.
    let has_elastic = models.iter().any(|model| model.phonons().count() < model.kernels.len());
    for phonon in model.phonon_energies() {
        let width =
            AT_THE_LEVEL * thermal * if has_elastic { boltzmann_factor(phonon, 0.2) } else { 1.0 };
        widths.extend([level - phonon, level + phonon].map(|end| (end.max(0.0), width)));
    }
    widths.extend(resonances.iter().filter(|&&(energy, _)| energy < top));
    widths.push((top, top));
    widths.sort_by(|a, b| a.0.total_cmp(&b.0));
    let with_middles = |pair: &[(f64, f64)]| [pair[0], ((pair[0].0 + pair[1].0) / 2.0, top)];
    limited(widths.windows(2).flat_map(with_middles).chain([(top, top)]).collect(), WIDENING)
}

/// Averages vectors onto cells that are twice as wide.
fn coarsened(vectors: &[Vec<f64>], harmonics: usize) -> Vec<Vec<f64>> {
    let means = |pair: &[f64]| {
        Vec::from_iter((0..harmonics).map(|n| (pair[n] + pair[harmonics + n]) / 2.0))
    };
    vectors.iter().map(|vector| vector.chunks(2 * harmonics).flat_map(means).collect()).collect()
}

/// The largest relative difference between two tensors, in any entry or in Re μ_xx alone.
fn distance(one: &Tensor, other: &Tensor) -> f64 {
    let relative = |([a, b], [c, d]): (&[f64; 2], &[f64; 2])| {
        (a - c).hypot(b - d) / a.hypot(*b).max(f64::MIN_POSITIVE)
    };
    one.iter().zip(other).map(relative).fold((other[0][0] / one[0][0] - 1.0).abs(), f64::max)
}

/// The last harmonic's share in the squared norm of the first basis vector, a normalised solution.
fn last_share(equation: &Linearised, basis: &Basis) -> f64 {
    let (weights, harmonics) = (&equation.parts[INERTIA].diagonal, equation.harmonics);
    let last = basis.vectors[0].iter().zip(weights).skip(harmonics - 1).step_by(harmonics);
    last.map(|(entry, weight)| weight * entry * entry).sum()
}

/// Fails if the mean time between collisions is so long that only `LEAST_RATE` limits it.
fn check_bounded(equation: &Linearised, conditions: &[Conditions]) -> Result<(), Failure> {
    let weights = &equation.parts[INERTIA].diagonal;
    for at in conditions {
        let flights = weights.iter().zip(equation.floor(at)).map(|(w, rate)| w * (w / rate));
        if flights.sum::<f64>() * LEAST_RATE > 0.1 * weights.iter().sum::<f64>() {
            return Err(Failure::Unbounded);
        }
    }
    Ok(())
}
