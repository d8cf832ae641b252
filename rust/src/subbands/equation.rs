//! The Boltzmann equation of the subbands on one grid.
//!
//! With F = dκ/dt, the drift is −F ∂o/∂κ in e, and −F ∂e/∂κ in o. On the staggered grid each is minus
//! the adjoint of the other. So the drift is stable, conserves the density, and does the work J·E.

use super::distribution::Distribution;
use super::grid::{EVEN, Grid, ODD, weight_of_momentum};
use super::links::{Link, Links, TO_APPLY};
use super::preconditioner::Preconditioner;
use super::{pieces, profile, response};
use crate::noise_free::gmres::dot;
use crate::noise_free::mesh::{Mesh, Profile};
use crate::noise_free::shells::{Shells, Transition};
use crate::noise_free::{Answer, Effort, Failure, Model, scheme};
use std::cell::Cell;
use std::rc::Rc;

#[derive(Default)]
pub struct Tables {
    pieces: pieces::Tables,
    has_stalled: Rc<Cell<bool>>,
}

pub struct Linearisation {
    /// By parity: e and o on its shells, and the sums of [`Links::gain_and_loss`].
    pub pairs: [Vec<[f64; 2]>; 2],
    pub sums: [Vec<[f64; 4]>; 2],
    /// The field as a share of the model's.
    pub share: f64,
}

pub struct Equation<'a> {
    pub model: &'a Model,
    pub grid: Grid,
    pub links: [Links; 2],
    /// Whether GMRES has been slow on this grid or an earlier one.
    pub has_stalled: Rc<Cell<bool>>,
}

impl<'a> scheme::OnMesh<'a> for Equation<'a> {
    type Tables = Tables;
    type Distribution = Distribution;

    fn on_mesh(
        model: &'a Model,
        mesh: &Mesh,
        parts: usize,
        tables: &mut Tables,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let groups = tables.pieces.groups(model, mesh.top());
        let grid = Grid::new(model, mesh, &groups, parts);
        let links = |parity: usize| {
            Links::new(model, (&grid.branches[parity], &grid.shells[parity]), &groups, effort)
        };
        let links = [links(EVEN)?, links(ODD)?];
        Ok(Self { model, grid, links, has_stalled: tables.has_stalled.clone() })
    }
}

impl Equation<'_> {
    /// F times the weight of 1 eV of κ, under this share of the field.
    pub fn push(&self, share: f64) -> f64 {
        share * self.model.drift[0] * weight_of_momentum(self.model)
    }

    /// The weight of each entry of a state.
    pub fn weights(&self) -> impl Iterator<Item = &f64> {
        self.grid.shells[EVEN].weights.iter().chain(&self.grid.shells[ODD].weights)
    }

    /// ∂f/∂t from the drift, and from the `collisions` of each parity and shell times its weight.
    fn rate(
        &self,
        state: &[f64],
        share: f64,
        collisions: impl Fn(usize, usize) -> f64,
    ) -> Vec<f64> {
        let ((even, odd), push) = (self.grid.split(state), self.push(share));
        let mut rate = Vec::with_capacity(state.len());
        rate.extend((0..even.len()).map(|node| collisions(EVEN, node)));
        for (below, (o, &above)) in odd.iter().zip(&self.grid.above).enumerate() {
            rate[below] -= push * o;
            rate[above] += push * o;
            rate.push(collisions(ODD, below) - push * (even[above] - even[below]));
        }
        rate.iter_mut().zip(self.weights()).for_each(|(rate, weight)| *rate /= weight);
        rate
    }

    fn linearisation(&self, f: &[f64], share: f64, change: bool) -> Linearisation {
        let pairs = self.grid.pairs(f);
        let sums = [EVEN, ODD].map(|parity| {
            self.links[parity].gain_and_loss(&pairs[parity], self.model.exclusion, change)
        });
        Linearisation { pairs, sums, share }
    }
}

/// One part of Λf on a shell of that parity, with Λ of one state and f of another.
#[inline(always)]
fn lost(of_rate: &Linearisation, of_f: &Linearisation, parity: usize, shell: usize) -> f64 {
    let ([_, _, even, odd], f) = (of_rate.sums[parity][shell], of_f.pairs[parity][shell]);
    even * f[parity] + odd * f[1 - parity]
}

