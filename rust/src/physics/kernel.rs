//! A channel's squared matrix element and phonon energy, which are all that a solver sees of it.
//!
//! An electron of energy ε scatters to the final energy ε′ at the rate
//!
//! Γ = ε′/(ħ(ħv_F)²) × ⟨M²⟩ × (1, or N to absorb a phonon, or N + 1 to emit one)
//!
//! where ⟨ ⟩ is the mean over final directions, and the final direction follows M².
//!
//! The energy of a phonon of [`Shape::Sound`] depends on the final direction, so it stays inside
//! the mean. In full, the rate from κ into d²κ′ is
//!
//! `rate_slope(gain)` × shape × δ(ε′ − ε − gain) d²κ′/2π, for both of gain = ±s|κ − κ′|
//!
//! With the gain 0 in place of the two, that is the elastic limit. [`SoundPair`] solves the δ.

use super::constants::HBAR;
use super::ribbon::Ribbon;
use std::sync::Arc;

/// The squared matrix element M² = `strength` × `shape`.
#[derive(Clone)]
pub struct Kernel {
    /// Its product with the shape is in eV²·nm². It is 0 for a channel that is off.
    pub strength: f64,
    pub shape: Shape,
    /// ħω, or 0 for an elastic channel and for [`Shape::Sound`].
    pub phonon_energy: f64,
}

#[derive(Clone)]
pub enum Shape {
    /// 1 + c cos θ, where θ is the scattering angle.
    Cosine(f64),
    /// 1 + cos θ, for phonons of the energy ħω = s|κ − κ′|, with this s = v_p/v_F. The `strength`
    /// is that of the elastic limit, and `rate_slope` has the factor for each ħω.
    Sound(f64),
    /// exp(−2a²(k_x − k′_x)²), with the range a in nm. For elastic channels.
    GaussianAlongX(f64),
    /// A function of q = |k − k′| in 1/nm, times the overlap O of the two states.
    OfTransfer(Transfer),
}

#[derive(Clone)]
pub struct Transfer {
    shape: Arc<dyn Fn(f64) -> f64 + Send + Sync>,
    /// If the gas screens it, the q_s in 1/nm.
    pub screening: Option<f64>,
}

impl Transfer {
    /// Its value in a sheet.
    pub fn at(&self, q: f64) -> f64 {
        (self.shape)(q) / self.screening.map_or(1.0, |screening| (q + screening).powi(2))
    }

    /// Its value without screening.
    pub fn bare(&self, q: f64) -> f64 {
        (self.shape)(q) / self.screening.map_or(1.0, |_| q * q)
    }
}

impl Shape {
    pub fn of_transfer(shape: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self::OfTransfer(Transfer { shape: Arc::new(shape), screening: None })
    }

    /// `numerator`/(q + q_s)², where q_s is `screening`. A ribbon's subbands screen in their own way.
    pub fn screened(
        screening: f64,
        numerator: impl Fn(f64) -> f64 + Send + Sync + 'static,
    ) -> Self {
        Self::OfTransfer(Transfer { shape: Arc::new(numerator), screening: Some(screening) })
    }
}

/// A [`Transfer`] as a function of 1 − cos θ, given the initial and final energies above the band
/// edge. It includes the overlap of gapped Dirac states, O = ½[1 + (ε₀² + κκ′ cos θ)/(εε′)].
pub fn between(ribbon: &Ribbon, shape: &Transfer, kinetic: [f64; 2]) -> impl Fn(f64) -> f64 {
    let [radius, other] = kinetic.map(|energy| ribbon.radius(energy));
    let (edge, per_stiffness) = (ribbon.band_edge, 1.0 / ribbon.stiffness());
    let per_energies = 1.0 / ((edge + kinetic[0]) * (edge + kinetic[1])).max(f64::MIN_POSITIVE);
    move |versine| {
        let transfer = ((radius - other).powi(2) + 2.0 * radius * other * versine).sqrt();
        let overlap = (1.0 + (edge * edge + radius * other * (1.0 - versine)) * per_energies) / 2.0;
        shape.at(transfer * per_stiffness) * overlap
    }
}

/// Two states that a phonon of [`Shape::Sound`] joins, by their mean energy ε̄ and an angle φ.
///
/// With K² = ε̄² − ε₀²/(1 − s²), the phonon has ħω = 2sK sin φ, and φ is uniform from 0 to π/2. It
/// tends to θ/2 as s → 0. The flow from full states into empty ones, in units of ∫ ε dε per ps, is
///
/// dε̄ ⟨`rate_slope(±ħω)` × (1 + cos θ) × `states`⟩, with ⟨ ⟩ the mean over φ.
pub struct SoundPair {
    pub phonon_energy: f64,
    /// 1 − cos θ.
    pub versine: f64,
    /// εε′/√(1 − s²).
    pub states: f64,
}

