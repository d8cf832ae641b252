//! Constants of nature, and the user's units in eV, nm and ps.

/// ħ in eV·ps.
pub const HBAR: f64 = 6.582_119_569e-4;
/// The elementary charge, in coulombs.
pub const CHARGE: f64 = 1.602_176_634e-19;
/// k_B in eV/K.
pub const BOLTZMANN: f64 = 8.617_333_262e-5;
/// e²/(4πϵ₀) in eV·nm.
pub const CHARGE_SQUARED: f64 = 1.439_964_548;
/// 1 m/s in nm/ps.
pub const METRE_PER_SECOND: f64 = 1e-3;
/// 1/cm² in 1/nm².
pub const PER_SQUARE_CENTIMETRE: f64 = 1e-14;
/// The force of 1 V/µm on a unit charge, in eV/nm.
pub const VOLT_PER_MICROMETRE: f64 = 1e-3;
/// 1 kg/m² in eV·ps²/nm⁴.
pub const KILOGRAM_PER_SQUARE_METRE: f64 = 6.241_509_074e6;
/// 1 W/m² in eV/(ps·nm²).
pub const WATT_PER_SQUARE_METRE: f64 = 6.241_509_074e-12;
/// 1 nm²/(V·ps) in cm²/(V·s).
pub const MOBILITY: f64 = 1e-2;
