//! The Boltzmann equation linearised about equilibrium, on one grid. Only odd harmonics respond.
//!
//! Each row is weighted by ∫ ε (−∂f₀/∂ε) dε over its cell, divided by the density. That makes every
//! part of the operator symmetric, and the mobility the dot product of the source with φ. An index
//! runs over the cells, and within each over the harmonics 1, 3, 5 and so on.

use super::acoustic::Acoustic;
use super::angles::Angles;
use super::angular_tables::AngularTables;
use super::banded::{Banded, reaches};
use super::conditions::{COLLISION_PARTS, CYCLOTRON, Conditions, INERTIA, PARTS, Term};
use super::effort::{Effort, Failure};
use super::elastic::Elastic;
use super::fourier::{Fourier, tabulated};
use super::gmres::{add_multiple, gmres};
use super::grid::{ODD, Shells};
use super::model::Model;
use super::transitions::{Transition, transitions};
use super::warming::LEAST_RATE;
use std::f64::consts::FRAC_1_SQRT_2;

/// 1 T in V·ps/nm².
const TESLA: f64 = 1e-6;
/// The tolerance of GMRES. It is far below the error of any reduced model built on its solutions.
const RESIDUAL: f64 = 1e-7;
/// Far from resonance a residual is divided by ω_c − ω, not by the rate. The bound takes this share
/// of that, which leaves room for the coupling of the cells.
const OFF_RESONANCE: f64 = 0.01;
/// The preconditioner has this share of ω as a further rate. Its factors, found without pivoting,
/// lose (ωτ)² of their precision.
const STEADYING: f64 = 1e-7;
/// Long-range edge scattering couples the harmonics too strongly for Gershgorin's bound. The lowest
/// eigenvalue of its block is then taken to be at least this share of its diagonal.
const LEAST_EIGENVALUE: f64 = 0.05;

/// ω_c ε/B, in eV/(ps·T).
pub fn turning(model: &Model) -> f64 {
    TESLA * model.ribbon.fermi_velocity.powi(2)
}

/// A symmetric matrix. An empty one is zero.
#[derive(Clone, Default)]
pub struct Part {
    pub diagonal: Vec<f64>,
    /// The row, the column and the value of each entry on one side of the diagonal.
    pairs: Vec<(u32, u32, f64)>,
    /// A diagonal lower bound: this matrix minus `floor` is positive semidefinite.
    floor: Vec<f64>,
}

impl Part {
    fn of_diagonal(diagonal: Vec<f64>) -> Self {
        Self { floor: diagonal.clone(), diagonal, pairs: Vec::new() }
    }

    /// Adds `factor` times its product with `vector` to `out`.
    pub fn apply(&self, factor: f64, vector: &[f64], out: &mut [f64]) {
        for ((out, entry), value) in out.iter_mut().zip(&self.diagonal).zip(vector) {
            *out += factor * entry * value;
        }
        for &(row, column, entry) in &self.pairs {
            out[row as usize] += factor * entry * vector[column as usize];
            out[column as usize] += factor * entry * vector[row as usize];
        }
    }
}

/// f₀ = 1/(`exclusion` + exp((u − `level`)/k_BT)), in any unit.
struct Equilibrium {
    level: f64,
    exclusion: f64,
    thermal_energy: f64,
}

impl Equilibrium {
    fn of(model: &Model) -> Self {
        let (level, exclusion) = if model.stays { (model.level, model.unit) } else { (0.0, 0.0) };
        Self { level, exclusion, thermal_energy: model.ribbon.thermal_energy }
    }

    /// f₀(upper) (1 − f₀(lower))/k_BT, which is −∂f₀/∂ε if the two energies are the same.
    fn flow(&self, lower: f64, upper: f64) -> f64 {
        let power = |at: f64| ((at - self.level) / self.thermal_energy).clamp(-200.0, 200.0).exp();
        let (below, above) = (power(lower), power(upper));
        below / ((self.exclusion + below) * (self.exclusion + above) * self.thermal_energy)
    }
}

pub struct Linearised {
    pub harmonics: usize,
    pub parts: Vec<Part>,
    /// The velocity along the field, for the cosines or for the sines.
    pub source: Vec<f64>,
}

