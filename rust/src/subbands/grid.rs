//! The staggered grid: f(±κ) = e ± o, with the even part e on nodes in energy, and the odd part o on
//! the cells between them.
//!
//! All subbands share the nodes, so elastic scattering keeps the energy exactly. Each subband starts
//! at a node, where the others' o may jump. Each shell is weighted by its exact width in κ, which
//! integrates the van Hove peaks.

use super::branch::{Branch, weight_of_momentum};
use super::pieces::Group;
use crate::noise_free::Model;
use crate::noise_free::mesh::{Mesh, Stop, stops};
use crate::noise_free::shells::Shells;
use crate::noise_free::warming::scattering;
use crate::physics::armchair::Subband;

pub const EVEN: usize = 0;
pub const ODD: usize = 1;

/// A layer's cells end where the electrons that enter it have fallen by these powers of e.
const DEPTHS: [f64; 6] = [0.25, 0.6, 1.1, 1.9, 3.2, 6.0];
/// So many subbands get layers. Each further one is a small part of the rate.
const LAYERED: usize = 2;
/// What a layer reflects hardly counts if a free flight gains less than this share of the phonon.
const LEAST_FLIGHT: f64 = 1e-3;
/// In eV of κ. The parts of a thinner layer would be lost in rounding.
const LEAST_MOMENTUM: f64 = 1e-4;
/// Electrons land in no cell slower than this v/v_F. Acoustic phonons spread them by four times that.
const SLOWEST: f64 = 0.01;

/// Splits each cell into `parts`, evenly in the root of the energy above the last of the `stops`
/// that is a bound. Rates go as that root, so the error stays of second order.
pub fn graded(bounds: &[f64], stops: &[Stop], parts: usize) -> Vec<f64> {
    let (mut graded, mut origin) = (Vec::with_capacity(parts * bounds.len()), bounds[0]);
    for ends in bounds.windows(2) {
        if stops.iter().any(|stop| stop.energy == ends[0]) {
            origin = ends[0];
        }
        let [low, high] = [ends[0], ends[1]].map(|end| (end - origin).sqrt());
        let inner =
            |part: usize| origin + (low + (high - low) * part as f64 / parts as f64).powi(2);
        graded.extend([ends[0]].into_iter().chain((1..parts).map(inner)));
    }
    graded.push(bounds[bounds.len() - 1]);
    graded
}

/// The mesh's bounds, and more just above each threshold of emission into a low edge. The rate
/// diverges there, and in a narrow ribbon the field carries an electron only a tiny way in. A wider
/// cell would reflect it. It then lands as close above the edge, which gets thin cells too.
fn with_layers(model: &Model, mesh: &Mesh, groups: &[Group]) -> Vec<f64> {
    let (mut bounds, drift) = (mesh.bounds.clone(), model.drift[0].abs());
    let mut add = |start: f64, layers: &mut dyn Iterator<Item = f64>| {
        if let Some(ends) = mesh.bounds.windows(2).find(|ends| ends[0] == start) {
            bounds.extend(layers.take_while(|&x| x < (ends[1] - start) / 2.0).map(|x| start + x));
        }
    };
    for subband in model.subbands(mesh.top()).take(LAYERED) {
        let (above, mut landing) = (|x: f64| subband.energy(x) - subband.bottom, f64::INFINITY);
        for group in groups {
            let phonon = group.kernel().map_or(0.0, |kernel| kernel.phonon_energy);
            if phonon > 0.0 && drift > LEAST_FLIGHT * phonon * scattering(model)[1] {
                let reach = drift * weight_of_momentum(model) / group.at_threshold(subband, phonon);
                let reach = reach.max(LEAST_MOMENTUM);
                add(subband.bottom + phonon, &mut DEPTHS.iter().map(|depth| above(depth * reach)));
                landing = landing.min(reach);
            }
        }
        let first = (DEPTHS[0] * landing).max(SLOWEST * subband.mass.abs()).min(mesh.top());
        add(subband.bottom, &mut (0..).map(|n| above(first * 2f64.powi(n))));
    }
    bounds.sort_by(f64::total_cmp);
    bounds
}

