//! An armchair ribbon without particles: f is held in each subband, on cells in energy.
//!
//! `pieces.rs` finds the pairs of states that each channel joins. From those, `equation.rs` builds
//! the equation that `scheme.rs` hands to the solvers of `noise_free`, and
//! `response.rs` the response to a weak field.

mod branch;
mod distribution;
mod equation;
mod grid;
mod links;
mod network;
mod pieces;
mod preconditioner;
mod profile;
mod response;
mod scheme;
#[cfg(test)]
mod tests;

pub use equation::Equation;
