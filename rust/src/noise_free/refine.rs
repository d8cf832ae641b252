//! Refinement until a tolerance is met, with an estimate of the error.
//!
//! A problem is solved on three grids, each with the cells of the last one halved. The scheme is of
//! second order, so each pair gives a Richardson extrapolation, and the finer pair's is the answer.
//! Its error is the larger of its differences from the finest solution and from the coarser pair's
//! extrapolation, since either alone can vanish by luck. Added to that are twice the change with up
//! to 50% more harmonics, the change with halved time steps, and the share of the gas near the top
//! of the grid.

use super::effort::{Effort, Failure};
use super::mesh::{Mesh, Profile, subdivided};
use super::model::Model;
use super::scheme::{Distribution, OnMesh};
use std::cell::RefCell;

const MOST_CELLS: usize = 12_000;
const MOST_ORDERS: usize = 128;
/// The limit on the grid's highest energy, in eV. A gas that needs more has run away.
const HIGHEST_TOP: f64 = 200.0;
const MOST_ROUNDS: usize = 20;
/// Without harmonics, so many rounds in a row that do no better end the refinement.
const MOST_SETBACKS: usize = 3;
/// Details steer the refinement only within this share of the effort, which is some ten usual
/// solves. Past that, they just state their errors.
const FOR_DETAILS: f64 = 0.005;
/// The error allowed in f itself at a snapshot, in units of the tolerance.
pub const SNAPSHOT_ERROR: f64 = 30.0;

/// The answer to a problem on one grid.
pub struct Solution<D> {
    pub values: Vec<f64>,
    /// What the error of each value is measured against.
    pub scales: Vec<f64>,
    /// How many of the last values are details.
    pub details: usize,
    pub profile: Profile,
    /// A steady state, from which another grid can start.
    pub state: Option<D>,
    pub snapshots: Vec<D>,
    pub steps: Vec<f64>,
}

pub trait Problem<'a, E: OnMesh<'a>> {
    fn model(&self) -> &'a Model;

    /// A factor on the estimated error of the cells.
    fn caution(&self) -> f64 {
        1.0
    }

    /// A relative error on so many cells that comparing the grids may miss.
    fn irregular(&self, _cells: usize) -> f64 {
        0.0
    }

    fn first_mesh(&self) -> Mesh;

    /// Whether it takes a rough solution to show where in energy the gas lies.
    fn needs_survey(&self) -> bool {
        true
    }

    /// A rough solution, which only has to show where in energy the gas lies.
    fn sketch(
        &self,
        equation: &E,
        steps: &[f64],
        effort: &Effort,
    ) -> Result<Solution<E::Distribution>, Failure> {
        self.solve(equation, None, steps, effort)
    }

    /// Solves on one grid. `earlier` is a solution on another grid, and `steps` the time steps.
    fn solve(
        &self,
        equation: &E,
        earlier: Option<&Solution<E::Distribution>>,
        steps: &[f64],
        effort: &Effort,
    ) -> Result<Solution<E::Distribution>, Failure>;
}

pub struct Estimate<D> {
    pub values: Vec<f64>,
    pub errors: Vec<f64>,
    /// For each value, the signed terms of its error: two from the cells, that from the harmonics
    /// and that from the steps. Their transforms give the error of a transform of the values.
    pub deviations: Vec<[f64; 4]>,
    /// The largest ratio of an error to its scale: without the details, and with them.
    pub relative_error: f64,
    with_details: f64,
    pub mesh: Mesh,
    pub finest: Solution<D>,
    pub middle: Solution<D>,
    /// The parts of the error that come from the cells and from the steps.
    cell_error: f64,
    step_error: f64,
}

impl<D> Estimate<D> {
    /// Widens the errors until they reach some `other` values.
    fn widen_to(&mut self, other: &[f64]) {
        for ((error, value), other) in self.errors.iter_mut().zip(&self.values).zip(other) {
            *error = error.max((value - other).abs());
        }
        let (scales, error) = (&self.finest.scales, |n: usize| self.errors[n]);
        self.relative_error = relative(error, &scales[..scales.len() - self.finest.details]);
        self.with_details = relative(error, scales);
    }
}

