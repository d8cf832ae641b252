//! The final states of two electrons that collide: a turn by a uniform angle in their
//! centre-of-mass frame. With P = κ₁ + κ₂, E = ε₁ + ε₂, s = E² − P² and a unit vector n,
//!
//! κ* = n √(s/4 − ε₀²), b = κ*·P/√s, ε₁′ = E/2 + b, κ₁′ = κ* + [1/2 + b/(E + √s)] P
//!
//! It comes in three stages, so that each can have a short loop of its own.

use super::band::{Band, WaveVector};
use crate::physics::electrons::{Coulomb, Encounter};
use crate::physics::fermi::{FermiGas, RadiusLaw};
use crate::simd::math::direction;
use crate::simd::{Floats, Lanes, Scalar, Words};

/// The part of a collision that does not depend on its angle.
#[derive(Clone, Copy)]
pub struct Pair<S: Lanes> {
    energies: [Floats<S>; 2],
    /// 4κ*², |κ*|, √s and |κ*|/(√s (E + √s)).
    span: Floats<S>,
    radius: Floats<S>,
    mass: Floats<S>,
    leverage: Floats<S>,
}

#[derive(Clone, Copy)]
pub struct Turned<S: Lanes> {
    pub after: [WaveVector<S>; 2],
    /// (ħv_F q)², and b.
    pub squared_transfer: Floats<S>,
    excess: Floats<S>,
}

impl<S: Lanes> Pair<S> {
    #[inline(always)]
    pub fn new(band: Band, [one, other]: [WaveVector<S>; 2]) -> Self {
        let energies = [band.squared_energy(one).sqrt(), band.squared_energy(other).sqrt()];
        // Unlike s − 4ε₀², this stays precise under a wide gap.
        let gap = energies[0] - energies[1];
        let span = (squared_distance(one, other) - gap * gap).max(0.0);
        let (radius, mass) = (span.sqrt() * 0.5, (span + band.squared_edge() * 4.0).sqrt());
        let leverage = radius / (mass * (energies[0] + energies[1] + mass));
        Self { energies, span, radius, mass, leverage }
    }

    /// Turns the pair to a unit vector in its own frame, and takes it back to the laboratory's.
    #[inline(always)]
    pub fn turned(&self, [one, other]: [WaveVector<S>; 2], [x, y]: WaveVector<S>) -> Turned<S> {
        let Self { energies, radius, mass, leverage, .. } = *self;
        let total = [one[0] + other[0], one[1] + other[1]];
        let boost = leverage * x.mul_add(total[0], y * total[1]);
        let share = boost + 0.5;
        let first = [radius.mul_add(x, share * total[0]), radius.mul_add(y, share * total[1])];
        Turned {
            after: [first, [total[0] - first[0], total[1] - first[1]]],
            squared_transfer: squared_distance(one, first),
            excess: boost * (energies[0] + energies[1] + mass),
        }
    }

    /// The rate into empty states.
    #[inline(always)]
    pub fn rate(&self, coulomb: Coulomb, turned: &Turned<S>) -> Floats<S> {
        let (Self { energies: before, span, mass, .. }, squared) = (*self, turned.squared_transfer);
        let mean = (before[0] + before[1]) * 0.5;
        let after = [mean + turned.excess, mean - turned.excess];
        // Rounding must not carry the invariant of a collinear pair past that of a full turn.
        let gain = after[0] - before[0];
        let invariant = (squared - gain * gain).max(0.0).min(span);
        coulomb.rate(Encounter { before, after, transfer: squared.sqrt(), invariant, mass })
    }
}

#[inline(always)]
pub fn squared_distance<S: Lanes>(one: WaveVector<S>, other: WaveVector<S>) -> Floats<S> {
    let (x, y) = (one[0] - other[0], one[1] - other[1]);
    x.mul_add(x, y * y)
}

/// Evenly spread pairs of a Fermi–Dirac gas: the rate of each in 1/ps, and its (ħv_F q)².
pub fn sampled_rates(
    band: Band,
    coulomb: Coulomb,
    gas: &FermiGas,
    excludes: bool,
) -> Vec<[f64; 2]> {
    const PAIRS: u32 = 4096;
    let law = RadiusLaw::new(gas);
    let vacancy = |k: WaveVector<Scalar>| {
        let above = (f64::from(band.energy(k).largest()) - gas.fermi_energy) / gas.thermal_energy;
        if excludes { 1.0 / (1.0 + (-above).exp()) } else { 1.0 }
    };
    let unit = |share: f64| direction(Words::splat(Scalar, (share * 2f64.powi(32)) as u32));
    let sample = |number: u32| {
        let [a, b, c, d] =
            [2f64, 3.0, 5.0, 7.0].map(|prime| (f64::from(number) * prime.sqrt()).fract());
        let before =
            [(a, 0.0), (b, c)].map(|(rank, turn)| unit(turn).map(|x| x * law.radius(rank) as f32));
        let pair = Pair::new(band, before);
        let turned = pair.turned(before, unit(d));
        let open: f64 = turned.after.map(vacancy).iter().product();
        [pair.rate(coulomb, &turned).sum() * open, turned.squared_transfer.sum()]
    };
    (1..=PAIRS).map(sample).collect()
}

#[test]
fn a_turn_keeps_the_momentum_and_the_energy_and_is_in_detailed_balance() {
    use crate::physics::ribbon::Ribbon;
    for (width, size) in [(f64::INFINITY, 0.4), (7.0, 0.3), (1.0, 0.05)] {
        let ribbon = Ribbon::example(&[("width", width), ("electron_scattering", 1.0)]);
        let gas = FermiGas::in_ribbon(&ribbon, ribbon.band_edge + 0.1);
        let (band, coulomb) = (Band::new(&ribbon), Coulomb::new(&ribbon, &gas).unwrap());
        for number in 1..2000u32 {
            let part =
                |n: u32| Floats::one_lane(size * (1.3 * (number * (2 * n + 1)) as f32).sin());
            let before = [[part(1), part(2)], [part(5), part(8)]];
            let pair = Pair::new(band, before);
            let turned = pair
                .turned(before, direction(Words::splat(Scalar, number.wrapping_mul(0x9e37_79b9))));
            let back = Pair::new(band, turned.after);
            let energy = |pair: &Pair<Scalar>| (pair.energies[0] + pair.energies[1]).sum();
            assert!((energy(&back) / energy(&pair) - 1.0).abs() < 1e-6);
            for axis in 0..2 {
                let total = |[one, other]: [WaveVector<Scalar>; 2]| (one[axis] + other[axis]).sum();
                assert!((total(turned.after) - total(before)).abs() < 1e-7);
            }
            // Pairs of states are as dense as ε₁ε₂, so the flows both ways are the rates times that.
            let excess = (pair.energies[0] - pair.energies[1]) * 0.5;
            let returning = Turned { after: before, excess, ..turned };
            let [there, here] = [(pair, turned), (back, returning)].map(|(pair, turned)| {
                (pair.rate(coulomb, &turned) * pair.energies[0] * pair.energies[1]).sum()
            });
            let is_grazing =
                pair.span.sum().min(turned.squared_transfer.sum()) < 0.05 * f64::from(size * size);
            assert!(is_grazing || (there - here).abs() < 1e-3 * (there + 1.0), "{there} {here}");
        }
    }
}
