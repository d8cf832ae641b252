//! The equation in harmonics, as the solvers of `noise_free` see it.

use super::angular_tables::AngularTables;
use super::conditions::Conditions;
use super::distribution::Distribution;
use super::equation::{Equation, Linearisation};
use super::grid::{EVEN, Grid, Shells};
use super::preconditioner::{Preconditioner, norm_weights, sizes};
use super::response::Response;
use super::transitions::Transition;
use crate::noise_free::mesh::{Mesh, Profile};
use crate::noise_free::scheme::{self, Mobility};
use crate::noise_free::{Effort, Failure, Model};
use crate::physics::kernel::{Kernel, Shape};

impl<'a> scheme::OnMesh<'a> for Equation<'a> {
    type Tables = AngularTables;
    type Distribution = Distribution;

    fn on_mesh(
        model: &'a Model,
        mesh: &Mesh,
        parts: usize,
        tables: &mut AngularTables,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        Self::new(model, model.drift, Grid::new(model, mesh, parts), mesh.orders, tables, effort)
    }
}

impl<'a> scheme::Equation<'a> for Equation<'a> {
    type Linearisation = Linearisation;
    type Preconditioner = Preconditioner;
    const ORDERS: usize = 6;
    const IRREGULARITY: [f64; 2] = [1.0; 2];

    fn low_field(model: &'a Model, tolerance: f64, effort: &Effort) -> Result<Mobility, Failure> {
        let plain = [Conditions::default()];
        // This solve is cheap, and a polynomial chaos expansion needs errors well under tolerance.
        let response =
            Response::new(std::slice::from_ref(model), &plain, tolerance / 10.0, effort)?;
        let mobility = response.tensors(&plain)[0][0][0];
        // An estimate can be low by luck, so a share of the tolerance is added, as in `refine`.
        // A dilute gas hardly screens surface phonons, and their sharp thresholds hide more.
        let is_polar = |(_, kernel): (_, &Kernel)| matches!(kernel.shape, Shape::OfTransfer(_));
        let is_sharp = model.level == 0.0 && model.phonons().any(is_polar);
        let relative_error = response.errors[0] + tolerance * if is_sharp { 0.6 } else { 0.05 };
        let (cells, harmonics) = (response.cells, 2 * response.harmonics);
        Ok(Mobility { value: mobility, relative_error, cells, harmonics })
    }

    fn model(&self) -> &Model {
        self.model
    }

    fn cells(&self) -> &Shells {
        self.grid.cells()
    }

    fn isotropic(&self, occupancy: Vec<f64>) -> Vec<f64> {
        self.isotropic(occupancy)
    }

    fn moments(&self, state: &[f64]) -> [f64; 3] {
        self.moments(state)
    }

    fn sizes(&self, state: &[f64]) -> [f64; 2] {
        sizes(self, state)
    }

    fn norm_weights(&self, boost: f64) -> Vec<f64> {
        norm_weights(self, boost)
    }

    fn rate_at(&self, state: &[f64], share: f64) -> (Vec<f64>, Linearisation) {
        self.rate_at(state, share)
    }

    fn derivative(&self, about: &Linearisation, change: &[f64]) -> Vec<f64> {
        self.derivative(about, change)
    }

    fn drift_term(&self, state: &[f64], shares: [f64; 2]) -> Vec<f64> {
        self.drift_term(state, shares)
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
        preconditioner.approximate(self, right, effort)
    }

    fn transitions(&self) -> impl Iterator<Item = Transition> {
        self.collisions[EVEN].phonons.by_order[0].iter().copied()
    }

    fn powers(&self, state: &[f64]) -> Vec<[f64; 2]> {
        let (model, cells) = (self.model, self.grid.cells());
        let (phonons, full) = (&self.collisions[EVEN].phonons, self.on_shells(state, EVEN));
        let mut powers = vec![[0.0; 2]; model.kernels.len()];
        for span in &phonons.spans {
            let power = &mut powers[span.kernel];
            for (harmonic, f) in self.angles.all.iter().zip(full.chunks(cells.len())) {
                let Some(range) = span.by_order.get(harmonic.order) else { continue };
                let linear = f64::from(harmonic.order == 0);
                let of = |&Transition { lower, upper, down, up }: &Transition| {
                    let blocked = model.exclusion * (down - up) * f[upper] * f[lower];
                    let net = linear * (down * f[upper] - up * f[lower]) - blocked;
                    net * (cells.centres[upper] - cells.centres[lower])
                };
                power[harmonic.order.min(1)] +=
                    phonons.by_order[harmonic.order][range.clone()].iter().map(of).sum::<f64>();
            }
            power[0] +=
                phonons.correction.power(span.correction.clone(), cells, model.exclusion, state);
            if model.kernels[span.kernel].phonon_energy == 0.0 {
                let flows =
                    self.sharpening.iter().zip(state.windows(2).zip(cells.centres.windows(2)));
                power[0] -=
                    flows.map(|(x, (f, at))| x * (f[1] - f[0]) * (at[1] - at[0])).sum::<f64>();
            }
        }
        powers.into_iter().map(|power| power.map(|part| part / model.electrons)).collect()
    }

    fn profile(&self, state: &[f64], slow_rate: f64) -> Profile {
        Profile::new(self, state, slow_rate)
    }

    fn distribution(&self, state: &[f64]) -> Distribution {
        Distribution::new(self, state)
    }

    fn state_of(&self, distribution: &Distribution) -> Vec<f64> {
        distribution.on(self)
    }
}
