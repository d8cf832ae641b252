//! Inelastic phonon scattering, as transitions between pairs of energy shells.
//!
//! A shell that is raised by ħω overlaps one or more others, and each overlap is a transition.
//! Emission has its true rate. Absorption is weaker by exp(−Δε/k_BT), with Δε between the shells'
//! centres. This detailed balance makes the Fermi–Dirac law an exact solution on any grid.

use super::grid::Shells;
use super::model::Model;
pub use crate::noise_free::shells::Transition;
use crate::physics::kernel::Kernel;

/// The transitions of one phonon, without the kernel's `shape` factor. Each comes with the kinetic
/// energy at the middle of its overlap in the lower shell.
pub fn transitions(model: &Model, kernel: &Kernel, shells: &Shells) -> Vec<(Transition, f64)> {
    let (phonon, bounds) = (kernel.phonon_energy, &shells.bounds);
    let slope = kernel.rate_slope(&model.ribbon, -phonon);
    let (mut found, mut lower, mut start) = (Vec::with_capacity(2 * shells.len()), 0, 0.0);
    let mut upper = bounds.partition_point(|&bound| bound <= phonon) - 1;
    while upper < shells.len() {
        let ends = [bounds[lower + 1], bounds[upper + 1] - phonon];
        let end = ends[0].min(ends[1]);
        // ∫ ε (ε + ħω) dε over the overlap.
        let (energy, width) = (model.band_edge + (start + end) / 2.0, end - start);
        let down = slope * width * (energy * (energy + phonon) + width * width / 12.0);
        let distance =
            (shells.centres[upper] - shells.centres[lower]) / model.ribbon.thermal_energy;
        // Frozen-out absorption is set to zero before it reaches the slow subnormal numbers.
        let up = if distance < 200.0 { down * (-distance).exp() } else { 0.0 };
        if width > 1e-12 * phonon {
            found.push((Transition { lower, upper, down, up }, (start + end) / 2.0));
        }
        lower += usize::from(ends[0] == end);
        upper += usize::from(ends[1] == end);
        start = end;
    }
    found
}
