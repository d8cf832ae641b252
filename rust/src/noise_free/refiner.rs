//! One round of refinement: the solutions on a mesh, and the estimate of their error.
//!
//! A problem is solved on three grids, each with the cells of the last one halved. The scheme is of
//! second order, so each pair gives a Richardson extrapolation, and the finer pair's is the answer.
//! Its error is the larger of its differences from the finest solution and from the coarser pair's
//! extrapolation, since either alone can vanish by luck. Added to that are twice the change with up
//! to 50% more harmonics, the change with halved time steps, and the share of the gas near the top
//! of the grid.

use super::effort::{Effort, Failure};
use super::mesh::{Mesh, subdivided};
use super::problem::{Problem, SNAPSHOT_ERROR, Solution};
use super::scheme::{Distribution, OnMesh};
use super::threads::{both, has_threads};

pub const MOST_CELLS: usize = 12_000;
pub const MOST_ORDERS: usize = 128;
/// The limit on the grid's highest energy, in eV. A gas that needs more has run away.
const HIGHEST_TOP: f64 = 200.0;
/// Details steer the refinement only within this share of the effort, which is some ten usual
/// solves. Past that, they just state their errors.
const FOR_DETAILS: f64 = 0.005;

pub struct Estimate<D> {
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
    /// For each value, the signed terms of its error: two from the cells, that from the harmonics
    /// and that from the steps. Their transforms give the error of a transform of the values.
    pub deviations: Vec<[f64; 4]>,
    /// The largest ratio of an error to its scale: without the details, and with them.
    pub relative_error: f64,
    pub with_details: f64,
    pub mesh: Mesh,
    pub finest: Solution<D>,
    pub middle: Solution<D>,
    /// The parts of the error that come from the cells and from the steps.
    pub cell_error: f64,
    pub step_error: f64,
}

impl<D> Estimate<D> {
    /// Widens the errors until they reach some `other` values.
    pub fn widen_to(&mut self, other: &[f64]) {
        for ((error, value), other) in self.errors.iter_mut().zip(&self.values).zip(other) {
            *error = error.max((value - other).abs());
        }
        let (scales, error) = (&self.finest.scales, |n: usize| self.errors[n]);
        self.relative_error = relative(error, &scales[..scales.len() - self.finest.details]);
        self.with_details = relative(error, scales);
    }
}

pub struct Refiner<'r, 'a, E: OnMesh<'a>> {
    problem: &'r dyn Problem<'a, E>,
    tolerance: f64,
    pub effort: Effort<'r>,
    tables: E::Tables,
}

/// The solution on the coarsest grid, the values with more harmonics, and the change that those make
/// in f.
type Settled<D> = Result<(Solution<D>, Vec<f64>, f64), Failure>;
/// The solution on the finest grid, and that on the middle one with halved time steps.
type Finer<D> = Result<(Solution<D>, Option<Solution<D>>), Failure>;

