//! The response of the subbands to a weak field.
//!
//! With o = F (−∂f₀/∂ε) φ, the equation is a [`Network`]. φ is constant on cells, which gives the
//! mobility to second order. It dips at every threshold, and no drift smooths that out. So each
//! subband has its own cells, which end at its own thresholds.

use super::branch::{Branch, weight_of_momentum};
use super::grid::graded;
use super::network::{Edge, Network};
use super::pieces::{Piece, Tables, lists};
use crate::noise_free::mesh::{LEAST_ROOM, Mesh, Profile, Stop, divide_at, limited};
use crate::noise_free::problem::{Problem, Solution};
use crate::noise_free::refine::refine;
use crate::noise_free::scheme::{Mobility, OnMesh};
use crate::noise_free::warming::scattering;
use crate::noise_free::{Effort, Failure, Model};
use crate::physics::armchair::Subband;
use crate::physics::constants::MOBILITY;
use crate::physics::kernel::{Shape, sound_factors};
use std::f64::consts::PI;

/// The widest cells at the Fermi level in k_BT, and the share by which they widen from there.
const AT_THE_LEVEL: f64 = 0.3;
const WIDENING: f64 = 0.22;
/// In k_BT from the Fermi level: the reach of the grid, and of the thresholds that are bounds.
const REACH: f64 = 17.0;
const NEAR: f64 = 7.0;
/// The most cells across an acoustic phonon, at a fineness of 1.
const MOST_IN_A_PHONON: f64 = 80.0;

pub fn mobility(model: &Model, tolerance: f64, effort: &Effort) -> Result<Mobility, Failure> {
    let estimate = refine(&Response { model, tolerance }, None, tolerance, effort)?;
    let value = MOBILITY * model.ribbon.fermi_velocity.powi(2) * estimate.values[0];
    Ok(Mobility { value, relative_error: estimate.relative_error, ..Mobility::default() })
}

/// The Fermi level, and the energy of the acoustic phonons that turn an electron back there.
fn level_and_sound(model: &Model) -> [f64; 2] {
    let level = model.at_rest()[2];
    let radius = model.ribbon.radius(level + model.ribbon.thermal_energy);
    [level, model.sound().map_or(0.0, |(_, speed)| 2.0 * speed * radius)]
}

/// Pairs of an energy and the width of the cells there.
fn widths(model: &Model) -> Vec<(f64, f64)> {
    let ([level, sound], thermal) = (level_and_sound(model), model.ribbon.thermal_energy);
    let mut widths = vec![(level, AT_THE_LEVEL * thermal)];
    let across = (AT_THE_LEVEL * thermal).max(sound / MOST_IN_A_PHONON);
    // Cells ħω from the level may be wider for a frozen-out phonon, unless only such phonons scatter.
    let has_others = model.phonons().count() < model.kernels.len();
    let of_phonon = |energy: f64| {
        (
            energy,
            AT_THE_LEVEL
                * thermal
                * (0.3 * f64::from(has_others) * energy / thermal).min(50.0).exp(),
        )
    };
    let mut top = level + REACH * thermal;
    for (energy, width) in model.phonon_energies().map(of_phonon).chain([(sound, across)]) {
        widths.extend([level - energy, level + energy].map(|end| (end.max(0.0), width)));
        top = top.max(level + energy + if has_others { NEAR + 3.0 } else { REACH } * thermal);
    }
    widths.extend([(0.0, top), (top, top)]);
    widths.sort_by(|a, b| a.0.total_cmp(&b.0));
    let with_middles = |pair: &[(f64, f64)]| {
        let middle = (pair[0].0 + pair[1].0) / 2.0;
        [pair[0], (middle, if (middle - level).abs() < sound { across } else { top })]
    };
    limited(widths.windows(2).flat_map(with_middles).chain([(top, top)]).collect(), WIDENING)
}

/// The energies near the Fermi level at which a subband starts to scatter into the edge of another.
fn thresholds(model: &Model, own: Subband, subbands: &[Subband]) -> Vec<Stop> {
    let [level, sound] = level_and_sound(model);
    let mut energies = Vec::new();
    for (other, kernel) in subbands.iter().flat_map(|x| model.kernels.iter().map(move |y| (x, y))) {
        let across = PI * weight_of_momentum(model) * own.index.abs_diff(other.index) as f64;
        let next = |u: f64, side: f64| match kernel.shape {
            // The rate diverges where the other state moves along with the phonon.
            Shape::Sound(speed) => {
                let (along, length) = (own.momentum(u), own.momentum(u).hypot(across).max(1e-100));
                side * speed * length - other.mass.abs() * (speed * along / length).powi(2) / 2.0
            }
            _ => side * kernel.phonon_energy,
        };
        let threshold = |side: f64| (0..4).fold(other.bottom, |u, _| other.bottom + next(u, side));
        energies.extend([threshold(1.0), threshold(-1.0)]);
    }
    let near = NEAR * model.ribbon.thermal_energy + sound;
    energies.retain(|&energy| energy > own.bottom && (energy - level).abs() < near);
    let stops = energies.into_iter().map(|energy| Stop { energy, room: LEAST_ROOM / 8.0 });
    stops.chain([Stop { energy: own.bottom, room: 0.0 }]).collect()
}