impl Linearised {
    /// Each of the `models` has the channels of one part of C, and `tables` of its own. The sines
    /// are left out unless they are wanted.
    pub fn new(
        models: &[Model],
        tables: &mut [AngularTables],
        cells: &Shells,
        (harmonics, sines): (usize, bool),
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let (model, size) = (&models[0], cells.len() * harmonics);
        let (equilibrium, ribbon) = (Equilibrium::of(model), &model.ribbon);
        let energy = |cell: usize| model.band_edge + cells.centres[cell];
        let speed = |cell: usize| ribbon.radius(cells.centres[cell]) / energy(cell);
        let by_cell = cells.weights.iter().zip(&cells.centres);
        let mut weights: Vec<f64> = by_cell.map(|(w, &at)| w * equilibrium.flow(at, at)).collect();
        // Normalise by the density on these same cells, so the Hall resistance has its exact limit.
        let count = |cell: usize| weights[cell] * speed(cell).powi(2) * energy(cell) / 2.0;
        let scale = 1.0 / (0..cells.len()).map(count).sum::<f64>();
        weights.iter_mut().for_each(|weight| *weight *= scale);

        let weighted = |of: &dyn Fn(usize, usize) -> f64| -> Vec<f64> {
            let position = |index: usize| (index / harmonics, 2 * (index % harmonics) + 1);
            (0..size).map(position).map(|(cell, order)| weights[cell] * of(cell, order)).collect()
        };
        let mut parts = vec![Part::default(); PARTS];
        for (number, (model, tables)) in models.iter().zip(tables).enumerate() {
            if number > 0 && model.kernels.is_empty() {
                continue;
            }
            let least = if number == 0 { LEAST_RATE } else { 0.0 };
            let mut part = Part::of_diagonal(weighted(&|_, _| least));
            let acoustic = Acoustic::new(model, cells, 2 * harmonics, effort)?;
            add_phonons(&mut part, model, (cells, &acoustic), scale, tables, effort)?;
            let angles = Angles::new(2 * harmonics, sines);
            let elastic = Elastic::new(model, (cells, &acoustic), angles.of(ODD), tables, effort)?;
            for sine in [false, true].into_iter().filter(|&sine| sines || !sine) {
                let mut part = part.clone();
                add_elastic(&mut part, &elastic, &angles, sine, &weights);
                parts[usize::from(sine) * COLLISION_PARTS + number] = part;
            }
        }
        let turning = turning(model);
        parts[INERTIA] = Part::of_diagonal(weighted(&|_, _| 1.0));
        parts[CYCLOTRON] =
            Part::of_diagonal(weighted(&|cell, order| order as f64 * turning / energy(cell)));
        let along = FRAC_1_SQRT_2 * ribbon.fermi_velocity;
        let source = weighted(&|cell, order| if order == 1 { along * speed(cell) } else { 0.0 });
        Ok(Self { harmonics, parts, source })
    }

    pub fn size(&self) -> usize {
        self.source.len()
    }

    fn apply(&self, terms: &[Term], state: &[f64]) -> Vec<f64> {
        let (size, mut out) = (self.size(), vec![0.0; state.len()]);
        for &Term { row, column, part, factor } in terms {
            self.parts[part].apply(factor, &state[column * size..], &mut out[row * size..]);
        }
        out
    }

    /// A diagonal lower bound on C, indexed by component and index.
    pub fn floor(&self, at: &Conditions) -> Vec<f64> {
        let mut floor = vec![0.0; at.components() * self.size()];
        for (component, floor) in floor.chunks_mut(self.size()).enumerate() {
            for part in Conditions::collision_parts(component) {
                add_multiple(floor, at.amount(part), &self.parts[part].floor);
            }
        }
        floor
    }

    /// φ by component and index, for a field along one axis. The terms within a cell are solved
    /// directly, and the phonons that couple the cells by GMRES.
    pub fn solve(
        &self,
        at: &Conditions,
        axis: usize,
        effort: &Effort,
    ) -> Result<Vec<f64>, Failure> {
        let (size, components, terms) = (self.size(), at.components(), Vec::from_iter(at.terms()));
        let mut entries = Vec::new();
        for &Term { row, column, part, factor } in &terms {
            let mut add = |one: usize, other: usize, entry: f64| {
                entries.push((one * components + row, other * components + column, factor * entry));
            };
            let Part { diagonal, pairs, .. } = &self.parts[part];
            diagonal.iter().enumerate().for_each(|(index, &entry)| add(index, index, entry));
            for &(one, other, entry) in pairs.iter().filter(|_| self.harmonics > 1) {
                let (one, other) = (one as usize, other as usize);
                if one / self.harmonics == other / self.harmonics {
                    add(one, other, entry);
                    add(other, one, entry);
                }
            }
        }
        let shift = STEADYING * at.angular_frequency;
        for (index, weight) in
            self.parts[INERTIA].diagonal.iter().enumerate().filter(|_| shift > 0.0)
        {
            let rows = index * components..(index + 1) * components;
            entries.extend(rows.map(|row| (row, row, shift * weight)));
        }
        let cost = 20 * entries.len();
        let within_cells = Banded::new(&reaches(size * components, &entries), entries);
        let within_cells = within_cells.ok_or(Failure::Diverged)?;
        let relax = |state: &[f64]| -> Vec<f64> {
            let by_index = (0..size).flat_map(|index| state[index..].iter().step_by(size));
            let mut values: Vec<f64> = by_index.copied().collect();
            within_cells.solve(&mut values);
            let by_component = (0..components).flat_map(|n| values[n..].iter().step_by(components));
            by_component.copied().collect()
        };
        let multiply = |state: &[f64]| {
            effort.spend(cost)?;
            Ok(relax(&self.apply(&terms, state)))
        };
        let mut source = vec![0.0; components * size];
        source[axis * size..][..size].copy_from_slice(&self.source);
        Ok(gmres(multiply, relax(&source), &self.floor(at), RESIDUAL)?.solution)
    }

