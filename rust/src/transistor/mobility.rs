//! The table of v/F in the uniform gas, by level and field.

use super::cubic::even_stencil;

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

    /// Beyond its ends, their values hold.
    pub fn stencil(&self, value: f64) -> (usize, [f64; 4]) {
        let index = ((value - self.first) / self.step).clamp(0.0, (self.count - 1) as f64);
        even_stencil(index, self.count)
    }
}

/// At one temperature.
#[derive(Clone, Copy)]
pub struct MobilityTable<'a> {
    pub places: Axis,
    /// Of ln F in V/µm. The first is as good as none, and the last is the highest that there can
    /// be. A single one stands for linear response, in which there is no highest.
    pub fields: Axis,
    /// In cm²/(V·s), of electrons and of holes, each by place and field.
    pub carriers: [&'a [f64]; 2],
}

impl MobilityTable<'_> {
    pub fn row(&self, carrier: usize, place: usize) -> &[f64] {
        &self.carriers[carrier][place * self.fields.count..][..self.fields.count]
    }
}
