//! The model: band, equilibrium and scattering. The notation is that of `docs/methods.md`.

pub mod armchair;
pub mod band;
pub mod channels;
pub mod constants;
pub mod electrons;
pub mod fermi;
pub mod form_factor;
pub mod kernel;
pub mod ribbon;
pub mod screening;
mod subband_gas;
pub mod thermometer;
pub mod waveform;