/// Starts on the `shared` mesh if there is one, and leaves it only if it misses the tolerance.
/// When the effort runs out, the best estimate so far is returned.
pub fn refine<'a, E: OnMesh<'a>>(
    problem: &dyn Problem<'a, E>,
    shared: Option<&Mesh>,
    tolerance: f64,
    effort: &Effort,
) -> Result<Estimate<E::Distribution>, Failure> {
    let refiner = Refiner { problem, tolerance, effort, tables: RefCell::default() };
    let first = problem.first_mesh();
    let on_shared = shared.filter(|mesh| mesh.top() > 0.7 * first.top());
    let mut best = on_shared.and_then(|mesh| refiner.assess(mesh.clone(), None).ok());
    let fineness = (1e-3 / tolerance).powf(0.2).max(0.6);
    let mut mesh = Mesh { fineness, ..first };
    if let Some(estimate) = best.take_if(|best| best.relative_error <= tolerance) {
        return Ok(estimate);
    }
    let earlier = problem.needs_survey().then(|| refiner.survey(&mut mesh)).transpose()?;
    // An estimate that meets the tolerance beats any that does not. Then the details decide.
    let rank = |one: &Estimate<_>| (one.relative_error.max(tolerance), one.with_details);
    let mut setbacks = 0;
    for _ in 0..MOST_ROUNDS {
        let missed = |best: &Estimate<_>| {
            if refiner.minds_details() { best.with_details } else { best.relative_error }
        };
        if best.as_ref().is_some_and(|best| missed(best) <= tolerance) {
            break;
        }
        let spent_before = effort.share_spent();
        let estimate = match refiner.assess(mesh.clone(), earlier.as_ref()) {
            Ok(estimate) => estimate,
            Err(Failure::Diverged) if enrich(&mut mesh) => continue,
            Err(Failure::Exhausted | Failure::Diverged) if best.is_some() => break,
            Err(failure) => return Err(failure),
        };
        let hasty = estimate.step_error > 0.2 * tolerance;
        mesh = if hasty { estimate.mesh.with_halved_steps() } else { estimate.mesh.clone() };
        // A large error means that the cells miss a sharp feature, so regrade before adding many.
        let most = if estimate.cell_error > 0.01 && problem.needs_survey() { 1.2 } else { 3.0 };
        // A round that runs out of effort is wasted, and its cost can go as the cube of the cells.
        let spent = effort.share_spent();
        let most = (0.9 * ((1.0 - spent) / (spent - spent_before)).cbrt()).clamp(1.2, most);
        let growth = (estimate.cell_error / (0.5 * tolerance)).sqrt();
        let has_cells_alone = mesh.orders == 0 && !hasty;
        let growth = if growth > 1.0 || has_cells_alone { growth.max(1.3).min(most) } else { 1.0 };
        let room = MOST_CELLS as f64 / (4 * mesh.bounds.len()) as f64;
        mesh.fineness *= growth.min(0.95 * room);
        refiner.regrade(&mut mesh, &estimate.finest)?;
        let stuck = room < 1.2 || growth == 1.0 && more_orders(mesh.orders) >= MOST_ORDERS;
        if growth == 1.0 && !hasty {
            mesh.orders = more_orders(mesh.orders);
        }
        match &mut best {
            // Finer cells alone may bring out what wider ones hid, and so can be further off.
            Some(best) if mesh.orders == 0 && rank(best) <= rank(&estimate) => {
                best.widen_to(&estimate.values);
                setbacks += 1;
            }
            Some(best) if rank(best) <= rank(&estimate) => {}
            _ => (best, setbacks) = (Some(estimate), 0),
        }
        if stuck || setbacks == MOST_SETBACKS {
            break;
        }
    }
    best.ok_or(Failure::Exhausted)
}

struct Refiner<'r, 'a, E: OnMesh<'a>> {
    problem: &'r dyn Problem<'a, E>,
    tolerance: f64,
    effort: &'r Effort<'r>,
    tables: RefCell<E::Tables>,
}

impl<'a, E: OnMesh<'a>> Refiner<'_, 'a, E> {
    fn minds_details(&self) -> bool {
        self.effort.share_spent() < FOR_DETAILS
    }