impl<'r, 'a, E: OnMesh<'a>> Refiner<'r, 'a, E> {
    pub fn new(problem: &'r dyn Problem<'a, E>, tolerance: f64, effort: Effort<'r>) -> Self {
        Self { problem, tolerance, effort, tables: E::Tables::default() }
    }

    /// A copy that can work on another thread.
    fn branch(&self) -> Self {
        Self { effort: self.effort.branch(), tables: self.tables.clone(), ..*self }
    }

    fn join(&mut self, branch: Self) -> Result<(), Failure> {
        self.tables = branch.tables;
        self.effort.join(&branch.effort)
    }

    pub fn minds_details(&self) -> bool {
        self.effort.share_spent() < FOR_DETAILS
    }

    /// The scales of the values that steer the refinement.
    fn steering<'s>(&self, solution: &'s Solution<E::Distribution>) -> &'s [f64] {
        let left_out = if self.minds_details() { 0 } else { solution.details };
        &solution.scales[..solution.scales.len() - left_out]
    }

    fn equation(&mut self, mesh: &Mesh, parts: usize) -> Result<E, Failure> {
        if parts * mesh.bounds.len() > 3 * MOST_CELLS / 2 {
            return Err(Failure::Exhausted);
        }
        E::on_mesh(self.problem.model(), mesh, parts, &mut self.tables, &self.effort)
    }

    fn solve(
        &mut self,
        mesh: &Mesh,
        parts: usize,
        earlier: Option<&Solution<E::Distribution>>,
    ) -> Result<Solution<E::Distribution>, Failure> {
        let equation = self.equation(mesh, parts)?;
        self.problem.solve(&equation, earlier, &mesh.steps, &self.effort).and_then(finite)
    }

    pub fn regrade(
        &self,
        mesh: &mut Mesh,
        solution: &Solution<E::Distribution>,
    ) -> Result<(), Failure> {
        let cramped = solution.profile.tail > 0.01 * self.tolerance;
        let top = if cramped { mesh.higher_top(self.problem.model()) } else { mesh.top() };
        mesh.grade(self.problem.model(), &solution.profile.curvature, top);
        if top > HIGHEST_TOP { Err(Failure::Runaway) } else { Ok(()) }
    }

    /// Finds where the gas lies by rough solutions, and grades the mesh to it.
    pub fn survey(&mut self, mesh: &mut Mesh) -> Result<Solution<E::Distribution>, Failure> {
        loop {
            let equation = self.equation(mesh, 2)?;
            let sketch = self.problem.sketch(&equation, &mesh.steps, &self.effort);
            let (top, solution) = match sketch.and_then(finite) {
                Ok(solution) => (mesh.top(), solution),
                Err(Failure::Diverged) if enrich(mesh) => continue,
                Err(failure) => return Err(failure),
            };
            self.regrade(mesh, &solution)?;
            if mesh.top() == top {
                return Ok(solution);
            }
        }
    }

    /// Adds harmonics until more hardly change the `middle` solution, which follows the mesh.
    fn settle_orders(
        &mut self,
        mesh: &mut Mesh,
        middle: &mut Solution<E::Distribution>,
    ) -> Settled<E::Distribution> {
        let (mut coarse, first_orders) = (self.solve(mesh, 1, Some(middle))?, mesh.orders);
        // While the error from the cells is large, it hides the effect of more harmonics.
        let blur =
            relative(|n| (middle.values[n] - coarse.values[n]).abs() / 12.0, self.steering(middle));
        let (richer, roughness) = loop {
            if mesh.orders == 0 {
                break (middle.values.clone(), 0.0);
            }
            let more = Mesh { orders: more_orders(mesh.orders), ..mesh.clone() };
            let richer = self.solve(&more, 2, Some(middle))?;
            let distances = richer
                .snapshots
                .iter()
                .zip(&middle.snapshots)
                .map(|(one, other)| one.distance(other));
            let roughness =
                distances.fold(0.0, f64::max) / self.problem.model().electrons / SNAPSHOT_ERROR;
            let truncation =
                relative(|n| (richer.values[n] - middle.values[n]).abs(), self.steering(middle));
            let enough =
                truncation <= (0.2 * self.tolerance).max(blur) && roughness <= self.tolerance;
            let most = if blur > self.tolerance { 3 * first_orders } else { MOST_ORDERS };
            if enough || more.orders >= most.min(MOST_ORDERS) || self.effort.share_spent() > 0.25 {
                break (richer.values, roughness);
            }
            (*mesh, *middle) = (more, richer);
            mesh.steps.clone_from(&middle.steps);
        };
        if mesh.orders > first_orders {
            coarse = self.solve(mesh, 1, Some(middle))?;
        }
        Ok((coarse, richer, roughness))
    }

    fn finer(&mut self, mesh: &Mesh, middle: &Solution<E::Distribution>) -> Finer<E::Distribution> {
        if mesh.steps.is_empty() {
            return Ok((self.solve(mesh, 4, Some(middle))?, None));
        }
        let mut branch = self.branch();
        let (shorter, finest) = both(
            || self.solve(&mesh.with_halved_steps(), 2, None),
            || branch.solve(mesh, 4, Some(middle)),
        );
        self.join(branch)?;
        Ok((finest?, Some(shorter?)))
    }

    pub fn assess(
        &mut self,
        mut mesh: Mesh,
        earlier: Option<&Solution<E::Distribution>>,
    ) -> Result<Estimate<E::Distribution>, Failure> {
        let mut middle = self.solve(&mesh, 2, earlier)?;
        mesh.steps.clone_from(&middle.steps);
        // The harmonics are usually enough, so a free thread starts on the finest grid at once.
        let (mut branch, first) = (self.branch(), (mesh.clone(), middle.clone()));
        let (settled, early) = both(
            || self.settle_orders(&mut mesh, &mut middle),
            || has_threads().then(|| branch.finer(&first.0, &first.1)),
        );
        let (coarse, richer, roughness) = settled?;
        let (finest, shorter) = if mesh.orders == first.0.orders {
            let finer = early.unwrap_or_else(|| branch.finer(&mesh, &middle));
            self.join(branch).and(finer)?
        } else {
            self.finer(&mesh, &middle)?
        };
        let from_steps =
            |n: usize| shorter.as_ref().map_or(0.0, |shorter| shorter.values[n] - middle.values[n]);
        mesh.steps.clone_from(&finest.steps);

        let (caution, irregular) =
            (self.problem.caution(), self.problem.irregular(4 * mesh.bounds.len()));
        let extrapolated = |fine: f64, wide: f64| fine + (fine - wide) / 3.0;
        let limit = |n: usize| extrapolated(finest.values[n], middle.values[n]);
        let distances = |n: usize| {
            let rough = extrapolated(middle.values[n], coarse.values[n]);
            [limit(n) - finest.values[n], limit(n) - rough]
        };
        let from_cells = |n: usize| {
            let [near, far] = distances(n).map(f64::abs);
            caution * near.max(far) + irregular * finest.scales[n]
        };
        let from_harmonics = |n: usize| richer[n] - middle.values[n];
        // Allows for the iterations' own tolerance, and for the gas near the top of the grid.
        let unseen = 0.05 * self.tolerance + finest.profile.tail;
        let all = 0..finest.values.len();
        let main = &finest.scales[..all.end - finest.details];
        let error = |n: usize| {
            let seen = from_cells(n) + 2.0 * from_harmonics(n).abs() + from_steps(n).abs();
            let least = E::LEAST_ERROR * self.tolerance * main.get(n).unwrap_or(&0.0);
            (seen + unseen * finest.scales[n]).max(least)
        };
        let deviations =
            |n: usize| [distances(n)[0], distances(n)[1], 2.0 * from_harmonics(n), from_steps(n)];
        Ok(Estimate {
            values: all.clone().map(|n| limit(n) + from_harmonics(n) + from_steps(n)).collect(),
            errors: all.clone().map(error).collect(),
            deviations: all.clone().map(deviations).collect(),
            relative_error: relative(error, main).max(roughness),
            with_details: relative(error, &finest.scales).max(roughness),
            step_error: relative(|n| from_steps(n).abs(), main),
            cell_error: relative(from_cells, self.steering(&finest)),
            mesh,
            finest,
            middle,
        })
    }
}