impl<'a> OnMesh<'a> for Network {
    type Tables = Tables;
    type Distribution = ();
    /// As in the steady state.
    const LEAST_ERROR: f64 = 0.5;

    /// Only the mesh's fineness counts, since it is known beforehand where the response lies.
    fn on_mesh(
        model: &'a Model,
        mesh: &Mesh,
        parts: usize,
        tables: &mut Tables,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let ([factor, exclusion, level], widths) = (model.at_rest(), widths(model));
        let coldness = 1.0 / model.ribbon.thermal_energy;
        let rise = |u: f64| ((u - level) * coldness).clamp(-300.0, 300.0).exp();
        let top = widths[widths.len() - 1].0;
        let subbands: Vec<Subband> = model.subbands(top).collect();
        let (mut branches, mut masses, mut sources) = (Vec::new(), Vec::new(), Vec::new());
        for &subband in &subbands {
            let stops = thresholds(model, subband, &subbands);
            let mut bounds = divide_at(stops.clone(), &widths, mesh.fineness);
            bounds.retain(|&bound| bound >= subband.bottom);
            let bounds = graded(&bounds, &stops, parts);
            let indices = (sources.len()..sources.len() + bounds.len() - 1).collect();
            let branch = Branch::new(subband, bounds.into_iter(), indices);
            for ends in branch.bounds.windows(2) {
                let [low, high] = [ends[0][0], ends[1][0]].map(rise);
                let fall = (high - low) / (exclusion + high) / (exclusion + low);
                sources.push(weight_of_momentum(model) * factor * fall / model.electrons);
                let per_velocity = (ends[1][1] - ends[0][1]) / (ends[1][0] - ends[0][0]);
                masses.push(sources[sources.len() - 1] * per_velocity);
            }
            branches.push(branch);
        }

        let edges =
            lists(&tables.groups(model, top), &branches, effort, |group, number, expected| {
                let (mut edges, kernel) = (Vec::with_capacity(expected), group.kernel());
                let is_sound = kernel.is_some_and(|kernel| matches!(kernel.shape, Shape::Sound(_)));
                let own = kernel
                    .filter(|_| !is_sound)
                    .map(|kernel| (kernel.phonon_energy * coldness).min(300.0));
                let fixed = own.map_or([1.0; 2], |x| [1.0 / x.exp_m1(), 1.0 + 1.0 / x.exp_m1()]);
                group.visit(&branches, number, |Piece { ends, energy, phonon, flows }| {
                    let [up, down] =
                        if is_sound { sound_factors(phonon * coldness) } else { fixed };
                    // The flow of absorption in equilibrium. The upper end rises by `down`/`up`.
                    let lower = rise(energy);
                    let vacancy = down * lower / (exclusion * up + down * lower);
                    let share =
                        up * vacancy / (exclusion + lower) * (factor * coldness / model.electrons);
                    let cells = ends.map(|(branch, shell)| branch.indices[shell] as u32);
                    let mut flows = flows.map(|flow| flow * share);
                    // Along a subband, this keeps the mean square of a jump that is shorter than a cell.
                    if is_sound && ends[0].0.subband.index == ends[1].0.subband.index {
                        let [low, high] = ends.map(|(branch, shell)| branch.middle(shell));
                        flows[0] *= if high > low { phonon / (high - low) } else { 0.0 };
                    }
                    if flows[0] + flows[1] > 0.0 {
                        edges.push(Edge(cells, flows));
                    }
                });
                edges
            })?;
        let counts = branches.iter().map(|branch| branch.indices.len()).collect();
        Ok(Self { edges, masses, sources, counts })
    }
}

struct Response<'a> {
    model: &'a Model,
    tolerance: f64,
}

impl<'a> Problem<'a, Network> for Response<'a> {
    fn model(&self) -> &'a Model {
        self.model
    }

    /// The thresholds of the in-scattering are no bounds. In random cases they added 30%. The ladders
    /// of `pieces.rs` add more, if acoustic phonons rule a few cold subbands: cells mix them too.
    fn caution(&self) -> f64 {
        let ([level, sound], [by_sound, by_all]) =
            (level_and_sound(self.model), scattering(self.model));
        let ladders = (-PI * PI * self.model.ribbon.thermal_energy / sound).exp() / self.tolerance;
        let subbands = self.model.subbands(level).count().max(1) as f64;
        1.3 + 3.0 * ladders.min(1.0) * by_sound / by_all.max(f64::MIN_POSITIVE) / subbands
    }

    fn first_mesh(&self) -> Mesh {
        Mesh::first(self.model, self.model.ribbon.thermal_energy, 0.0, 0)
    }

    fn needs_survey(&self) -> bool {
        false
    }

    fn solve(
        &self,
        network: &Network,
        _: Option<&Solution<()>>,
        _: &[f64],
        effort: &Effort,
    ) -> Result<Solution<()>, Failure> {
        let value = network.response(self.tolerance, effort)?;
        Ok(Solution {
            values: vec![value],
            scales: vec![value],
            details: 0,
            profile: Profile { curvature: Vec::new(), tail: 0.0, hot: 0.0 },
            state: None,
            snapshots: Vec::new(),
            steps: Vec::new(),
        })
    }
}
