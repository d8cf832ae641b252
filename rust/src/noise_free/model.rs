//! The physical model at one set of input values, in the form that this solver uses.
//!
//! Energies are counted from the band edge, u = ε − ε₀. The occupancy f is held in units of `unit`,
//! so that it keeps its precision however dilute the gas is.

use super::shells::Shells;
use crate::physics::armchair::Subband;
use crate::physics::band::model_limit;
use crate::physics::channels::kernels;
use crate::physics::fermi::{DILUTE, FermiGas};
use crate::physics::kernel::{Kernel, Shape};
use crate::physics::ribbon::Ribbon;
use std::f64::consts::TAU;
use std::sync::OnceLock;

#[derive(Clone)]
pub struct Model {
    pub ribbon: Ribbon,
    /// The channels that are on.
    pub names: Vec<&'static str>,
    pub kernels: Vec<Kernel>,
    pub band_edge: f64,
    /// The equilibrium that the phonons lead to. If it is dilute, it has another density.
    pub gas: FermiGas,
    /// In 1/nm².
    pub density: f64,
    /// The Fermi level above the band edge, or 0 if it lies in the gap.
    pub level: f64,
    pub unit: f64,
    /// The factor of f in 1 − f: `unit`, or 0 without exclusion.
    pub exclusion: f64,
    /// Whether the initial distribution is stationary at zero field. Without exclusion, phonons
    /// relax it to Boltzmann's law.
    pub stays: bool,
    /// ∫ ε f dε.
    pub electrons: f64,
    /// k_B T and the mean of u at the start.
    pub first_thermal: f64,
    pub first_energy: f64,
    /// dκ/dt, in a frame that is turned by `turn` from the laboratory. Under a drive it is the
    /// largest, and the constant field and the drive's amplitude along x are `shares` of it.
    pub drift: [f64; 2],
    pub shares: [f64; 2],
    pub turn: f64,
    /// The value of `warming`, once it is known.
    pub warming: OnceLock<f64>,
}

impl Model {
    pub fn new(ribbon: &Ribbon, gas: FermiGas, pauli: bool) -> Self {
        let (names, kernels): (_, Vec<Kernel>) = kernels(ribbon, &gas).into_iter().unzip();
        let FermiGas { band_edge, thermal_energy, .. } = gas;
        let depth = ((band_edge - gas.fermi_energy) / thermal_energy).max(0.0);
        let level = (gas.fermi_energy - band_edge).max(0.0);
        let shallow = depth.min(DILUTE);
        let alike = FermiGas { fermi_energy: band_edge + level - shallow * thermal_energy, ..gas };
        let mut model = Self {
            ribbon: ribbon.clone(),
            band_edge,
            gas: if pauli { alike } else { alike.diluted() },
            density: gas.density(),
            level,
            unit: (-depth).exp(),
            exclusion: if pauli && depth < DILUTE { (-depth).exp() } else { 0.0 },
            stays: pauli || kernels.iter().all(Kernel::is_elastic),
            names,
            kernels,
            electrons: alike.filled_area() / TAU * shallow.exp(),
            first_thermal: thermal_energy,
            first_energy: alike.mean_kinetic_energy(),
            drift: ribbon.drift(),
            shares: [1.0, 0.0],
            turn: 0.0,
            warming: OnceLock::new(),
        };
        // With isotropic scattering, rotate the field onto x, so that only cosines are needed.
        if model.is_isotropic() && model.drift[1] != 0.0 {
            let [x, y] = model.drift;
            (model.drift, model.turn) = ([x.hypot(y), 0.0], y.atan2(x));
        }
        model
    }

    /// The model of a history, which has the ribbon's start and, if it is `driven`, its drive.
    pub fn in_time(ribbon: &Ribbon, gas: FermiGas, pauli: bool, driven: bool) -> Self {
        let mut model = Self::new(ribbon, gas, pauli);
        if ribbon.initial_thermal_energy != gas.thermal_energy {
            model.first_thermal = ribbon.initial_thermal_energy;
            model.first_energy = gas.at_temperature(model.first_thermal).mean_kinetic_energy();
        }
        if driven && ribbon.drive() != 0.0 {
            let ([x, y], amplitude) = (ribbon.drift(), ribbon.drive());
            let largest = x.abs() + amplitude.abs();
            (model.drift, model.turn) = ([largest, y], 0.0);
            model.shares = [x / largest, amplitude / largest];
        }
        model
    }

