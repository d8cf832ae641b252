//! The particle engine of gnrpy.
//!
//! `simd` knows no physics, `physics` knows nothing of the engine, and `engine` knows nothing of
//! Python. Formulas use eV, nm and ps, and a wave-vector is held as ħv_F k, in eV.

#![deny(unsafe_code)]

#[cfg(feature = "python")]
mod bindings;
pub mod engine;
pub mod physics;
pub mod simd;
