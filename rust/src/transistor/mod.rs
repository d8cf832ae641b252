//! A long-channel transistor model, built on a table of the uniform gas's mobility.
//!
//! `sheet.rs` sums both carriers and averages over the puddles. `channel.rs` finds the current at
//! one temperature by the rule of `slices.rs` and `panels.rs`, `charges.rs` the terminal charges,
//! `small_signal.rs` the derivatives in the voltages, and `heating.rs` the temperature. `modes.rs`
//! has the ballistic limit, and `extremes.rs` searches the gate voltages. The notation is that of
//! `docs/methods_devices.md`.
//! Energies are in eV, voltages in V, lengths in µm and densities in 1/cm².

mod carriers;
mod channel;
mod charges;
mod device;
mod exponentials;
mod extremes;
mod heating;
mod mobility;
mod modes;
mod panels;
mod puddles;
mod roots;
mod sheet;
mod slices;
mod small_signal;
#[cfg(test)]
mod tests;
mod traps;
mod visits;

pub use carriers::{Carriers, Filling};
pub use device::{Bias, Device, Film, Gate};
pub use extremes::{Sample, Search};
pub use heating::{Operation, Transistor, Wanted};
pub use mobility::{Axis, MobilityTable};
pub use modes::{Modes, ballistic_conductance};
pub use sheet::Sheet;
pub use traps::{Traps, first_shift};
pub use visits::Visit;
