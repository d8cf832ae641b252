//! The uniform gas's mobility v/F (drift velocity over field), tabulated by Fermi level and field.

use crate::cubic::even_stencil;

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
}

/// The mobilities at one temperature, by scaled Fermi level (`scaled_levels`) and field.
#[derive(Clone, Copy)]
pub struct MobilityTable<'a> {
    pub scaled_levels: Axis,
    /// The axis of ln F, with F in V/µm. Its first field is effectively 0, and its last is the
    /// highest allowed. An axis of one field means linear response, which has no highest field.
    pub fields: Axis,
    /// The mobilities of electrons and of holes in cm²/(V·s), each indexed by level and field.
    pub carriers: [&'a [f64]; 2],
    /// The table of `Modes` by level, if the ballistic limit applies.
    pub modes: Option<&'a [f64]>,
}

impl MobilityTable<'_> {
    /// Whether one table stands for both carriers.
    pub fn is_symmetric(&self) -> bool {
        std::ptr::eq(self.carriers[0], self.carriers[1])
    }

    pub fn row(&self, carrier: usize, scaled_level: usize) -> &[f64] {
        &self.carriers[carrier][scaled_level * self.fields.count..][..self.fields.count]
    }
}
