//! One transistor, and the voltages on it.

use crate::physics::band::Band;
use crate::physics::constants::PER_SQUARE_CENTIMETRE;
use crate::physics::fermi::FermiGas;

/// In coulombs.
pub const CHARGE: f64 = 1.602_176_634e-19;

#[derive(Clone, Copy, Debug)]
pub struct Device {
    pub band: Band,
    pub temperature: f64,
    pub width: f64,
    pub length: f64,
    /// In F/cm².
    pub capacitance: f64,
    pub dirac_voltage: f64,
    pub puddle_potential: f64,
    /// Of one contact in Ω, for electrons and for holes.
    pub contacts: [f64; 2],
    /// In K/W.
    pub thermal_resistance: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Bias {
    pub gate: f64,
    pub drain: f64,
}

impl Device {
    /// Reads each setting by its public name, in its public unit.
    pub fn from_settings<E>(setting: impl Fn(&str) -> Result<f64, E>) -> Result<Self, E> {
        let (width, length) = (setting("width")? * 1e-3, setting("length")?);
        let contact = setting("contact_resistance")?;
        let contacts = [contact, setting("hole_contact_resistance").unwrap_or(contact)];
        let area = width * length * 1e-12;
        Ok(Self {
            band: Band::new(Band::SETTINGS.map(&setting))?,
            temperature: setting("temperature")?,
            width,
            length,
            capacitance: setting("gate_capacitance")? * 1e-6,
            dirac_voltage: setting("dirac_voltage")?,
            puddle_potential: setting("puddle_potential")?,
            contacts: contacts.map(|resistance| resistance / width),
            thermal_resistance: setting("thermal_resistance").unwrap_or(0.0) / area,
        })
    }

    pub fn warmed_by(&self, factor: f64) -> Self {
        let band = Band { thermal_energy: self.band.thermal_energy * factor, ..self.band };
        Self { band, temperature: self.temperature * factor, ..*self }
    }

    /// ln n of the electrons at a level, however deep in the gap.
    pub fn log_density(&self, level: f64) -> f64 {
        let Band { edge, thermal_energy, .. } = self.band;
        let shallow = level.max(edge - 40.0 * thermal_energy);
        let density = FermiGas::in_band(self.band, shallow).density() / PER_SQUARE_CENTIMETRE;
        density.ln() + (level - shallow) / thermal_energy
    }

    /// V_g − V_0 − V = eN/C + μ/e, which is called the drive.
    pub fn drive(&self, level: f64, net_density: f64) -> f64 {
        level + CHARGE * net_density / self.capacitance
    }
}
