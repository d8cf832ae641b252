//! One transistor, and the voltages on it.

use crate::physics::band::Band;
use crate::physics::constants::{CHARGE, PER_SQUARE_CENTIMETRE};
use crate::physics::fermi::FermiGas;

/// The parameters that set the densities at a given Fermi level. Like `Gate` and `Device`, it reads
/// each setting by its public name, in its public unit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Film {
    pub band: Band,
    pub puddle_potential: f64,
}

impl Film {
    pub fn from_settings<E>(setting: impl Fn(&str) -> Result<f64, E>) -> Result<Self, E> {
        let band = Band::new(Band::SETTINGS.map(&setting))?;
        Ok(Self { band, puddle_potential: setting("puddle_potential")? })
    }

    /// ln n of the electrons at a Fermi level. It does not underflow, however deep in the gap.
    pub fn log_density(&self, level: f64) -> f64 {
        let Band { edge, thermal_energy, .. } = self.band;
        let shallow = level.max(edge - 40.0 * thermal_energy);
        let density = FermiGas::in_band(self.band, shallow).density() / PER_SQUARE_CENTIMETRE;
        density.ln() + (level - shallow) / thermal_energy
    }
}

/// Two gates obey C (V_g − V_0 − V − μ/e) + C₂ (V_s − V − μ/e) = eN. They are treated as one gate
/// of capacitance C + C₂. Its voltage relative to the channel is the "drive", eN/(C + C₂) + μ/e.
#[derive(Clone, Copy, Debug)]
pub struct Gate {
    /// C + C₂ in F/cm², and the share of C in it.
    pub capacitance: f64,
    pub share: f64,
    /// The gate voltage at which the drive is 0.
    pub neutral_voltage: f64,
}

impl Gate {
    pub fn from_settings<E>(setting: impl Fn(&str) -> Result<f64, E>) -> Result<Self, E> {
        let first = setting("gate_capacitance")?;
        let second = setting("second_gate_capacitance").unwrap_or(0.0);
        let shift = second / first * setting("second_gate_voltage")?;
        Ok(Self {
            capacitance: (first + second) * 1e-6,
            share: first / (first + second),
            neutral_voltage: setting("dirac_voltage")? - shift,
        })
    }

    /// The drive that a gate voltage gives at the source.
    pub fn drive_at(&self, voltage: f64) -> f64 {
        self.share * (voltage - self.neutral_voltage)
    }

    /// The inverse of `drive_at`.
    pub fn voltage_at(&self, drive: f64) -> f64 {
        self.neutral_voltage + drive / self.share
    }

    /// The drive at this Fermi level and net density.
    pub fn drive(&self, level: f64, net_density: f64) -> f64 {
        level + CHARGE * net_density / self.capacitance
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Device {
    pub film: Film,
    pub gate: Gate,
    pub temperature: f64,
    pub width: f64,
    pub length: f64,
    /// The resistance of one contact in Ω, for electrons and for holes.
    pub contacts: [f64; 2],
    /// The thermal resistance of the whole channel, in K/W.
    pub thermal_resistance: f64,
    pub ballistic_limit: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Bias {
    pub gate: f64,
    pub drain: f64,
}

impl Device {
    pub fn from_settings<E>(setting: impl Fn(&str) -> Result<f64, E>) -> Result<Self, E> {
        // A sheet alone needs no length.
        let (width, length) = (setting("width")? * 1e-3, setting("length").unwrap_or(f64::NAN));
        let contact = setting("contact_resistance")?;
        let contacts = [contact, setting("hole_contact_resistance").unwrap_or(contact)];
        let area = width * length * 1e-12;
        Ok(Self {
            film: Film::from_settings(&setting)?,
            gate: Gate::from_settings(&setting)?,
            temperature: setting("temperature")?,
            width,
            length,
            contacts: contacts.map(|resistance| resistance / width),
            thermal_resistance: setting("thermal_resistance").unwrap_or(0.0) / area,
            ballistic_limit: setting("ballistic_limit").is_ok(),
        })
    }

    pub fn warmed_by(mut self, factor: f64) -> Self {
        self.film.band.thermal_energy *= factor;
        self.temperature *= factor;
        self
    }
}
