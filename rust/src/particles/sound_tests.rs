//! Tests the particles' acoustic phonons against the pairs of states in `physics/kernel.rs`.
//! Lattice points replace random numbers, so these tests cannot fail by chance.

use super::sound::Sound;
use crate::physics::channels::kernels;
use crate::physics::fermi::FermiGas;
use crate::physics::kernel::{Kernel, Shape, SoundPair};
use crate::physics::ribbon::Ribbon;
use crate::simd::Floats;
use std::f64::consts::{FRAC_PI_2, TAU};

const ENERGIES: usize = 400;
const DRAWS: u32 = 2000;

/// What each collision adds to three flows: of collisions, of energy emitted, and of turning.
fn terms(gain: f64, versine: f64) -> [f64; 3] {
    [1.0, (-gain).max(0.0), versine]
}

/// A dilute gas at the temperature `thermal`: its kinetic energies, each with f dε.
fn gas(thermal: f64) -> impl Iterator<Item = (f64, f64)> {
    let step = 4.0 / ENERGIES as f64;
    let roots = (0..ENERGIES).map(move |n| (n as f64 + 0.5) * step);
    roots.map(move |root| {
        (thermal * root * root, 2.0 * thermal * root * step * (-root * root).exp())
    })
}

/// The flows, and the energy absorbed.
fn by_particles(ribbon: &Ribbon, kernel: &Kernel, sound: &Sound, thermal: f64) -> ([f64; 3], f64) {
    let (mut flows, mut absorbed) = ([0.0; 3], 0.0);
    let slope = kernel.rate_slope(ribbon, 0.0) * f64::from(sound.excess) / f64::from(DRAWS);
    for (row, (kinetic, share)) in (0..).zip(gas(thermal)) {
        // In a cold gas nearly all picks are self-scattering, so only the lowest are drawn.
        let drawn = (3.0 * sound.rate(ribbon.radius(kinetic)) / f64::from(sound.excess)).min(1.0);
        let rate = drawn * share * slope * (ribbon.band_edge + kinetic).powi(2);
        let before = [ribbon.radius(kinetic) as f32, 0.0].map(Floats::one_lane);
        for n in row * DRAWS..(row + 1) * DRAWS {
            let [turn, pick] = [0xc13f_a9a9, 0x91e1_0da5]
                .map(|step| f64::from(n.wrapping_mul(step)) / 2f64.powi(32));
            let direction =
                [(TAU * turn).cos(), (TAU * turn).sin()].map(|x| Floats::one_lane(x as f32));
            let found = sound.collide(before, direction, Floats::one_lane((drawn * pick) as f32));
            let ([x, y], gain) = (found.after.map(Floats::sum), found.gain.sum());
            let error = ribbon.kinetic_energy(x.hypot(y)) - kinetic - gain;
            assert!(error.abs() < 1e-6 * (kinetic + gain.abs()) + 1e-9, "{error} at {kinetic}");
            let rate = rate * found.weight.sum();
            absorbed += rate * gain.max(0.0);
            for (flow, term) in flows.iter_mut().zip(terms(gain, 1.0 - x / x.hypot(y))) {
                *flow += rate * term;
            }
        }
    }
    (flows, absorbed)
}

fn by_pairs(ribbon: &Ribbon, kernel: &Kernel, speed: f64, thermal: f64) -> [f64; 3] {
    let mut flows = [0.0; 3];
    // A pair exists only where electrons are faster than sound.
    let sonic = ribbon.band_edge * (1.0 / (1.0 - speed * speed).sqrt() - 1.0);
    for (above, share) in gas(thermal) {
        let (kinetic, share) = (sonic + above, share * (-sonic / thermal).exp());
        for n in 0..200 {
            let sine = (FRAC_PI_2 * (f64::from(n) + 0.5) / 200.0).sin();
            let pair = SoundPair::new(ribbon, speed, kinetic, sine);
            for gain in [pair.phonon_energy, -pair.phonon_energy] {
                let rate = kernel.rate_slope(ribbon, gain) * (2.0 - pair.versine) * pair.states;
                for (flow, term) in flows.iter_mut().zip(terms(gain, pair.versine)) {
                    *flow += share * (gain / (2.0 * thermal)).exp() * rate * term / 200.0;
                }
            }
        }
    }
    flows
}

#[test]
fn sound_has_the_flows_of_the_kernel_and_is_in_detailed_balance() {
    // The ribbon at 4 K has electrons that are hardly faster than sound.
    for (width, lattice, electrons, sound_speed) in [
        (7.0, 300.0, 300.0, 2e4),
        (f64::INFINITY, 4.0, 600.0, 2e4),
        (5.0, 4.0, 4.0, 2e4),
        (5.0, 2.0, 20.0, 2e4),
        (20.0, 77.0, 77.0, 2e5),
    ] {
        let changes = [("width", width), ("temperature", lattice), ("sound_speed", sound_speed)];
        let ribbon = Ribbon::example(&changes);
        let gas = FermiGas::in_ribbon(&ribbon, 0.1);
        let all = kernels(&ribbon, &gas);
        let kernel = &all.iter().find(|(name, _)| *name == "acoustic").unwrap().1;
        let Shape::Sound(speed) = kernel.shape else { panic!("it is inelastic") };
        let thermal = ribbon.thermal_energy * electrons / lattice;
        let (found, absorbed) =
            by_particles(&ribbon, kernel, &Sound::new(&ribbon, &gas, speed), thermal);
        for (found, exact) in found.into_iter().zip(by_pairs(&ribbon, kernel, speed, thermal)) {
            assert!((found / exact - 1.0).abs() < 0.005, "{changes:?}: {found} against {exact}");
        }
        if electrons == lattice {
            assert!((absorbed / found[1] - 1.0).abs() < 0.005, "{changes:?}");
        }
    }
}
