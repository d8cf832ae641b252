//! The uniform gas's mobility v/F (drift velocity over field), tabulated by Fermi level and field.

use crate::cubic::{even_stencil, weighted};

/// Evenly spaced values.
#[derive(Clone, Copy, Debug)]
pub struct Axis {
    pub first: f64,
    pub step: f64,
    pub count: usize,
}

impl Axis {
    pub fn at(&self, index: f64) -> f64 {
        self.first + self.step * index
    }

    /// The cubic interpolation stencil at a value, which is clamped to the axis.
    pub fn stencil(&self, value: f64) -> (usize, [f64; 4]) {
        let index = ((value - self.first) / self.step).clamp(0.0, (self.count - 1) as f64);
        even_stencil(index, self.count)
    }

    /// The cubic interpolation of `values` on this axis.
    pub fn interpolate(&self, values: &[f64], at: f64) -> f64 {
        let (first, weights) = self.stencil(at);
        weighted(&weights, &values[first..])
    }
}

/// The mobilities at one temperature: that at zero field, times a factor for heating by the field.
#[derive(Clone, Copy)]
pub struct MobilityTable<'a> {
    /// The scaled Fermi levels of the mobilities, and those of the factors, which are smoother.
    pub scaled_levels: Axis,
    pub factor_levels: Axis,
    /// The axis of ln F, with F in V/µm. Its first field is effectively 0, and its last is the
    /// highest allowed. An axis of one field means linear response, which has no highest field.
    pub fields: Axis,
    /// The mobilities of electrons and of holes in cm²/(V·s), each by level.
    pub carriers: [&'a [f64]; 2],
    /// Their factors, by level and field. Linear response does not read them.
    pub factors: [&'a [f64]; 2],
    /// The table of `Modes` by level, if the ballistic limit applies.
    pub modes: Option<&'a [f64]>,
}

impl MobilityTable<'_> {
    /// Whether one table stands for both carriers.
    pub fn is_symmetric(&self) -> bool {
        std::ptr::eq(self.carriers[0], self.carriers[1])
    }

    /// The factors at one of their levels, by field.
    pub fn row(&self, carrier: usize, level: usize) -> &[f64] {
        &self.factors[carrier][level * self.fields.count..][..self.fields.count]
    }

    pub fn mobility(&self, carrier: usize, scaled_level: f64, field: usize) -> f64 {
        let linear = self.scaled_levels.interpolate(self.carriers[carrier], scaled_level);
        if self.fields.count == 1 {
            return linear;
        }
        let (first, weights) = self.factor_levels.stencil(scaled_level);
        linear * weighted(&weights, &[0, 1, 2, 3].map(|n| self.row(carrier, first + n)[field]))
    }
}
