//! A sheet without particles: f is expanded in angular harmonics on cells in energy.
//!
//! `equation.rs` puts the terms together, and `scheme.rs` hands them to the solvers of `noise_free`.
//! `response.rs` gives the response to a weak field, from the same collisions.

mod acoustic;
mod angles;
mod angular_tables;
mod conditions;
mod distribution;
mod drift;
mod elastic;
mod energy_preconditioner;
mod equation;
mod fourier;
mod grid;
mod linearised;
mod phonon_correction;
mod phonons;
mod preconditioner;
mod profile;
mod reduced;
mod response;
mod scheme;
#[cfg(test)]
mod tests;
mod transitions;
mod transport;

use crate::noise_free::{banded, effort, gmres, mesh, model, warming};

pub use conditions::Conditions;
pub use equation::Equation;
pub use reduced::Tensor;
pub use response::Response;