    /// The scales of the values that steer the refinement.
    fn steering<'s>(&self, solution: &'s Solution<E::Distribution>) -> &'s [f64] {
        let left_out = if self.minds_details() { 0 } else { solution.details };
        &solution.scales[..solution.scales.len() - left_out]
    }

    fn equation(&self, mesh: &Mesh, parts: usize) -> Result<E, Failure> {
        if parts * mesh.bounds.len() > 3 * MOST_CELLS / 2 {
            return Err(Failure::Exhausted);
        }
        E::on_mesh(self.problem.model(), mesh, parts, &mut self.tables.borrow_mut(), self.effort)
    }

    fn solve(
        &self,
        mesh: &Mesh,
        parts: usize,
        earlier: Option<&Solution<E::Distribution>>,
    ) -> Result<Solution<E::Distribution>, Failure> {
        let equation = self.equation(mesh, parts)?;
        self.problem.solve(&equation, earlier, &mesh.steps, self.effort).and_then(finite)
    }

    fn regrade(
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
    fn survey(&self, mesh: &mut Mesh) -> Result<Solution<E::Distribution>, Failure> {
        loop {
            let sketch = self.problem.sketch(&self.equation(mesh, 2)?, &mesh.steps, self.effort);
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

    fn assess(
        &self,
        mut mesh: Mesh,
        earlier: Option<&Solution<E::Distribution>>,
    ) -> Result<Estimate<E::Distribution>, Failure> {
        let mut middle = self.solve(&mesh, 2, earlier)?;
        mesh.steps.clone_from(&middle.steps);
        let (mut coarse, first_orders) = (self.solve(&mesh, 1, Some(&middle))?, mesh.orders);
        // While the error from the cells is large, it hides the effect of more harmonics.
        let blur = relative(
            |n| (middle.values[n] - coarse.values[n]).abs() / 12.0,
            self.steering(&middle),
        );
        let (richer, roughness) = loop {
            if mesh.orders == 0 {
                break (middle.values.clone(), 0.0);
            }
            let more = Mesh { orders: more_orders(mesh.orders), ..mesh.clone() };
            let richer = self.solve(&more, 2, Some(&middle))?;
            let distances = richer
                .snapshots
                .iter()
                .zip(&middle.snapshots)
                .map(|(one, other)| one.distance(other));
            let roughness =
                distances.fold(0.0, f64::max) / self.problem.model().electrons / SNAPSHOT_ERROR;
            let truncation =
                relative(|n| (richer.values[n] - middle.values[n]).abs(), self.steering(&middle));
            let enough =
                truncation <= (0.2 * self.tolerance).max(blur) && roughness <= self.tolerance;
            let most = if blur > self.tolerance { 3 * first_orders } else { MOST_ORDERS };
            if enough || more.orders >= most.min(MOST_ORDERS) || self.effort.share_spent() > 0.25 {
                break (richer.values, roughness);
            }
            (mesh, middle) = (more, richer);
            mesh.steps.clone_from(&middle.steps);
        };
        if mesh.orders > first_orders {
            coarse = self.solve(&mesh, 1, Some(&middle))?;
        }
        let finest = self.solve(&mesh, 4, Some(&middle))?;
        let shorter =
            (!mesh.steps.is_empty()).then(|| self.solve(&mesh.with_halved_steps(), 2, None));
        let shorter = shorter.transpose()?;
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
fn enrich(mesh: &mut Mesh) -> bool {
    if mesh.orders == 0 {
        (mesh.bounds, mesh.fineness) = (subdivided(&mesh.bounds, 2), 2.0 * mesh.fineness);
        return mesh.bounds.len() < MOST_CELLS / 32;
    }
    mesh.orders = more_orders(more_orders(mesh.orders));
    mesh.orders <= MOST_ORDERS / 2
}

/// The next number of harmonic orders in the sequence 2, 4, 6, 8, 12, 16, 24 and so on.
fn more_orders(orders: usize) -> usize {
    orders + (orders.next_power_of_two() / if orders.is_power_of_two() { 2 } else { 4 }).max(2)
}

fn relative(error: impl Fn(usize) -> f64, scales: &[f64]) -> f64 {
    let ratios =
        scales.iter().enumerate().map(|(n, scale)| error(n) / scale.max(f64::MIN_POSITIVE));
    ratios.fold(0.0, f64::max)
}
