//! What a discretisation of the Boltzmann equation gives the solvers.
//!
//! A state lists the part of f that is even in k, and then the odd part. It starts with the mean
//! over directions on each of the [`Equation::cells`].

use super::effort::{Effort, Failure};
use super::mesh::{Mesh, Profile};
use super::model::Model;
use super::shells::{Shells, Transition};

/// The index and the occupancy of each occupied cell of a square grid in κ.
pub type Snapshot = Vec<([i64; 2], f64)>;

/// A low-field mobility in cm²/(V·s), and the size of its finest grid if the others share that.
#[derive(Default)]
pub struct Mobility {
    pub value: f64,
    pub relative_error: f64,
    pub cells: usize,
    pub harmonics: usize,
}

/// A distribution f with its own grid.
pub trait Distribution: Clone + Send + Sync {
    /// The mean over directions at each energy where it is not faint: that energy above the band
    /// edge, f, its distance from a solution on `wider` cells, and the number of the subband.
    fn occupancy(&self, wider: &Self) -> Vec<[f64; 4]>;

    /// The distance from a solution on the same grid with no more harmonics, in units of ∫ ε dε.
    fn distance(&self, _poorer: &Self) -> f64 {
        0.0
    }

    /// The mean of f over cells of this `side`, one of which is centred on 0. Only a sheet has that.
    fn snapshot(&self, _model: &Model, _side: f64) -> Snapshot {
        Snapshot::new()
    }
}

/// For a problem that keeps none.
impl Distribution for () {
    fn occupancy(&self, _: &()) -> Vec<[f64; 4]> {
        Vec::new()
    }
}

/// An equation that can be set up on any mesh.
pub trait OnMesh<'a>: Sized {
    /// What is kept from one grid to the next.
    type Tables: Default + Clone + Send;
    type Distribution: Distribution;
    /// No error is stated as less than this share of the tolerance, if grids can agree by luck.
    const LEAST_ERROR: f64 = 0.0;

    /// The equation with `parts` cells in each of the mesh's.
    fn on_mesh(
        model: &'a Model,
        mesh: &Mesh,
        parts: usize,
        tables: &mut Self::Tables,
        effort: &Effort,
    ) -> Result<Self, Failure>;
}

pub trait Equation<'a>: OnMesh<'a> {
    /// What is needed to apply the Jacobian J of ∂f/∂t at one state.
    type Linearisation;
    type Preconditioner;
    /// The harmonic orders of a first mesh.
    const ORDERS: usize;
    /// How far a rippling Fermi level, and how far long acoustic jumps, upset the convergence in
    /// cell width. They are found in random cases.
    const IRREGULARITY: [f64; 2];

    /// The mobility in the limit of no field, to a relative `tolerance`.
    fn low_field(model: &'a Model, tolerance: f64, effort: &Effort) -> Result<Mobility, Failure>;

    fn model(&self) -> &Model;

    fn cells(&self) -> &Shells;

    /// The state with this mean over directions, and nothing else.
    fn isotropic(&self, occupancy: Vec<f64>) -> Vec<f64>;

    /// The means of u, v_x/v_F and v_y/v_F.
    fn moments(&self, state: &[f64]) -> [f64; 3];

    /// Σ weight × |value|, over the even part of a state and over the odd part.
    fn sizes(&self, state: &[f64]) -> [f64; 2];

    /// The weight of each entry of a state, times `boost` in the odd part.
    fn norm_weights(&self, boost: f64) -> Vec<f64>;

    /// ∂f/∂t under this `share` of the field along x.
    fn rate_at(&self, state: &[f64], share: f64) -> (Vec<f64>, Self::Linearisation);

    /// The product of J with a `change` of f.
    fn derivative(&self, about: &Self::Linearisation, change: &[f64]) -> Vec<f64>;

    /// The field's part of ∂f/∂t, with its components scaled by `shares`.
    fn drift_term(&self, state: &[f64], shares: [f64; 2]) -> Vec<f64>;

    /// Prepares to solve (`shift` − J) x = r. A `long` step spans many phonon collisions.
    fn preconditioner(
        &self,
        at: (&[f64], &Self::Linearisation),
        shift: f64,
        long: bool,
        effort: &Effort,
    ) -> Result<Self::Preconditioner, Failure>;

    /// An approximate x, which is linear in r and conserves the density.
    fn approximate(
        &self,
        preconditioner: &Self::Preconditioner,
        right: &[f64],
        effort: &Effort,
    ) -> Result<Vec<f64>, Failure>;

    /// Hears that GMRES was slow, so that later preconditioners can be stronger.
    fn note_stall(&self) {}

    /// The flows of all phonons between the cells.
    fn transitions(&self) -> impl Iterator<Item = Transition>;

    /// For each kernel, the net power per electron: through the mean over directions, and through
    /// the rest of f.
    fn powers(&self, state: &[f64]) -> Vec<[f64; 2]>;

    /// Phonon collisions get little weight if their rate per electron is below `slow_rate`.
    fn profile(&self, state: &[f64], slow_rate: f64) -> Profile;

    fn distribution(&self, state: &[f64]) -> Self::Distribution;

    /// A distribution from another grid, interpolated to this one.
    fn state_of(&self, distribution: &Self::Distribution) -> Vec<f64>;
}
