//! The device and its material, and the change from the user's units to eV, nm and ps.

use super::armchair::Armchair;
use super::band::Band;
use super::constants::{
    BOLTZMANN, KILOGRAM_PER_SQUARE_METRE, METRE_PER_SECOND, PER_SQUARE_CENTIMETRE,
    VOLT_PER_MICROMETRE,
};

/// The settings to which some channel's strength is proportional, and which change nothing else.
pub const DISORDER: [&str; 3] = ["impurity_density", "defect_strength", "edge_defect_density"];

/// The device and material settings, except the density and Fermi level, in eV, nm and ps.
#[derive(Clone, Debug)]
pub struct Ribbon {
    pub width: f64,
    /// The force −eE on an electron.
    pub force: [f64; 2],
    /// The amplitude of the force that a drive adds along x.
    pub drive_force: f64,
    /// k_B T of the lattice, and of the electrons at time 0.
    pub thermal_energy: f64,
    pub initial_thermal_energy: f64,
    pub fermi_velocity: f64,
    pub sound_speed: f64,
    pub mass_density: f64,
    pub acoustic_coupling: f64,
    /// Whether acoustic phonons are taken to carry no energy, as in the paper.
    pub elastic_acoustics: bool,
    pub optical_coupling: f64,
    pub k_coupling: f64,
    pub optical_phonon_energy: f64,
    pub k_phonon_energy: f64,
    pub edge_defect_density: f64,
    pub edge_potential: f64,
    pub edge_range: f64,
    /// ε₀, the bottom of the conduction band: half the gap.
    pub band_edge: f64,
    pub armchair: Option<Armchair>,
    /// The substrate's static, intermediate and optical permittivities.
    pub permittivities: [f64; 3],
    /// The permittivity of what lies on the sheet.
    pub top_permittivity: f64,
    /// The energies of the lower and the upper surface phonon, or 0 where there is none.
    pub surface_phonon_energies: [f64; 2],
    pub substrate_distance: f64,
    pub phonon_screening: f64,
    pub impurity_density: f64,
    pub impurity_distance: f64,
    pub defect_strength: f64,
    /// A factor on the rate of collisions between electrons, and the lifetime of the phonons that
    /// heat. Each is 0 for none, and only particles know them.
    pub electron_scattering: f64,
    pub phonon_lifetime: f64,
    /// Whether the holes of the valence band add to the screening.
    pub both_bands_screen: bool,
}

impl Ribbon {
    /// Reads each setting by its public name, in its public unit. The gap, the surface phonons'
    /// energies, the drive and the start are optional, and `elastic_acoustics` counts by its presence.
    pub fn from_settings<E>(setting: impl Fn(&str) -> Result<f64, E>) -> Result<Self, E> {
        let band = Band::new(Band::SETTINGS.map(&setting))?;
        let surface = ["lower_surface_phonon_energy", "upper_surface_phonon_energy"];
        Ok(Self {
            width: setting("width")?,
            force: [setting("field_x")?, setting("field_y")?].map(|e| -e * VOLT_PER_MICROMETRE),
            drive_force: -setting("drive_field").unwrap_or(0.0) * VOLT_PER_MICROMETRE,
            thermal_energy: band.thermal_energy,
            initial_thermal_energy: setting("initial_temperature")
                .map_or(band.thermal_energy, |temperature| temperature * BOLTZMANN),
            fermi_velocity: band.fermi_velocity,
            sound_speed: setting("sound_speed")? * METRE_PER_SECOND,
            mass_density: setting("mass_density")? * KILOGRAM_PER_SQUARE_METRE,
            acoustic_coupling: setting("acoustic_coupling")?,
            elastic_acoustics: setting("elastic_acoustics").is_ok(),
            optical_coupling: setting("optical_coupling")?,
            k_coupling: setting("k_coupling")?,
            optical_phonon_energy: setting("optical_phonon_energy")?,
            k_phonon_energy: setting("k_phonon_energy")?,
            edge_defect_density: setting("edge_defect_density")?,
            edge_potential: setting("edge_potential")?,
            edge_range: setting("edge_range")?,
            band_edge: band.edge,
            armchair: band.armchair,
            permittivities: [
                setting("static_permittivity")?,
                setting("intermediate_permittivity")?,
                setting("optical_permittivity")?,
            ],
            top_permittivity: setting("top_permittivity")?,
            surface_phonon_energies: surface.map(|name| setting(name).unwrap_or(0.0)),
            substrate_distance: setting("substrate_distance")?,
            phonon_screening: setting("phonon_screening")?,
            impurity_density: setting("impurity_density")? * PER_SQUARE_CENTIMETRE,
            impurity_distance: setting("impurity_distance")?,
            defect_strength: setting("defect_strength")?,
            electron_scattering: setting("electron_scattering").unwrap_or(0.0),
            phonon_lifetime: setting("phonon_lifetime").unwrap_or(0.0),
            both_bands_screen: false,
        })
    }