fn finite<D>(solution: Solution<D>) -> Result<Solution<D>, Failure> {
    let finite = solution.values.iter().all(|value| value.is_finite());
    if finite { Ok(solution) } else { Err(Failure::Diverged) }
}

/// Doubles the harmonic orders, and returns whether they are few enough to try again. With too few,
/// f can turn so negative that the iteration finds no solution. Without harmonics, it halves the
/// cells instead.
pub fn enrich(mesh: &mut Mesh) -> bool {
    if mesh.orders == 0 {
        (mesh.bounds, mesh.fineness) = (subdivided(&mesh.bounds, 2), 2.0 * mesh.fineness);
        return mesh.bounds.len() < MOST_CELLS / 32;
    }
    mesh.orders = more_orders(more_orders(mesh.orders));
    mesh.orders <= MOST_ORDERS / 2
}

/// The next number of harmonic orders in the sequence 2, 4, 6, 8, 12, 16, 24 and so on.
pub fn more_orders(orders: usize) -> usize {
    orders + (orders.next_power_of_two() / if orders.is_power_of_two() { 2 } else { 4 }).max(2)
}

fn relative(error: impl Fn(usize) -> f64, scales: &[f64]) -> f64 {
    let ratios =
        scales.iter().enumerate().map(|(n, scale)| error(n) / scale.max(f64::MIN_POSITIVE));
    ratios.fold(0.0, f64::max)
}
