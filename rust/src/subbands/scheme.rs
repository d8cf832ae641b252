//! The equation of the subbands, as the solvers of `noise_free` see it.

use super::branch::weight_of_momentum;
use super::distribution::Distribution;
use super::equation::{Equation, Linearisation, Tables, lost};
use super::grid::{EVEN, Grid, ODD};
use super::links::{Link, Links, TO_APPLY};
use super::preconditioner::Preconditioner;
use super::{profile, response};
use crate::noise_free::gmres::dot;
use crate::noise_free::mesh::{Mesh, Profile};
use crate::noise_free::scheme::{self, Mobility};
use crate::noise_free::shells::{Shells, Transition};
use crate::noise_free::{Effort, Failure, Model};

impl<'a> scheme::OnMesh<'a> for Equation<'a> {
    type Tables = Tables;
    type Distribution = Distribution;
    /// Not every threshold is a bound. In random cases, that left up to this.
    const LEAST_ERROR: f64 = 0.5;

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
        Ok(Self { model, grid, links, has_stalled: tables.has_stalled.shared() })
    }
}

impl<'a> scheme::Equation<'a> for Equation<'a> {
    type Linearisation = Linearisation;
    type Preconditioner = Preconditioner;
    const ORDERS: usize = 0;
    const IRREGULARITY: [f64; 2] = [0.6, 0.15];

    fn low_field(model: &'a Model, tolerance: f64, effort: &Effort) -> Result<Mobility, Failure> {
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
        let links = self.links[EVEN].count + self.links[ODD].count;
        effort.spend(TO_APPLY * links + 50 * right.len() + preconditioner.cost)?;
        Ok(preconditioner.approximate(self, right))
    }

    fn note_stall(&self) {
        self.has_stalled.set();
    }

    fn transitions(&self) -> impl Iterator<Item = Transition> {
        self.links[EVEN].inelastic().map(|link| link.transition(EVEN))
    }

    fn powers(&self, state: &[f64]) -> Vec<[f64; 2]> {
        let [f, _] = self.grid.pairs(state);
        let (centres, exclusion) = (&self.cells().centres, self.model.exclusion);
        let add = |[even, odd]: [f64; 2], link: &Link| {
            let [lower, upper] = link.ends();
            let (jump, surplus) = (centres[upper] - centres[lower], exclusion * (1.0 - link.ratio));
            let [by_even, by_odd] = [EVEN, ODD].map(|n| surplus * f[upper][n] * f[lower][n]);
            let net = f[upper][EVEN] - link.ratio * f[lower][EVEN] - by_even;
            [even + jump * link.down[EVEN] * net, odd - jump * link.down[ODD] * by_odd]
        };
        let mut powers = vec![[0.0; 2]; self.model.kernels.len()];
        for (kernel, links) in self.links[EVEN].by_phonon() {
            powers[kernel] = links.iter().fold(powers[kernel], add);
        }
        powers.into_iter().map(|power| power.map(|part| part / self.model.electrons)).collect()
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
