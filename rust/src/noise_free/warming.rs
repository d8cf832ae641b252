//! Rough rates, and the temperature that they give the gas. They guide the numerics alone.

use super::model::Model;
use crate::physics::kernel::{Kernel, Shape, between};

/// The largest guess at k_B T, in eV. A grid grows from there if it must.
pub const HOTTEST: f64 = 0.2;
/// A floor on every scattering rate, in 1/ps, which keeps the operator invertible.
pub const LEAST_RATE: f64 = 1e-31;

/// The rate in 1/ps at which a channel adds `gain` to an energy above the band edge.
pub fn rough_rate(model: &Model, kernel: &Kernel, kinetic: f64, gain: f64) -> f64 {
    // Takes the shape at a typical angle: wide for elastic collisions, and small for phonons.
    let ends = [kinetic, kinetic + kernel.phonon_energy];
    let shape = match &kernel.shape {
        Shape::OfTransfer(shape) => {
            between(&model.ribbon, shape, ends)(if kernel.is_elastic() { 1.0 } else { 0.2 })
        }
        _ => 1.0,
    };
    // A lone subband has more states than a sheet has at its energy.
    let of_subband =
        |_| 2.0 * model.ribbon.stiffness() / (model.ribbon.width * model.ribbon.radius(kinetic));
    let states = model.ribbon.armchair.map_or(1.0, of_subband).max(1.0);
    kernel.rate_slope(&model.ribbon, gain) * (model.band_edge + kinetic) * shape * states
}

/// How fast that energy diffuses in eV²/ps: by the field, and by acoustic phonons.
pub fn diffusion(model: &Model, kinetic: f64) -> [f64; 2] {
    let (radius, strength) = (model.ribbon.radius(kinetic), model.drift[0].hypot(model.drift[1]));
    let rate = |kernel: &Kernel| rough_rate(model, kernel, kinetic, kernel.phonon_energy);
    let by_field = (radius / (model.band_edge + kinetic) * strength).powi(2);
    let by_sound = |(kernel, speed): (_, f64)| rate(kernel) * (speed * radius).powi(2);
    let collisions: f64 = model.kernels.iter().map(rate).sum();
    [by_field / collisions / 2.0, model.sound().map_or(0.0, by_sound) / 2.0]
}

/// In a gas whose k_B T has risen by `rise`: the field's heating, and the cooling by acoustic
/// phonons and by the others. All three have the same factor.
pub fn balance(model: &Model, rise: f64) -> [f64; 3] {
    let (thermal, speed) =
        (model.ribbon.thermal_energy, model.sound().map_or(0.0, |(_, speed)| speed));
    let (warmth, kinetic) = (thermal + rise, model.level + thermal + rise);
    let [by_field, by_sound] = diffusion(model, kinetic);
    // Below the Bloch–Grüneisen temperature, the cooling falls as the cube of the temperature.
    let active = (1.5 * warmth / (speed * model.ribbon.radius(kinetic))).powi(3).min(1.0);
    let by_phonon = |(_, kernel): (_, &Kernel)| {
        let energy = kernel.phonon_energy;
        let surplus = -(-energy / warmth).exp() * (-energy * rise / (thermal * warmth)).exp_m1();
        rough_rate(model, kernel, kinetic, -energy) * energy * energy * surplus
    };
    [by_field, active * by_sound * rise / thermal, model.phonons().map(by_phonon).sum()]
}

/// The rise of k_B T at which the phonons take the field's power, within a factor of a few, or that
/// of a hotter start. It is 0 if acoustic phonons are elastic.
pub fn warming(model: &Model) -> f64 {
    *model.warming.get_or_init(|| balanced_rise(model))
}

fn balanced_rise(model: &Model) -> f64 {
    if model.sound().is_none() {
        return 0.0;
    }
    let at_first = (model.first_thermal - model.ribbon.thermal_energy).max(0.0);
    if model.drift == [0.0; 2] {
        return at_first;
    }
    let heating_over_cooling = |rise: f64| {
        let [heating, acoustic, others] = balance(model, rise);
        heating / (acoustic + others)
    };
    // Bisection in the logarithm, and a last linear step that makes the rise smooth in the inputs.
    let mut ends = [1e-12 * model.ribbon.thermal_energy, HOTTEST];
    for _ in 0..7 {
        let middle = (ends[0] * ends[1]).sqrt();
        ends[usize::from(heating_over_cooling(middle) < 1.0)] = middle;
    }
    let [low, high] = ends.map(|rise| heating_over_cooling(rise).ln());
    (ends[0] * (ends[1] / ends[0]).powf(low / (low - high))).min(HOTTEST).max(at_first)
}

/// The rough rates of inelastic acoustic phonons and of all channels, at the Fermi level.
pub fn scattering(model: &Model) -> [f64; 2] {
    let kinetic = model.level + model.ribbon.thermal_energy;
    let rate = |kernel: &Kernel| rough_rate(model, kernel, kinetic, kernel.phonon_energy);
    [model.sound().map_or(0.0, |(kernel, _)| rate(kernel)), model.kernels.iter().map(rate).sum()]
}

/// From 0 to 1: how far a phonon makes the local Fermi level ripple in energy. It is 1 if the phonon
/// acts alone, and 0 once the field or acoustic phonons spread an electron over several k_B T before
/// it absorbs one.
pub fn ripple(model: &Model, kernel: &Kernel) -> f64 {
    let thermal = model.ribbon.thermal_energy;
    let diffusion: f64 = diffusion(model, model.level + thermal).iter().sum();
    let rate = rough_rate(model, kernel, model.level + thermal, kernel.phonon_energy);
    let spread = diffusion / (3.0 * rate * thermal * thermal);
    if spread < 12.0 { (-spread).exp() } else { 0.0 }
}
