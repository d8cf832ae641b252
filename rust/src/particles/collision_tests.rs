//! Tests of collisions against the model's formulas. Evenly spread lattice points replace random
//! numbers, so these tests cannot fail by chance.

use super::processes::total_rates;
use super::scattering::{Draw, PhononUpdate, Scattering};
use crate::physics::channels::PROCESSES;
use crate::physics::fermi::FermiGas;
use crate::physics::ribbon::Ribbon;
use crate::simd::math::{direction, fraction};
use crate::simd::{Aligned, Floats, Kernel, Lanes, Level, MAX_LANES, Words};
use std::f64::consts::{PI, TAU};

const DRAWS: usize = 1 << 21;
/// A rate above those of the usual cases, in 1/ps.
const TOP: f32 = 16.0;
const STIFFNESS: f64 = 0.658_211_956_9;
const EDGE: f64 = STIFFNESS * PI / 7.0;

struct Outcome {
    channel: &'static str,
    after: [f64; 2],
    /// The share of the channel's rate that this outcome stands for, in 1/ps.
    rate: f64,
}

/// Samples the collisions of one wave-vector, with heights uniform up to the given rate.
struct Collisions(Scattering, [f32; 2], f32);

impl Kernel for Collisions {
    type Output = Vec<Outcome>;

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) -> Vec<Outcome> {
        let lattice = |step: u32| (0..DRAWS as u32).map(|n| n.wrapping_mul(step)).collect();
        let [heights, turns, flips]: [Vec<u32>; 3] =
            [1 << 11, 0xc13f_a9a9, 0x91e1_0da5].map(lattice);
        let mut outcomes = Vec::new();
        for at in (0..DRAWS).step_by(S::COUNT) {
            let draw = Draw {
                direction: direction(Words::load(simd, &turns, at)),
                flip: fraction(Words::load(simd, &flips, at)).mul_add(2.0, -1.0),
            };
            let before = [Floats::splat(simd, self.1[0]), Floats::splat(simd, self.1[1])];
            let mut choices =
                [self.0.choose(before, fraction(Words::load(simd, &heights, at)) * self.2)];
            self.0.choose_rest(&[before], &mut choices, &mut Aligned([[0; _]; 4]));
            let [choice] = choices;
            let [x, y] =
                self.0.final_state(before, choice, draw, self.0.versine(&choice, draw.flip));
            let acceptance = self.0.acceptance(choice.process, x - before[0]);
            let mut lanes = [[0.0; MAX_LANES]; 3];
            for (values, lanes) in [x, y, acceptance].iter().zip(&mut lanes) {
                values.store(lanes, 0);
            }
            let mut processes = [0; MAX_LANES];
            choice.process.store(&mut processes, 0);
            for lane in 0..S::COUNT {
                if let Some(process) = PROCESSES.get(processes[lane] as usize) {
                    let [x, y, acceptance] = lanes.map(|values| f64::from(values[lane]));
                    let rate = acceptance * f64::from(self.2) / DRAWS as f64;
                    outcomes.push(Outcome { channel: process.name, after: [x, y], rate });
                }
            }
        }
        outcomes
    }
}

fn radius(energy: f64) -> f64 {
    (energy * energy - EDGE * EDGE).sqrt()
}

fn collide(level: Level, changes: &[(&str, f64)], energy: f64, angle: f64) -> Vec<Outcome> {
    let before = [angle.cos(), angle.sin()].map(|part| (radius(energy) * part) as f32);
    level.run(Collisions(scattering(changes, 0.4), before, TOP))
}

fn scattering(changes: &[(&str, f64)], fermi_energy: f64) -> Scattering {
    // Acoustic phonons that carry energy are in `sound_tests.rs`.
    let ribbon = Ribbon::example(&[changes, &[("elastic_acoustics", 1.0)]].concat());
    Scattering::new(&ribbon, &FermiGas::in_ribbon(&ribbon, fermi_energy), PhononUpdate::Energy, 1e4)
}

fn rate(outcomes: &[Outcome], channel: &str) -> f64 {
    outcomes.iter().filter(|outcome| outcome.channel == channel).map(|outcome| outcome.rate).sum()
}

#[test]
fn rates_at_half_an_electronvolt_are_those_of_the_methods_page() {
    for level in Level::available() {
        let (along_x, along_y) =
            (collide(level, &[], 0.5, 0.0), collide(level, &[], 0.5, PI / 2.0));
        let expected = [
            ("acoustic", &along_x, 0.27616),
            ("optical_emission", &along_x, 6.5375),
            ("optical_absorption", &along_x, 0.022246),
            ("k_emission", &along_x, 1.1996),
            ("k_absorption", &along_x, 0.016441),
            ("edge", &along_x, 5.1503),
            ("edge", &along_y, 5.1889),
        ];
        for (channel, outcomes, expected) in expected {
            let found = rate(outcomes, channel);
            assert!(
                (found - expected).abs() < 1e-5 + 5e-5 * expected,
                "{level:?} {channel}: {found}"
            );
        }
    }
}