    /// A bound on the relative error of the conductivity from `state`, a reduced-order solution.
    ///
    /// That error is of second order: at most r·C⁻¹r for the residual r, while Re σ = φ·Cφ. The
    /// part across the field is bounded by itself, since σ_xy depends on it however small it is.
    pub fn error_bound(&self, at: &Conditions, axis: usize, state: &[f64]) -> f64 {
        let (size, floor) = (self.size(), self.floor(at));
        let mut residual = self.apply(&Vec::from_iter(at.terms()), state);
        add_multiple(&mut residual[axis * size..], -1.0, &self.source);
        let term = |part: usize, index: usize| at.amount(part) * self.parts[part].diagonal[index];
        let detuning = |index: usize| term(CYCLOTRON, index) - term(INERTIA, index);
        let (mut errors, mut norms) = ([0.0; 2], [f64::MIN_POSITIVE; 2]);
        for component in 0..at.components() {
            for index in component * size..(component + 1) * size {
                let detuning = OFF_RESONANCE * detuning(index % size).abs();
                errors[component % 2] += residual[index].powi(2) / floor[index].max(detuning);
                norms[component % 2] += state[index].powi(2) * floor[index];
            }
        }
        let across = 1 - axis;
        (errors[axis] / (norms[0] + norms[1])).max(errors[across] / norms[across])
    }
}

/// A transition with the flow Φ in equilibrium adds Φ⟨shape × (φ − φ′)²⟩ to φ·Cφ.
fn add_phonons(
    part: &mut Part,
    model: &Model,
    (cells, acoustic): (&Shells, &Acoustic),
    scale: f64,
    tables: &mut AngularTables,
    effort: &Effort,
) -> Result<(), Failure> {
    let (harmonics, equilibrium) = (part.diagonal.len() / cells.len(), Equilibrium::of(model));
    let mut add = |cells: [usize; 2], coefficient: &dyn Fn(usize) -> f64| {
        let leaving = coefficient(0);
        for harmonic in 0..harmonics {
            let returning = coefficient(2 * harmonic + 1);
            let ends = cells.map(|cell| cell * harmonics + harmonic);
            for index in ends {
                part.diagonal[index] += leaving;
                part.floor[index] += (leaving - returning.abs()).max(0.0);
            }
            if returning != 0.0 {
                part.pairs.push((ends[0] as u32, ends[1] as u32, -returning));
            }
        }
    };
    for (number, kernel) in model.phonons() {
        let table = tables.entry((number, tabulated(2 * harmonics))).or_default();
        let mut fourier = Fourier::new(&model.ribbon, kernel, 2 * harmonics)
            .expect("a phonon is the same in every direction");
        for (Transition { lower, upper, down, .. }, energy) in transitions(model, kernel, cells) {
            let flow = scale * down * equilibrium.flow(energy, energy + kernel.phonon_energy);
            fourier.select(energy, table, effort)?;
            add([lower, upper], &|order| flow * fourier.coefficient(order));
        }
    }
    for (n, &Transition { lower, upper, .. }) in
        acoustic.by_order.iter().take(1).flatten().enumerate()
    {
        let flow = scale * equilibrium.flow(cells.centres[lower], cells.centres[upper]);
        add([lower, upper], &|order| {
            acoustic.by_order.get(order).map_or(0.0, |all| flow * all[n].down)
        });
    }
    Ok(())
}

/// Adds elastic scattering to the part for the cosines, or to that for the sines.
fn add_elastic(part: &mut Part, elastic: &Elastic, angles: &Angles, sine: bool, weights: &[f64]) {
    let (odd, size) = (angles.of(ODD), part.diagonal.len());
    let (harmonics, mut own, mut coupled) =
        (size / weights.len(), vec![0.0; size], vec![0.0; size]);
    for (row, column, rates) in elastic.entries.iter().filter(|entry| odd[entry.0].sine == sine) {
        for (cell, (rate, weight)) in rates.iter().zip(weights).enumerate() {
            let [one, other] = [row, column].map(|&n| cell * harmonics + odd[n].order / 2);
            if one == other {
                own[one] = weight * rate;
            } else {
                coupled[one] += (weight * rate).abs();
            }
            if one < other {
                part.pairs.push((one as u32, other as u32, weight * rate));
            }
        }
    }
    for index in 0..size {
        part.diagonal[index] += own[index];
        part.floor[index] +=
            (own[index] - coupled[index]).max(LEAST_EIGENVALUE * own[index]).max(0.0);
    }
}
