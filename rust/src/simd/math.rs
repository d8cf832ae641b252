//! Elementary functions on vectors, from Taylor series, good to single precision.

use super::{Floats, Lanes, Words};
use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, PI};

/// Adding 1.5 × 2²³ rounds a float to an integer, which then stands in the low bits.
pub const ROUNDER: f32 = 12_582_912.0;

/// Σ coefficients[n] xⁿ.
#[inline(always)]
fn polynomial<S: Lanes, const N: usize>(x: Floats<S>, coefficients: [f32; N]) -> Floats<S> {
    let mut sum = Floats::splat(x.0, coefficients[N - 1]);
    for n in (0..N - 1).rev() {
        sum = sum.mul_add(x, coefficients[n]);
    }
    sum
}

/// signⁿ / (first + n·stride)!
const fn inverse_factorials<const N: usize>(first: usize, stride: usize, sign: f64) -> [f32; N] {
    let (mut terms, mut term, mut reached, mut n) = ([0.0; N], 1.0, 0, 0);
    while n < N {
        while reached < first + n * stride {
            reached += 1;
            term /= reached as f64;
        }
        terms[n] = term as f32;
        term *= sign;
        n += 1;
    }
    terms
}

/// The top 24 bits of each word, as a number in [0, 1).
#[inline(always)]
pub fn fraction<S: Lanes>(words: Words<S>) -> Floats<S> {
    (words >> 8).to_floats() * (1.0 / 16_777_216.0)
}

/// −ln(1 − u) for u in [0, 1): a unit exponential variate from a uniform one.
#[inline(always)]
pub fn exponential<S: Lanes>(uniform: Floats<S>) -> Floats<S> {
    // 1 − u = 2ᵉ m with m within a factor √2 of 1, and ln m = 2 artanh((m − 1)/(m + 1)).
    let lowest = FRAC_1_SQRT_2.to_bits();
    let bits = uniform.mul_add(-1.0, 1.0).to_bits() + (1f32.to_bits() - lowest);
    let exponent = (bits >> 23).to_floats() - 127.0;
    let mantissa = ((bits & 0x7f_ffff) + lowest).as_floats();
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let series = polynomial(ratio * ratio, [-2.0, -2.0 / 3.0, -2.0 / 5.0, -2.0 / 7.0]);
    ratio.mul_add(series, exponent * -LN_2)
}

/// eˣ for x ≤ 0. It levels off at e⁻⁶⁰, clear of the slow subnormal numbers.
#[inline(always)]
pub fn exp<S: Lanes>(x: Floats<S>) -> Floats<S> {
    let x = x.max(-60.0);
    let rounded = x.mul_add(LOG2_E, ROUNDER);
    let rest = (rounded - ROUNDER).mul_add(-LN_2, x);
    let series = polynomial(rest, const { inverse_factorials::<7>(0, 1, 1.0) });
    (series.to_bits() + (rounded.to_bits() << 23)).as_floats()
}

/// The unit vector at `turn`/2³² of a full turn from −y, anticlockwise.
#[inline(always)]
pub fn direction<S: Lanes>(turn: Words<S>) -> [Floats<S>; 2] {
    let angle = fraction(turn << 1).mul_add(PI, -PI / 2.0);
    let cosine = polynomial(angle * angle, const { inverse_factorials::<7>(0, 2, -1.0) });
    let sine = angle * polynomial(angle * angle, const { inverse_factorials::<7>(1, 2, -1.0) });
    let half_turn = turn & (1 << 31);
    [(cosine.to_bits() ^ half_turn).as_floats(), (sine.to_bits() ^ half_turn).as_floats()]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Kernel, Level};

    struct Functions<'a>(&'a [u32]);

    impl Kernel for Functions<'_> {
        type Output = [Vec<f32>; 6];
        #[inline(always)]
        fn run<S: Lanes>(self, simd: S) -> Self::Output {
            let mut outputs = [(); 6].map(|()| vec![0.0; self.0.len()]);
            for at in (0..self.0.len()).step_by(S::COUNT) {
                let words = Words::load(simd, self.0, at);
                let (u, [x, y]) = (fraction(words), direction(words));
                let [root, inverse] = (u + 0.25).root_and_inverse();
                let values = [exponential(u), exp(u * -16.0), x, y, root, inverse];
                for (value, output) in values.into_iter().zip(&mut outputs) {
                    value.store(output, at);
                }
            }
            outputs
        }
    }

    #[test]
    fn every_level_matches_double_precision() {
        let mut words: Vec<u32> = (0..65_536u32).map(|n| n.wrapping_mul(0x9e37_79b9)).collect();
        words[1] = u32::MAX;
        for level in Level::available() {
            let outputs = level.run(Functions(&words));
            for (at, &word) in words.iter().enumerate() {
                let u = f64::from(word >> 8) / 16_777_216.0;
                let angle = std::f64::consts::TAU * (f64::from(word) / 2f64.powi(32) - 0.25);
                let (logarithm, decay, root) =
                    (-(-u).ln_1p(), (-16.0 * u).exp(), (u + 0.25).sqrt());
                let exact = [logarithm, decay, angle.cos(), angle.sin(), root, 1.0 / root];
                let scales = [logarithm, 2.0 * decay, 1.0, 1.0, root / 2.0, 0.5 / root];
                for (n, output) in outputs.iter().enumerate() {
                    let error = (f64::from(output[at]) - exact[n]).abs();
                    assert!(error <= 6e-7 * scales[n], "{level:?}, function {n} at {u}: {error}");
                }
            }
        }
    }
}
