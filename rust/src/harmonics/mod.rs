//! The deterministic Boltzmann solver: f is expanded in angular harmonics on cells in energy.
//!
//! `equation.rs` puts the terms together, `steady.rs` and `history.rs` each solve one problem on
//! one grid, and `refine.rs` chooses the grids. `response.rs` gives the response to a weak field,
//! from the same collisions.

mod acoustic;
mod angles;
mod angular_tables;
mod banded;
mod conditions;
mod details;
mod distribution;
mod drift;
mod effort;
mod elastic;
mod energy_preconditioner;
mod equation;
mod fourier;
mod gmres;
mod grid;
mod heat;
mod history;
mod implicit;
mod linearised;
mod mesh;
mod model;
mod path;
mod phonon_correction;
mod phonons;
mod profile;
mod reduced;
mod refine;
mod response;
mod rosenbrock;
mod solver;
mod steady;
#[cfg(test)]
mod tests;
mod transitions;
mod transport;
mod warming;

pub use conditions::Conditions;
pub use details::Details;
pub use effort::{Effort, Failure};
pub use model::Model;
pub use reduced::Tensor;
pub use response::Response;
pub use solver::{Answer, Question, Solver};
