//! The model: band, equilibrium and scattering. The notation is that of `docs/methods.md`.

pub mod band;
pub mod channels;
pub mod fermi;
pub mod ribbon;
pub mod scattering;
#[cfg(test)]
mod tests;
