//! The solvers of gnrpy.
//!
//! `physics` knows nothing of the solvers, and `simd` no physics. The two solvers, `particles` and
//! `harmonics`, know nothing of each other or of Python, and `transistor` takes only a table of
//! mobilities. Formulas use eV, nm and ps, and a wave-vector is held as κ = ħv_F k, in eV.

#![deny(unsafe_code)]

#[cfg(feature = "python")]
mod bindings;
mod cubic;
pub mod harmonics;
pub mod noise_free;
pub mod particles;
pub mod physics;
pub mod simd;
pub mod transistor;
