//! Some means of the gas at the ends of its time steps, and their values in between.

use super::gmres::add_multiple;
use crate::cubic::Lagrange;

/// A part of a history between two jumps of the field. It has at least four points.
pub struct Path {
    pub ends: Vec<f64>,
    /// By end, and then by quantity.
    values: Vec<f64>,
}

impl Path {
    pub fn new(start: f64, values: &[f64]) -> Self {
        Self { ends: vec![start], values: values.to_vec() }
    }

    pub fn push(&mut self, end: f64, values: &[f64]) {
        self.ends.push(end);
        self.values.extend(values);
    }

    pub fn now(&self) -> f64 {
        self.ends[self.ends.len() - 1]
    }

    /// Appends the values at each of some rising `times`, by the cubic through the nearest points.
    pub fn interpolate(&self, times: &[f64], out: &mut Vec<f64>) {
        let (width, last, mut rest) =
            (self.values.len() / self.ends.len(), self.ends.len() - 4, times);
        for first in 0..=last {
            let is_near = |&time: &f64| first == last || time <= self.ends[first + 2];
            let near = rest.split_off(..rest.partition_point(is_near)).unwrap_or_default();
            let cubic = Lagrange::through(*self.ends[first..].first_chunk().expect("it has four"));
            for &time in near {
                let (start, rows) = (out.len(), self.values[first * width..].chunks(width));
                out.resize(start + width, 0.0);
                for (&weight, row) in cubic.weights(time)[0].iter().zip(rows) {
                    add_multiple(&mut out[start..], weight, row);
                }
            }
        }
    }
}
