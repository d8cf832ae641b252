//! The quadrature panels of the integral along a channel.
//!
//! J may have a crest against the field. Where a level's crest falls short of the current, the lowest
//! field that carries it jumps: to a later rise of J, or to pinch-off. A panel ends there. Just
//! before, that field goes as the square root of the crest's margin, so the rule is taken in that.

use super::roots::rising_root;
use super::sheet::{Sheet, Spot};

/// The points and weights of the three-point Gauss–Legendre rule from 0 to 1.
pub const RULE: [(f64, f64); 3] = [
    (0.112_701_665_379_258_3, 5.0 / 18.0),
    (0.5, 8.0 / 18.0),
    (0.887_298_334_620_741_7, 5.0 / 18.0),
];
/// With this margin in ln J, a crest is half of the widest panel away, and the plain rule will do.
pub const AMPLE: f64 = 0.5;

pub struct Panel {
    pub levels: [f64; 2],
    /// The points crowd towards the first level at 1, and towards the second at −1.
    pub skew: f64,
}

impl Panel {
    /// The level and the weight of each point of `RULE`.
    pub fn points(&self) -> [(f64, f64); 3] {
        let (skew, width) = (self.skew, self.levels[1] - self.levels[0]);
        RULE.map(|(t, weight)| {
            let level = self.levels[0] + t * (1.0 + skew * (t - 1.0)) * width;
            (level, weight * (1.0 + skew * (2.0 * t - 1.0)) * width)
        })
    }

    /// The panel between two levels in any order, each with its crest's margin. The skew is smooth
    /// in the margins. With their roots, the rule's error would have an infinite slope.
    fn beside_a_crest(mut ends: [(f64, f64); 2]) -> Self {
        ends.sort_by(|a, b| a.0.total_cmp(&b.0));
        let [first, second] = ends.map(|(_, margin)| margin.clamp(f64::MIN_POSITIVE, AMPLE));
        Self { levels: ends.map(|end| end.0), skew: (second - first) / (second + first) }
    }

    /// The parts between two `levels` of a cell that carry ln J = `current`, in rising order.
    pub fn split(sheet: &Sheet, cell: usize, levels: [f64; 2], current: f64) -> Vec<Self> {
        let (spots, last) = (levels.map(|x| sheet.spot(cell, x)), sheet.table.fields.count - 1);
        let carrying = |spot: &Spot, from: usize| {
            (from..=last).find(|&field| sheet.current(spot, field) >= current)
        };
        // The parts are found from the end that needs the lower field.
        let [first, second] =
            spots.map(|spot| sheet.lowest_field(&spot, current).unwrap_or(last + 1));
        let mut from = first.min(second);
        let [mut near, far] = if first <= second { spots } else { [spots[1], spots[0]] };
        let mut parts = Vec::new();
        while let Some(field) = carrying(&near, from) {
            let rises = |at: &usize| sheet.current(&near, at + 1) > sheet.current(&near, *at);
            let crest = (field..last).find(|at| !rises(at)).unwrap_or(last);
            let valley = (crest..last).find(rises).unwrap_or(last);
            let margin = |spot: &Spot| {
                (from..=valley).map(|at| sheet.current(spot, at)).fold(f64::MIN, f64::max) - current
            };
            let (here, there) = (sheet.current(&near, crest) - current, margin(&far));
            if there >= 0.0 {
                parts.push(Self::beside_a_crest([(near.level, here), (far.level, there)]));
                break;
            }
            let at = |share: f64| sheet.spot(cell, near.level + share * (far.level - near.level));
            let (shortfall, fall) = (|share: f64| -margin(&at(share)), here - there);
            let jump = at(rising_root(shortfall, [0.0, 1.0], here / fall, fall, 1e-12));
            parts.push(Self::beside_a_crest([(near.level, here), (jump.level, 0.0)]));
            (near, from) = (jump, valley + 1);
        }
        parts.sort_by(|a, b| a.levels[0].total_cmp(&b.levels[0]));
        parts
    }
}
