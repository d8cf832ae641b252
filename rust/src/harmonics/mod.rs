//! The solver without particles: f as angular harmonics on cells in energy.
//!
//! `equation.rs` puts the terms together, `steady.rs`, `low_field.rs` and `history.rs` each solve
//! one problem on one grid, and `refine.rs` chooses the grids.

mod angles;
mod angular_tables;
mod banded;
mod distribution;
mod drift;
mod effort;
mod elastic;
mod energy_preconditioner;
mod equation;
mod fourier;
mod gmres;
mod grid;
mod history;
mod implicit;
mod low_field;
mod mesh;
mod model;
mod phonon_correction;
mod phonons;
mod profile;
mod refine;
mod rosenbrock;
mod solver;
mod steady;
#[cfg(test)]
mod tests;
mod transitions;
mod transport;

pub use effort::Failure;
pub use model::Model;
pub use solver::{Answer, Question, Solver};
