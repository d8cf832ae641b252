//! The quadrature points of the integral along a channel, cell by cell of the sheet.

use super::panels::{AMPLE, Panel};
use super::sheet::{Carrying, Sheet, Spot};
use std::cell::RefCell;
use std::mem::replace;
use std::ops::Deref;

/// Values of ln J this close differ only by rounding.
const SAME_CURRENT: f64 = 1e-14;
/// A change of ln F under this is taken to first order, which errs far less than the root of L does.
const SLIGHT: f64 = 4e-6;
/// A change of ln J over this starts afresh, since the last fields may have left the range of floats.
const FAR: f64 = 5.0;

/// One quadrature point of the integral for L.
#[derive(Clone, Copy)]
pub struct Slice {
    pub spot: Spot,
    pub carrying: Carrying,
    /// The voltage across the slice, in V.
    pub voltage: f64,
    /// The whole field F + J/GL in V/µm, and its second term.
    pub field: f64,
    pub ballistic_field: f64,
}

impl Slice {
    /// The slice that carries `current`, which is ln J in A/µm.
    #[inline(always)]
    pub fn new(sheet: &Sheet, spot: Spot, voltage: f64, current: f64) -> Self {
        let carrying = sheet.carrying(&spot, current);
        let ballistic_field = (current - sheet.modes(&spot)).exp() / sheet.device.length;
        let field = carrying.field.exp() + ballistic_field;
        Self { spot, carrying, voltage, field, ballistic_field }
    }

    /// Moves to a `current` whose logarithm differs by `change`, which is a factor of `growth`.
    #[inline(always)]
    fn carry(&mut self, sheet: &Sheet, current: f64, change: f64, growth: f64) {
        let own_field = if change.abs() < SLIGHT * self.carrying.slope {
            let rise = change / self.carrying.slope;
            self.carrying.field += rise;
            (self.field - self.ballistic_field) * (1.0 + rise)
        } else {
            self.carrying = sheet.carrying(&self.spot, current);
            self.carrying.field.exp()
        };
        self.ballistic_field *= growth;
        self.field = own_field + self.ballistic_field;
    }

    /// The length of the slice, in µm.
    pub fn length(&self) -> f64 {
        self.voltage / self.field
    }
}

/// A sheet, and the slices of each of its cells.
pub struct SlicedSheet<'a> {
    sheet: Sheet<'a>,
    pub sliced: RefCell<Vec<Sliced>>,
}

impl<'a> SlicedSheet<'a> {
    pub fn new(sheet: Sheet<'a>) -> Self {
        Self { sliced: vec![Sliced::default(); sheet.levels.len()].into(), sheet }
    }
}

impl<'a> Deref for SlicedSheet<'a> {
    type Target = Sheet<'a>;

    fn deref(&self) -> &Sheet<'a> {
        &self.sheet
    }
}

/// The slices of one cell, kept from the last integral. In the next, most cells have the same
/// points, and for a derivative in a voltage the same current too.
#[derive(Clone, Default)]
pub struct Sliced {
    slices: Vec<Slice>,
    levels: [f64; 2],
    current: f64,
    /// The current at which the panels were split, if any crest is near it.
    split: Option<f64>,
}

impl Sliced {
    /// The slices between two `levels` of a cell, which carry ln J = `current`. A level whose
    /// highest ln J is under `needed` is pinched off.
    pub fn of(
        &mut self,
        sheet: &Sheet,
        (cell, levels): (usize, [f64; 2]),
        [current, needed]: [f64; 2],
    ) -> &[Slice] {
        let is_ample = sheet.crests[cell].min(sheet.crests[cell + 1]) >= needed + AMPLE;
        let is_same = |a: f64, b: f64| (a - b).abs() <= SAME_CURRENT;
        let has_points = self.split.map_or(is_ample, |split| is_same(split, needed));
        if !has_points || levels != self.levels || !(current - self.current).abs().lt(&FAR) {
            (self.levels, self.current) = (levels, current);
            self.split = (!is_ample).then_some(needed);
            self.cut(sheet, cell);
        } else if !is_same(current, self.current) {
            let change = current - replace(&mut self.current, current);
            let growth = change.exp();
            self.slices.iter_mut().for_each(|slice| slice.carry(sheet, current, change, growth));
        }
        &self.slices
    }

    fn cut(&mut self, sheet: &Sheet, cell: usize) {
        self.slices.clear();
        let mut add = |panel: &Panel| {
            for (level, weight) in panel.points() {
                let spot = sheet.spot(cell, level);
                self.slices.push(Slice::new(sheet, spot, weight * spot.leverage, self.current));
            }
        };
        let ([low, high], start) = (self.levels, sheet.levels[cell]);
        // The panels do not depend on the bias, so the current is continuous in it.
        let panels = (sheet.peaks[cell + 1] - sheet.peaks[cell]).abs().ceil().max(1.0);
        let size = (sheet.levels[cell + 1] - start) / panels;
        for panel in ((low - start) / size) as usize..((high - start) / size).ceil() as usize {
            let levels = [panel, panel + 1].map(|n| (start + size * n as f64).max(low).min(high));
            match self.split {
                Some(needed) => Panel::split(sheet, cell, levels, needed).iter().for_each(&mut add),
                None => add(&Panel { levels, skew: 0.0 }),
            }
        }
    }
}
