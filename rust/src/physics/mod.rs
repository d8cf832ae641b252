//! The model: band, equilibrium and scattering. The notation is that of `docs/methods.md`.

pub mod band;
pub mod channels;
pub mod constants;
pub mod electrons;
pub mod fermi;
pub mod kernel;
pub mod ribbon;
pub mod screening;
pub mod thermometer;
pub mod waveform;
