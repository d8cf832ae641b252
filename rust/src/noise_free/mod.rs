//! What the solvers without particles share, for any [`Equation`] on cells in energy.
//!
//! `steady.rs` and `history.rs` each solve one problem on one grid, `refiner.rs` compares three grids,
//! `refine.rs` chooses them, and `solver.rs` is the entry point.

pub mod banded;
pub mod details;
pub mod effort;
pub mod gmres;
pub mod heat;
pub mod history;
pub mod implicit;
pub mod mesh;
pub mod model;
mod path;
pub mod problem;
pub mod refine;
mod refiner;
pub mod rosenbrock;
pub mod scheme;
pub mod shells;
pub mod solver;
pub mod steady;
pub mod threads;
pub mod warming;

pub use details::Details;
pub use effort::{Effort, Failure};
pub use model::Model;
pub use scheme::Equation;
pub use solver::{Answer, Question, Solver};