#[test]
fn emission_opens_one_phonon_above_the_band_edge() {
    for (channel, phonon) in [("optical_emission", 0.1646), ("k_emission", 0.124)] {
        let at =
            |offset| rate(&collide(Level::Portable, &[], EDGE + phonon + offset, 1.0), channel);
        assert_eq!(at(-1e-5), 0.0);
        assert!(at(1e-5) > 0.9);
    }
}

#[test]
fn each_collision_changes_the_energy_by_nothing_or_by_its_phonon() {
    for level in Level::available() {
        for energy in [EDGE + 1e-4, 0.47, 0.55] {
            for Outcome { channel, after, .. } in collide(level, &Ribbon::ON_OXIDE, energy, 2.0) {
                let gain = match channel {
                    "optical_absorption" => 0.1646,
                    "optical_emission" => -0.1646,
                    "k_absorption" => 0.124,
                    "k_emission" => -0.124,
                    "lower_surface_absorption" => 0.0612,
                    "lower_surface_emission" => -0.0612,
                    "upper_surface_absorption" => 0.1486,
                    "upper_surface_emission" => -0.1486,
                    _ => 0.0,
                };
                let error = after[0].hypot(after[1]).hypot(EDGE) - energy - gain;
                assert!(error.abs() < 3e-7, "{level:?} {channel} at {energy}: {error}");
            }
        }
    }
}

#[test]
fn final_directions_follow_the_law_of_each_channel() {
    const BINS: usize = 12;
    let (energy, angle, range) = (0.5, 0.7, 1.0);
    // A hot lattice and weak edges give every channel enough of the draws.
    let changes = [("edge_range", range), ("temperature", 900.0), ("edge_defect_density", 2e-4)];
    let law = |channel: &str, after: f64| match channel {
        "acoustic" => 1.0 + (after - angle).cos(),
        "k_absorption" | "k_emission" => 1.0 - (after - angle).cos(),
        "edge" => (-2.0
            * (range * radius(energy) / STIFFNESS * (angle.cos() - after.cos())).powi(2))
        .exp(),
        _ => 1.0,
    };
    for level in Level::available() {
        let outcomes = collide(level, &changes, energy, angle);
        for channel in
            scattering(&changes, 0.4).processes.into_iter().map(|index| PROCESSES[index].name)
        {
            let (mut found, mut expected) = ([0.0; BINS], [0.0; BINS]);
            for outcome in outcomes.iter().filter(|outcome| outcome.channel == channel) {
                let after = outcome.after[1].atan2(outcome.after[0]).rem_euclid(TAU);
                found[(after / TAU * BINS as f64) as usize % BINS] += outcome.rate;
            }
            for n in 0..1000 * BINS {
                expected[n / 1000] += law(channel, TAU * (n as f64 + 0.5) / (1000 * BINS) as f64);
            }
            let totals = [found, expected].map(|bins| bins.iter().sum::<f64>());
            for (found, expected) in found.iter().zip(expected) {
                let error = found / totals[0] - expected / totals[1];
                assert!(error.abs() < 1e-3, "{level:?} {channel}: {error}");
            }
        }
    }
}

#[test]
fn the_ceiling_covers_the_total_rate_within_its_headroom() {
    let scattering = scattering(&[], 0.4);
    for energy in [0.3, 0.41, 0.45, 0.52] {
        let outcomes = collide(Level::Portable, &[("edge_range", 0.0)], energy + 0.02, 0.0);
        let total: f64 = outcomes.iter().map(|outcome| outcome.rate).sum();
        let ceiling = scattering.ceiling(1.0, 0.02).at(Floats::one_lane(energy as f32)).sum();
        assert!((ceiling - total).abs() < 1e-4, "at {energy}: {ceiling} against {total}");
    }
}

/// Settings that turn off the paper's scattering channels.
const SILENT: [(&str, f64); 4] = [
    ("edge_defect_density", 0.0),
    ("acoustic_coupling", 0.0),
    ("optical_coupling", 0.0),
    ("k_coupling", 0.0),
];

