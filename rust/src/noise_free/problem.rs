//! What refinement asks of a problem, and its solution on one grid.

use super::effort::{Effort, Failure};
use super::mesh::{Mesh, Profile};
use super::model::Model;
use super::scheme::OnMesh;

/// The error allowed in f itself at a snapshot, in units of the tolerance.
pub const SNAPSHOT_ERROR: f64 = 30.0;

/// The answer to a problem on one grid.
#[derive(Clone)]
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

pub trait Problem<'a, E: OnMesh<'a>>: Sync {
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