/// Values are listed by node or cell, and then by subband. A cell has the index of the node below.
pub struct Grid {
    pub nodes: Vec<f64>,
    /// Where each node's values start, and where the last node's end.
    pub starts: Vec<usize>,
    /// By parity. Those of the nodes reach from the middle of one cell to that of the next.
    pub branches: [Vec<Branch>; 2],
    pub shells: [Shells; 2],
    /// For each value of a cell: the index of the node above, and the cell's width in energy.
    pub above: Vec<usize>,
    pub widths: Vec<f64>,
    /// For each value of a node: the number of that node.
    pub levels: Vec<usize>,
    /// The cells in each of the mesh's.
    pub parts: usize,
}

impl Grid {
    /// The grid with `parts` cells in each of the mesh's, and of the layers that the `groups` need.
    pub fn new(model: &Model, mesh: &Mesh, groups: &[Group], parts: usize) -> Self {
        let (top, bounds) = (mesh.top(), with_layers(model, mesh, groups));
        let halves = graded(&bounds, &stops(model, top), 2 * parts);
        let [nodes, middles] =
            [0, 1].map(|first| Vec::from_iter(halves[first..].iter().copied().step_by(2)));
        let subbands: Vec<Subband> = model.subbands(top).collect();
        let (mut starts, mut levels) = (vec![0], Vec::new());
        for (level, &node) in nodes.iter().enumerate() {
            starts.push(starts[level] + subbands.partition_point(|one| one.bottom <= node));
            levels.resize(starts[level + 1], level);
        }

        let branches = [EVEN, ODD].map(|parity| {
            let branch = |(number, &subband): (usize, &Subband)| {
                let first = nodes.partition_point(|&node| node < subband.bottom);
                let inner = if parity == EVEN {
                    &middles[first..]
                } else {
                    &nodes[first + 1..nodes.len() - 1]
                };
                let bounds = [&[subband.bottom], inner, &[top]].concat();
                let indices =
                    starts[first..nodes.len() - parity].iter().map(|start| start + number);
                Branch::new(subband, bounds.into_iter(), indices.collect())
            };
            subbands.iter().enumerate().map(branch).collect::<Vec<_>>()
        });
        let shells = [EVEN, ODD].map(|parity| {
            let (count, energies) = (starts[nodes.len() - parity], [&nodes, &middles][parity]);
            let (mut bounds, mut weights) = (vec![top; count + 1], vec![0.0; count]);
            for branch in &branches[parity] {
                for (&index, ends) in branch.indices.iter().zip(branch.bounds.windows(2)) {
                    bounds[index] = ends[0][0];
                    weights[index] = weight_of_momentum(model) * (ends[1][1] - ends[0][1]);
                }
            }
            let centres = levels[..count].iter().map(|&level| energies[level]).collect();
            Shells { bounds, centres, weights }
        });
        let cells = levels[..shells[ODD].len()].iter();
        let above = (0..)
            .zip(cells.clone())
            .map(|(n, &level)| n + starts[level + 1] - starts[level])
            .collect();
        let widths = cells.map(|&level| nodes[level + 1] - nodes[level]).collect();
        Self { nodes, starts, branches, shells, above, widths, levels, parts }
    }

    /// The e and the o of a state.
    pub fn split<'s>(&self, state: &'s [f64]) -> (&'s [f64], &'s [f64]) {
        state.split_at(self.levels.len())
    }

    /// By parity: e and o on its shells. The other parity's part is the mean of its two neighbours.
    pub fn pairs(&self, state: &[f64]) -> [Vec<[f64; 2]>; 2] {
        let (even, odd) = self.split(state);
        let mut on_nodes: Vec<[f64; 2]> = even.iter().map(|&e| [e, 0.0]).collect();
        let on_cell = |(below, (&o, &above)): (usize, (&f64, &usize))| {
            on_nodes[below][ODD] += o / 2.0;
            on_nodes[above][ODD] += o / 2.0;
            [(even[below] + even[above]) / 2.0, o]
        };
        let on_cells = odd.iter().zip(&self.above).enumerate().map(on_cell).collect();
        [on_nodes, on_cells]
    }
}
