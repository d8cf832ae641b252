//! Refinement until a tolerance is met.

use super::effort::{Effort, Failure};
use super::mesh::Mesh;
use super::problem::Problem;
use super::refiner::{Estimate, MOST_CELLS, MOST_ORDERS, Refiner, enrich, more_orders};
use super::scheme::OnMesh;

const MOST_ROUNDS: usize = 20;
/// Without harmonics, so many rounds in a row that do no better end the refinement.
const MOST_SETBACKS: usize = 3;

/// Starts on the `shared` mesh if there is one, and leaves it only if it misses the tolerance.
/// When the effort runs out, the best estimate so far is returned.
pub fn refine<'a, E: OnMesh<'a>>(
    problem: &dyn Problem<'a, E>,
    shared: Option<&Mesh>,
    tolerance: f64,
    effort: &Effort,
) -> Result<Estimate<E::Distribution>, Failure> {
    let mut refiner = Refiner::new(problem, tolerance, effort.branch());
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
        let spent_before = refiner.effort.share_spent();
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
        let spent = refiner.effort.share_spent();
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
