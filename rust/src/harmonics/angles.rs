//! The angular harmonics 1, √2 cos mθ and √2 sin mθ, which are orthonormal in the mean over θ.

use super::grid::{EVEN, ODD};
use std::f64::consts::{FRAC_PI_2, SQRT_2};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Harmonic {
    pub order: usize,
    pub sine: bool,
}

pub const COSINE: Harmonic = Harmonic { order: 1, sine: false };
pub const SINE: Harmonic = Harmonic { order: 1, sine: true };

impl Harmonic {
    fn norm(self) -> f64 {
        if self.order == 0 { 1.0 } else { SQRT_2 }
    }

    pub fn at(self, angle: f64) -> f64 {
        self.norm() * (self.order as f64 * angle - FRAC_PI_2 * f64::from(self.sine)).cos()
    }

    /// The derivative in θ, as a multiple of another harmonic.
    pub fn derivative(self) -> (f64, Self) {
        let order = self.order as f64;
        (if self.sine { order } else { -order }, Self { sine: !self.sine, ..self })
    }
}

/// The mean over θ of the product of three harmonics.
pub fn triple(a: Harmonic, b: Harmonic, c: Harmonic) -> f64 {
    // Each is cos(mθ − sπ/2), so the product is the mean of four cosines of sums and differences.
    let mut sum = 0.0;
    for (with_b, with_c) in [(1, 1), (1, -1), (-1, 1), (-1, -1)] {
        if a.order as i32 + with_b * b.order as i32 + with_c * c.order as i32 == 0 {
            let quarters =
                i32::from(a.sine) + with_b * i32::from(b.sine) + with_c * i32::from(c.sine);
            sum += [1.0, 0.0, -1.0, 0.0][quarters.rem_euclid(4) as usize];
        }
    }
    a.norm() * b.norm() * c.norm() * sum / 4.0
}

/// The harmonics that a state holds: the even ones, and then the odd ones.
#[derive(Clone)]
pub struct Angles {
    pub all: Vec<Harmonic>,
    evens: usize,
}

impl Angles {
    /// The harmonics of orders 0 to `orders` − 1. A gas that is symmetric about the x axis needs no
    /// `sines`.
    pub fn new(orders: usize, sines: bool) -> Self {
        let of_parity = |parity| {
            let both = (parity..orders)
                .step_by(2)
                .flat_map(|order| [false, true].map(|sine| Harmonic { order, sine }));
            both.filter(move |harmonic| !harmonic.sine || sines && harmonic.order > 0)
        };
        let all = of_parity(EVEN).chain(of_parity(ODD)).collect();
        Self { all, evens: of_parity(EVEN).count() }
    }

    pub fn of(&self, parity: usize) -> &[Harmonic] {
        if parity == EVEN { &self.all[..self.evens] } else { &self.all[self.evens..] }
    }
}
