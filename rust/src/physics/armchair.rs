//! The subbands of an armchair ribbon of N dimer lines:
//!
//! ε_j = √(κ² + s_j²), with s_j = t [1 + 2 cos p + 4δ sin²p/(N + 1)] and p = jπ/(N + 1)
//!
//! for (N + 1)/2 < j ≤ N. That is tight binding with the hopping t = 2ħv_F/(3a), to first order in
//! the extra strength δ of the edge bonds. Another gap moves every |s_j| by one amount.

use std::f64::consts::PI;

/// a, in nm.
const BOND: f64 = 0.142;
/// a√3/2. The width is N + 1 times this.
pub const DIMER_SPACING: f64 = BOND * 0.866_025_403_784_438_6;
/// δ.
const EDGE_BOND: f64 = 0.12;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Armchair {
    dimer_lines: u16,
    /// The first j whose s_j is negative.
    crossing: u16,
    hopping: f64,
}

/// Energies u are counted from the edge of the lowest subband.
#[derive(Clone, Copy, Debug)]
pub struct Subband {
    /// j.
    pub index: usize,
    /// s_j, with its sign.
    pub mass: f64,
    /// The u of its own edge.
    pub bottom: f64,
}

impl Subband {
    /// |κ| at an energy, or 0 below the subband.
    #[inline]
    pub fn momentum(&self, u: f64) -> f64 {
        let kinetic = (u - self.bottom).max(0.0);
        (kinetic * (kinetic + 2.0 * self.mass.abs())).sqrt()
    }

    /// The u at κ.
    #[inline]
    pub fn energy(&self, momentum: f64) -> f64 {
        let (square, edge) = (momentum * momentum, self.mass.abs());
        self.bottom + square / ((square + edge * edge).sqrt() + edge).max(f64::MIN_POSITIVE)
    }
}

impl Armchair {
    /// `stiffness` is ħv_F.
    pub fn new(dimer_lines: f64, stiffness: f64) -> Self {
        let (dimer_lines, hopping) = (dimer_lines as u16, 2.0 * stiffness / (3.0 * BOND));
        // s_j falls with j, and is still positive at p = 2π/3.
        Self { dimer_lines, crossing: 2 * (dimer_lines + 1) / 3 + 1, hopping }
    }

    pub fn width(&self) -> f64 {
        f64::from(self.dimer_lines + 1) * DIMER_SPACING
    }

    fn mass(&self, index: u16) -> f64 {
        let rows = f64::from(self.dimer_lines + 1);
        let cosine = (PI * f64::from(index) / rows).cos();
        self.hopping * (1.0 + 2.0 * cosine + 4.0 * EDGE_BOND * (1.0 - cosine * cosine) / rows)
    }

    /// Half of the gap that tight binding gives.
    pub fn edge(&self) -> f64 {
        self.mass(self.crossing - 1).min(-self.mass(self.crossing))
    }

    /// The subbands from the lowest up, where that one has this `edge`.
    pub fn subbands(self, edge: f64) -> impl Iterator<Item = Subband> {
        let own = self.edge();
        let subband = move |index: u16| {
            let mass = self.mass(index);
            let bottom = mass.abs() - own;
            Subband { index: index.into(), mass: (edge + bottom).copysign(mass), bottom }
        };
        let first = self.dimer_lines.div_ceil(2) + 1;
        let mut positive = (first..self.crossing).rev().map(subband).peekable();
        let mut negative = (self.crossing..=self.dimer_lines).map(subband).peekable();
        std::iter::from_fn(move || {
            let limit = negative.peek().map_or(f64::INFINITY, |next| next.bottom);
            positive.next_if(|next| next.bottom <= limit).or_else(|| negative.next())
        })
    }
}
