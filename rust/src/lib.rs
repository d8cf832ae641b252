//! The solvers of gnrpy.
//!
//! `physics` knows nothing of the solvers, and `simd` no physics. The solvers `particles`, `harmonics`
//! and `subbands` know nothing of each other or of Python. The last two stand on `noise_free`, and
//! `transistor` takes only a table of mobilities. Formulas use eV, nm and ps, and a wave-vector is
//! held as κ = ħv_F k, in eV.

#![deny(unsafe_code)]

#[cfg(feature = "python")]
mod bindings;
mod cubic;
mod gauss;
pub mod harmonics;
pub mod noise_free;
pub mod particles;
pub mod physics;
pub mod simd;
pub mod subbands;
pub mod transistor;
