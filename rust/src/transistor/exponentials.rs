//! Many exponentials at once, in a loop without branches that the compiler vectorises.

use std::f64::consts::{LN_2, LOG2_E};

/// Adding 1.5 × 2⁵² rounds a float to an integer, which then stands in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// The number of terms of the Taylor series, which is then good to 1e-12 within ±ln(2)/2.
const TERMS: usize = 11;

/// Replaces each x ≤ 0 by eˣ. It levels off at e⁻²⁰⁰, clear of the slow subnormal numbers.
#[inline(always)]
pub fn exponentiate(values: &mut [f64; 8]) {
    for value in values {
        let x = if *value > -200.0 { *value } else { -200.0 };
        let rounded = x * LOG2_E + ROUNDER;
        let rest = x - (rounded - ROUNDER) * LN_2;
        let series = (1..TERMS).rev().fold(1.0, |sum, n| 1.0 + sum * (rest * (1.0 / n as f64)));
        *value = f64::from_bits(series.to_bits().wrapping_add(rounded.to_bits() << 52));
    }
}