/// The integrand at one scattering `angle`, whose angular mean is the rate in `docs/methods.md`.
fn on_oxide(channel: &str, energy: f64, fermi_energy: f64, angle: f64) -> f64 {
    let (thermal, coulomb) = (8.617_333_262e-5 * 300.0, TAU * 1.439_964_548 / 2.45);
    let eta: f64 = (fermi_energy - EDGE) / thermal;
    let states = EDGE / (1.0 + (-eta).exp()) + thermal * eta.exp().ln_1p();
    let screening = coulomb * 2.0 / (PI * STIFFNESS.powi(2)) * states;
    let (phonon, beta) = match &channel[..5] {
        "lower" => (0.0612, 1.0 / 4.05 - 1.0 / 4.9),
        "upper" => (0.1486, 1.0 / 3.5 - 1.0 / 4.05),
        _ => (0.0, 0.0),
    };
    let emits = channel.ends_with("emission");
    let after = if emits { energy - phonon } else { energy + phonon };
    let (one, other) = (radius(energy), radius(after));
    let q = (one - other * angle.cos()).hypot(other * angle.sin()) / STIFFNESS;
    let bose = 1.0 / (phonon / thermal).exp_m1() + f64::from(emits);
    let screened = ((-0.4 * q).exp() / (q + screening)).powi(2);
    let squared = match channel {
        "impurity" => 1e-3 * coulomb.powi(2) * screened,
        "defect" => 0.002,
        _ => TAU * 1.439_964_548 * phonon * beta * q * screened * bose,
    };
    let overlap = (1.0 + (EDGE * EDGE + one * other * angle.cos()) / (energy * after)) / 2.0;
    after / (6.582_119_569e-4 * STIFFNESS.powi(2)) * squared * overlap
}

#[test]
fn tabulated_rates_and_angles_match_direct_integrals() {
    const POINTS: usize = 100_000;
    let changes = [&SILENT[..], &Ribbon::ON_OXIDE].concat();
    // A screened gas at each SIMD level, then an almost unscreened one, whose rates are higher.
    let mut cases: Vec<_> =
        Level::available().into_iter().map(|level| (level, 0.4, 0.47, TOP)).collect();
    cases.extend([0.4445, 0.7].map(|energy| (Level::available()[0], 0.0, energy, 256.0)));
    for (level, fermi_energy, energy, top) in cases {
        let (scattering, heading) = (scattering(&changes, fermi_energy), 0.7_f64);
        let before = [heading.cos(), heading.sin()].map(|part| (radius(energy) * part) as f32);
        let channels: Vec<_> =
            scattering.processes.iter().map(|&index| PROCESSES[index].name).collect();
        let outcomes = level.run(Collisions(scattering, before, top));
        assert_eq!(channels.len(), 6);
        for channel in channels {
            let found = |weight: &dyn Fn(f64) -> f64| {
                let its = outcomes.iter().filter(|outcome| outcome.channel == channel);
                its.map(|Outcome { after, rate, .. }| {
                    rate * weight(after[1].atan2(after[0]) - heading)
                })
                .sum::<f64>()
            };
            let exact = |weight: &dyn Fn(f64) -> f64| {
                let angles = (0..POINTS).map(|n| PI * (n as f64 + 0.5) / POINTS as f64);
                angles
                    .map(|angle| on_oxide(channel, energy, fermi_energy, angle) * weight(angle))
                    .sum::<f64>()
                    / POINTS as f64
            };
            // A process gets draws in proportion to its rate, so allow an error of a few draws.
            let draws = 12.0 * f64::from(top) / DRAWS as f64;
            let check = |weight: &dyn Fn(f64) -> f64, tolerance: f64| {
                let (found, exact) = (found(weight), exact(weight));
                let context = format!("{level:?} {channel} at {energy}: {found} against {exact}");
                assert!((found - exact).abs() < tolerance * exact + draws, "{context}");
            };
            check(&|angle| 1.0 - angle.cos(), 1e-3);
            // Small elastic deflections are merged, which keeps only the first moment exact.
            let elastic = ["impurity", "defect"].contains(&channel);
            check(&|angle| 1.0 - (2.0 * angle).cos(), if elastic { 0.02 } else { 5e-3 });
            if !elastic {
                check(&|_| 1.0, 1e-3);
            }
            assert!(found(&f64::sin).abs() < draws, "{channel} turns to one side");
        }
    }
}

#[test]
fn the_ceiling_covers_tabulated_rates_that_fall_or_jump() {
    let (changes, headroom) = ([&SILENT[..], &Ribbon::ON_OXIDE].concat(), 0.01);
    let (ribbon, mut scattering) = (Ribbon::example(&changes), scattering(&changes, 0.2));
    scattering.prepare(headroom as f32);
    let gas = FermiGas::in_ribbon(&ribbon, 0.2);
    for start in (0..700).map(|n| 0.001 * f64::from(n)) {
        let ceiling =
            scattering.ceiling(1.0, 0.0).at(Floats::one_lane(start.hypot(EDGE) as f32)).sum();
        let rate = |radius: f64| {
            total_rates(&ribbon, &gas, ribbon.kinetic_energy(radius.abs().max(1e-4)))[0]
        };
        let highest =
            (-4..=4).map(|n| rate(start + headroom * f64::from(n) / 4.0)).fold(0.0, f64::max);
        assert!(
            highest < 1.001 * ceiling && ceiling < 1.5 * highest,
            "at {start}: {ceiling}, {highest}"
        );
    }
}