    /// The same gas under one of its channels alone.
    pub fn alone(&self, channel: usize) -> Self {
        let (names, kernels) = (vec![self.names[channel]], vec![self.kernels[channel].clone()]);
        Self { names, kernels, warming: OnceLock::new(), ..self.clone() }
    }

    pub fn to_laboratory(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        let (sine, cosine) = self.turn.sin_cos();
        [cosine * x - sine * y, sine * x + cosine * y]
    }

    /// Without a field: the final mean of u, and the share of the gas above the model's limit.
    ///
    /// Returns None if that is undetermined: a single phonon energy only mixes energies ħω apart.
    pub fn equilibrium(&self) -> Option<(f64, f64)> {
        let (edge, thermal) = (self.band_edge, self.ribbon.thermal_energy);
        let mut gas = FermiGas::in_ribbon(
            &self.ribbon,
            edge + self.level + thermal * self.unit.ln().max(-DILUTE),
        );
        if !self.stays {
            let first = self.phonon_energies().next().filter(|_| self.sound().is_none());
            if self.unit > 1e-6 && first.is_some_and(|x| self.phonon_energies().all(|y| x == y)) {
                return None;
            }
            gas = gas.diluted();
        }
        Some((gas.mean_kinetic_energy(), gas.share_above(model_limit(edge))))
    }

    /// The gas at rest has f = factor/(exclusion + exp((u − level)/k_BT)). Returns those three.
    pub fn at_rest(&self) -> [f64; 3] {
        if self.stays {
            return [1.0, self.unit, self.level];
        }
        [self.electrons * TAU / (self.gas.filled_area() * DILUTE.exp()), 0.0, 0.0]
    }

    /// A ribbon's subbands that start below `top`, from the lowest up. A sheet has none.
    pub fn subbands(&self, top: f64) -> impl Iterator<Item = Subband> {
        let all = self.ribbon.armchair.into_iter().flat_map(|one| one.subbands(self.band_edge));
        all.take_while(move |subband| subband.bottom < top)
    }

    /// The kernels of the phonons that have one energy, each with its index.
    pub fn phonons(&self) -> impl Iterator<Item = (usize, &Kernel)> {
        self.kernels.iter().enumerate().filter(|(_, kernel)| kernel.phonon_energy > 0.0)
    }

    pub fn phonon_energies(&self) -> impl Iterator<Item = f64> {
        self.phonons().map(|(_, kernel)| kernel.phonon_energy)
    }

    /// The kernel of acoustic phonons that carry energy, and their speed over v_F.
    pub fn sound(&self) -> Option<(&Kernel, f64)> {
        self.kernels.iter().find_map(|kernel| match kernel.shape {
            Shape::Sound(speed) => Some((kernel, speed)),
            _ => None,
        })
    }

    /// Whether scattering is the same for every direction of motion.
    pub fn is_isotropic(&self) -> bool {
        !self
            .kernels
            .iter()
            .any(|kernel| matches!(kernel.shape, Shape::GaussianAlongX(a) if a > 0.0))
    }

    /// The Fermi–Dirac law 1/(`exclusion` + exp((u − μ)/`thermal`)) at the centres of the cells,
    /// with the μ at which the cells hold all the electrons.
    pub fn fermi_dirac(&self, cells: &Shells, thermal: f64, exclusion: f64) -> Vec<f64> {
        let law = |level: f64| -> Vec<f64> {
            let powers = cells.centres.iter().map(|energy| ((energy - level) / thermal).min(300.0));
            powers.map(|power| 1.0 / (exclusion + power.exp())).collect()
        };
        let (mut low, mut high) = (-200.0 * thermal, cells.top() + 200.0 * thermal);
        let mut level = if exclusion > 0.0 { self.level.max(cells.centres[0]) } else { 0.0 };
        let mut occupancy = law(level);
        // Newton's method, kept inside a bracket because wide cells make the density a staircase.
        for _ in 0..100 {
            let held = cells.integral(&occupancy);
            let excess = (held / self.electrons).ln();
            if exclusion == 0.0 || excess.abs() < 1e-13 {
                break;
            }
            (low, high) = if excess > 0.0 { (low, level) } else { (level, high) };
            let movable: Vec<f64> = occupancy.iter().map(|f| f * (1.0 - exclusion * f)).collect();
            let next = level - excess * thermal * held / cells.integral(&movable);
            level = if low < next && next < high { next } else { (low + high) / 2.0 };
            occupancy = law(level);
        }
        let scale = self.electrons / cells.integral(&occupancy);
        occupancy.iter().map(|f| f * scale).collect()
    }
}