impl SoundPair {
    /// K at a mean energy above the band edge. It is 0 where electrons are slower than sound.
    pub fn reach(ribbon: &Ribbon, speed: f64, kinetic: f64) -> f64 {
        let slow = (ribbon.band_edge * speed).powi(2) / (1.0 - speed * speed);
        (kinetic * (kinetic + 2.0 * ribbon.band_edge) - slow).max(0.0).sqrt()
    }

    /// The pair at a mean energy above the band edge, where `sine` is sin φ.
    pub fn new(ribbon: &Ribbon, speed: f64, kinetic: f64, sine: f64) -> Self {
        let transfer = 2.0 * Self::reach(ribbon, speed, kinetic) * sine;
        let ends = [-0.5, 0.5].map(|side| (kinetic + side * speed * transfer).max(0.0));
        let [lower, upper] = ends.map(|energy| ribbon.radius(energy));
        let across = transfer * transfer - (upper - lower).powi(2);
        Self {
            phonon_energy: speed * transfer,
            versine: (across / (2.0 * lower * upper).max(f64::MIN_POSITIVE)).clamp(0.0, 2.0),
            states: (ribbon.band_edge + ends[0]) * (ribbon.band_edge + ends[1])
                / (1.0 - speed * speed).sqrt(),
        }
    }

    /// The pairs in which a state faster than sound is the lower one, and the upper one. Their
    /// `states` are for each ε dε of that state, so that they give its rate.
    #[inline]
    pub fn of_state(ribbon: &Ribbon, speed: f64, kinetic: f64, sine: f64) -> [Self; 2] {
        let (energy, radius) = (ribbon.band_edge + kinetic, ribbon.radius(kinetic));
        let (along, boost) = (speed * sine, 1.0 / (1.0 - speed * speed));
        let slow = ribbon.band_edge.powi(2) * boost * (speed * speed - along * along);
        let root = (radius * radius - slow).max(f64::MIN_POSITIVE).sqrt();
        [1.0, -1.0].map(|side| {
            let span = (root + side * along * energy).max(0.0) / (1.0 - along * along);
            let (transfer, gain) = (2.0 * sine * span, 2.0 * side * along * span);
            let other = ribbon.radius((kinetic + gain).max(0.0));
            let across = transfer * transfer - (other - radius).powi(2);
            Self {
                phonon_energy: gain.abs(),
                versine: (across / (2.0 * radius * other).max(f64::MIN_POSITIVE)).clamp(0.0, 2.0),
                states: (energy + gain) * span / root * boost.sqrt(),
            }
        })
    }
}

/// The factors on the elastic limit's rate to absorb and to emit a phonon of [`Shape::Sound`], with
/// x = ħω/k_BT: xN/2 and x(N + 1)/2.
#[inline]
pub fn sound_factors(x: f64) -> [f64; 2] {
    // Below 1, Bernoulli's series for x/(eˣ − 1) + x/2 is right to 1e-9, and far quicker.
    const EVEN: [f64; 6] =
        [1.0, 1.0 / 12.0, -1.0 / 720.0, 1.0 / 30_240.0, -1.0 / 1_209_600.0, 1.0 / 47_900_160.0];
    let absorbed = match x {
        ..1.0 => EVEN.iter().rev().fold(0.0, |sum, term| sum * (x * x) + term) - x / 2.0,
        ..200.0 => x / (x.exp() - 1.0),
        // Frozen-out absorption is set to zero before it reaches the slow subnormal numbers.
        _ => 0.0,
    };
    [absorbed / 2.0, (absorbed + x) / 2.0]
}

impl Kernel {
    pub fn is_elastic(&self) -> bool {
        self.phonon_energy == 0.0 && !matches!(self.shape, Shape::Sound(_))
    }

    /// Γ/(ε′⟨shape⟩) in 1/(ps·eV), for a collision that adds `gain` to the energy: 0 or ±ħω.
    pub fn rate_slope(&self, ribbon: &Ribbon, gain: f64) -> f64 {
        let thermal_units = gain.abs() / ribbon.thermal_energy;
        let phonons = match self.shape {
            _ if gain == 0.0 => 1.0,
            Shape::Sound(_) => sound_factors(thermal_units)[usize::from(gain < 0.0)],
            _ => 1.0 / thermal_units.exp_m1() + f64::from(gain < 0.0),
        };
        self.strength * phonons / (HBAR * ribbon.stiffness().powi(2))
    }
}