    /// A copy with other values of the [`DISORDER`] settings, in their public units.
    pub fn with_disorder(&self, [impurities, defects, edge_defects]: [f64; 3]) -> Self {
        Self {
            impurity_density: impurities * PER_SQUARE_CENTIMETRE,
            defect_strength: defects,
            edge_defect_density: edge_defects,
            ..self.clone()
        }
    }

    pub fn band(&self) -> Band {
        let Self { band_edge: edge, thermal_energy, fermi_velocity, armchair, .. } = *self;
        Band { edge, thermal_energy, fermi_velocity, armchair }
    }

    pub fn stiffness(&self) -> f64 {
        self.band().stiffness()
    }

    /// |κ| at an energy above the band edge.
    pub fn radius(&self, kinetic: f64) -> f64 {
        (kinetic * (kinetic + 2.0 * self.band_edge)).sqrt()
    }

    /// The energy above the band edge at |κ|.
    pub fn kinetic_energy(&self, radius: f64) -> f64 {
        radius * radius / (radius.hypot(self.band_edge) + self.band_edge).max(f64::MIN_POSITIVE)
    }

    /// d(ħv_F k)/dt under the field, in eV/ps.
    pub fn drift(&self) -> [f64; 2] {
        self.force.map(|force| force * self.fermi_velocity)
    }

    /// The amplitude of the same under the drive, along x.
    pub fn drive(&self) -> f64 {
        self.drive_force * self.fermi_velocity
    }

    /// Whether a field or the start takes the gas out of equilibrium.
    pub fn heats(&self) -> bool {
        self.force != [0.0; 2]
            || self.drive_force != 0.0
            || self.initial_thermal_energy != self.thermal_energy
    }

    /// The changes that put the paper's ribbon on SiO₂, with every channel on.
    #[cfg(test)]
    pub const ON_OXIDE: [(&str, f64); 7] = [
        ("static_permittivity", 3.9),
        ("intermediate_permittivity", 3.05),
        ("optical_permittivity", 2.5),
        ("lower_surface_phonon_energy", 0.0612),
        ("upper_surface_phonon_energy", 0.1486),
        ("impurity_density", 1e11),
        ("defect_strength", 0.002),
    ];

    /// The paper's ribbon, with some settings changed.
    #[cfg(test)]
    pub fn example(changes: &[(&str, f64)]) -> Self {
        let paper = [
            ("width", 7.0),
            ("field_x", 0.5),
            ("field_y", 0.0),
            ("temperature", 300.0),
            ("fermi_velocity", 1e6),
            ("sound_speed", 2e4),
            ("mass_density", 7.6e-7),
            ("acoustic_coupling", 6.8),
            ("optical_coupling", 100.0),
            ("k_coupling", 35.0),
            ("optical_phonon_energy", 0.1646),
            ("k_phonon_energy", 0.124),
            ("edge_defect_density", 1e-3),
            ("edge_potential", 4.56),
            ("edge_range", 0.1),
            ("static_permittivity", 1.0),
            ("intermediate_permittivity", 1.0),
            ("optical_permittivity", 1.0),
            ("top_permittivity", 1.0),
            ("substrate_distance", 0.4),
            ("phonon_screening", 1.0),
            ("impurity_density", 0.0),
            ("impurity_distance", 0.4),
            ("defect_strength", 0.0),
        ];
        let settings: std::collections::HashMap<_, _> =
            paper.iter().chain(changes).copied().collect();
        Self::from_settings(|name| settings.get(name).copied().ok_or(())).unwrap()
    }
}