impl<'a> scheme::Equation<'a> for Equation<'a> {
    type Linearisation = Linearisation;
    type Preconditioner = Preconditioner;
    const ORDERS: usize = 0;
    const IRREGULARITY: [f64; 2] = [0.6, 0.15];

    fn low_field(model: &'a Model, tolerance: f64, effort: &Effort) -> Result<Answer, Failure> {
        response::mobility(model, tolerance, effort)
    }

    fn model(&self) -> &Model {
        self.model
    }

    fn cells(&self) -> &Shells {
        &self.grid.shells[EVEN]
    }

    fn isotropic(&self, mut occupancy: Vec<f64>) -> Vec<f64> {
        occupancy.resize(self.grid.levels.len() + self.grid.above.len(), 0.0);
        occupancy
    }

    fn moments(&self, state: &[f64]) -> [f64; 3] {
        let ((even, odd), nodes) = (self.grid.split(state), self.cells());
        let by_node = nodes.weights.iter().zip(&nodes.centres).zip(even);
        let energy: f64 = by_node.map(|((weight, u), e)| weight * u * e).sum();
        let flow = weight_of_momentum(self.model) * dot(&self.grid.widths, odd);
        [energy / self.model.electrons, flow / self.model.electrons, 0.0]
    }

    fn sizes(&self, state: &[f64]) -> [f64; 2] {
        let (even, odd) = self.grid.split(state);
        [(even, EVEN), (odd, ODD)].map(|(part, parity)| {
            part.iter().zip(&self.grid.shells[parity].weights).map(|(f, w)| f.abs() * w).sum()
        })
    }

    fn norm_weights(&self, boost: f64) -> Vec<f64> {
        let [nodes, cells] = &self.grid.shells;
        nodes.weights.iter().copied().chain(cells.weights.iter().map(|w| w * boost)).collect()
    }

    fn rate_at(&self, state: &[f64], share: f64) -> (Vec<f64>, Linearisation) {
        let about = self.linearisation(state, share, false);
        let collisions = |parity: usize, n: usize| {
            about.sums[parity][n][parity] - lost(&about, &about, parity, n)
        };
        (self.rate(state, share, collisions), about)
    }

    fn derivative(&self, about: &Linearisation, change: &[f64]) -> Vec<f64> {
        let by = self.linearisation(change, about.share, true);
        self.rate(change, about.share, |parity, n| {
            by.sums[parity][n][parity] - lost(about, &by, parity, n) - lost(&by, about, parity, n)
        })
    }

    fn drift_term(&self, state: &[f64], shares: [f64; 2]) -> Vec<f64> {
        self.rate(state, shares[0], |_, _| 0.0)
    }

    fn preconditioner(
        &self,
        at: (&[f64], &Linearisation),
        shift: f64,
        long: bool,
        effort: &Effort,
    ) -> Result<Preconditioner, Failure> {
        Preconditioner::new(self, at, shift, long, effort)
    }

    fn approximate(
        &self,
        preconditioner: &Preconditioner,
        right: &[f64],
        effort: &Effort,
    ) -> Result<Vec<f64>, Failure> {
        let links = self.links[EVEN].all.len() + self.links[ODD].all.len();
        effort.spend(TO_APPLY * links + 50 * right.len() + preconditioner.cost)?;
        Ok(preconditioner.approximate(self, right))
    }

    fn note_stall(&self) {
        self.has_stalled.set(true);
    }

    fn transitions(&self) -> impl Iterator<Item = Transition> {
        self.links[EVEN].inelastic().iter().map(|link| link.transition(EVEN))
    }

    fn powers(&self, state: &[f64]) -> Vec<[f64; 2]> {
        let (Links { all, spans, .. }, [f, _]) = (&self.links[EVEN], self.grid.pairs(state));
        let (centres, exclusion) = (&self.cells().centres, self.model.exclusion);
        let add = |[even, odd]: [f64; 2], link: &Link| {
            let [lower, upper] = link.ends();
            let (jump, surplus) = (centres[upper] - centres[lower], exclusion * (1.0 - link.ratio));
            let [by_even, by_odd] = [EVEN, ODD].map(|n| surplus * f[upper][n] * f[lower][n]);
            let net = f[upper][EVEN] - link.ratio * f[lower][EVEN] - by_even;
            [even + jump * link.down[EVEN] * net, odd - jump * link.down[ODD] * by_odd]
        };
        let mut powers = vec![[0.0; 2]; self.model.kernels.len()];
        for (kernel, span) in spans {
            let parts = all[span.clone()].iter().fold([0.0; 2], add);
            powers[*kernel] = parts.map(|part| part / self.model.electrons);
        }
        powers
    }

    fn profile(&self, state: &[f64], slow_rate: f64) -> Profile {
        profile::of(self, state, slow_rate)
    }

    fn distribution(&self, state: &[f64]) -> Distribution {
        Distribution::new(&self.grid, state)
    }

    fn state_of(&self, distribution: &Distribution) -> Vec<f64> {
        distribution.on(&self.grid)
    }
}
