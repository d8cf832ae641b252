//! Finds the gate voltages at which the current, its slopes and the cutoff frequency are extreme.
//!
//! The search knows only the ends of the range, so its result does not depend on the voltages that
//! were asked for between them. It scans the range on the sheet's own scale, and then narrows each
//! local peak that could be the highest, by Brent's mix of parabolas and golden sections. A slope
//! jumps where an end of the channel pinches off or passes a crest of J(F), and its peak often lies
//! there. The scan's values may not show such a tooth, so it is sought by bisection.

use super::device::Bias;
use super::heating::{Operation, Transistor, Wanted};

/// What is maximised, as a logarithm, and the error that is allowed in it.
type Target = (fn(&Operation) -> f64, f64);

/// The interpolation of the sheet leaves ripples of about this size in a slope.
const OF_A_SLOPE: f64 = 1e-3;
/// More is taken at the highest cutoff than its height, so it must be placed more closely.
const OF_THE_CUTOFF: f64 = 2e-4;
/// This places the least current within 1e-4 of the width of its dip.
const OF_THE_CURRENT: f64 = 1e-8;
/// The cutoff frequency, the transconductance, the inverse swing, the current, and its inverse.
const TARGETS: [Target; 5] = [
    (|one| (one.slope / one.capacitance).abs().ln(), OF_THE_CUTOFF),
    (|one| one.conductance + one.slope.abs().ln(), OF_A_SLOPE),
    (|one| one.slope.abs().ln(), OF_A_SLOPE),
    (|one| one.conductance, OF_THE_CURRENT),
    (|one| -one.conductance, OF_THE_CURRENT),
];
/// Peaks within this many allowed errors are equally high, and the lower voltage is taken. So
/// rounding does not choose between the two branches of a symmetric device.
const ALIKE: f64 = 2.0;
/// A sample at this share of a step from each end tells whether the end is a peak.
const BESIDE_AN_END: f64 = 1e-3;
const GOLDEN: f64 = 0.381_966_011_250_105;

#[derive(Clone, Copy)]
pub struct Sample {
    pub gate: f64,
    pub operation: Operation,
}

pub struct Search<'a, 'tables> {
    transistor: &'a Transistor<'tables>,
    drain: f64,
    /// The voltages of the scan. There are none if nothing is sought between the samples.
    scan: Vec<f64>,
    /// In the order of their voltages.
    samples: Vec<Sample>,
    /// The centre of a symmetric curve and the lowest voltage, if the part between is left out.
    folded: Option<[f64; 2]>,
}

impl<'a, 'tables> Search<'a, 'tables> {
    /// A search among `gates`, or `between` the lowest and the highest. `known` is at one of them.
    pub fn new(
        transistor: &'a Transistor<'tables>,
        drain: f64,
        known: Sample,
        gates: &[f64],
        between: bool,
    ) -> Self {
        let mut search =
            Self { transistor, drain, scan: Vec::new(), samples: vec![known], folded: None };
        let [mut low, mut high] =
            [f64::min, f64::max].map(|end| gates.iter().copied().fold(known.gate, end));
        if !between || low == high {
            gates.iter().for_each(|&gate| search.sample(gate));
            return search;
        }
        match transistor.mirror(drain).filter(|&centre| low < centre && centre < high) {
            Some(centre) if high - centre <= centre - low => high = centre,
            Some(centre) => (search.folded, low) = (Some([centre, low]), centre),
            None => {}
        }
        let inside = transistor.landmarks(drain).into_iter().filter(|&x| low < x && x < high);
        let scan: Vec<f64> = [low].into_iter().chain(inside).chain([high]).collect();
        let beside = [(low, scan[1]), (high, scan[scan.len() - 2])]
            .map(|(end, next)| end + BESIDE_AN_END * (next - end));
        search.samples.retain(|known| known.gate == low || known.gate == high);
        scan.iter().chain(&beside).for_each(|&gate| search.sample(gate));
        Self { scan, ..search }
    }

    /// The sample at the peak of each of the `TARGETS`. Only the first has its slope in V_d, and the
    /// others may have the operation of their mirror image.
    pub fn extremes(mut self) -> [Sample; 5] {
        let mut found = TARGETS.map(|target| self.highest(target));
        let searched = found[0].gate;
        for sample in &mut found {
            let Some([centre, low]) = self.folded else { break };
            let image = 2.0 * centre - sample.gate;
            if image >= low {
                (sample.gate, sample.operation.output_slope) = (image, f64::NAN);
            }
        }
        if found[0].operation.output_slope.is_nan() {
            found[0] =
                self.with_both_slopes(found[0], if found[0].gate == searched { 1.0 } else { -1.0 });
        }
        found
    }

    /// The highest cutoff by central differences. The search's own were taken to one `side`. If a
    /// jump lies just on the other, it steps away from that.
    fn with_both_slopes(&self, Sample { gate, operation }: Sample, side: f64) -> Sample {
        let bias = |gate: f64| Bias { gate, drain: self.drain };
        let at = |gate: f64| {
            let guess = Some(operation.unheated);
            Sample { gate, operation: self.transistor.operate(bias(gate), Wanted::Slope, guess) }
        };
        let (own, cutoff) = (at(gate), TARGETS[0].0);
        if self.scan.is_empty() || cutoff(&own.operation) >= cutoff(&operation) - OF_A_SLOPE {
            return own;
        }
        at(gate + 2.0 * side * self.transistor.small_step(bias(gate)))
    }

    fn sample(&mut self, gate: f64) {
        if let Err(at) = self.samples.binary_search_by(|one| one.gate.total_cmp(&gate)) {
            let (bias, guess) = (Bias { gate, drain: self.drain }, self.guess(at, gate));
            let operation = self.transistor.operate(bias, Wanted::GateSlope, guess);
            self.samples.insert(at, Sample { gate, operation });
        }
    }

    /// The unheated ln(I/V_d) at a `gate` that belongs before the sample `at`: along the tangent of
    /// the nearest sample, which the next one bends.
    fn guess(&self, at: usize, gate: f64) -> Option<f64> {
        let mut around =
            self.samples[at.saturating_sub(2)..(at + 1).min(self.samples.len())].to_vec();
        around.sort_by(|a, b| (a.gate - gate).abs().total_cmp(&(b.gate - gate).abs()));
        let [near, far, ..] = around[..] else { return None };
        let (Operation { conductance, slope, unheated, .. }, span) =
            (near.operation, far.gate - near.gate);
        let bend = ((far.operation.conductance - conductance) / span - slope) / span;
        let step = gate - near.gate;
        Some(unheated + step * (slope + step * bend)).filter(|guess| guess.is_finite())
    }

    /// Halves each interval in which the slopes jump, while either side might rise to the highest.
    fn find_teeth(&mut self, value: impl Fn(&Sample) -> f64, tolerance: f64) {
        let mut at = 1;
        while at + 2 < self.samples.len() {
            let [before, left, right, after] =
                [at - 1, at, at + 1, at + 2].map(|n| &self.samples[n]);
            let width = right.gate - left.gate;
            // Each side is taken to be at most twice as steep as the interval beyond it.
            let room = |near: &Sample, far: &Sample| {
                2.0 * width * ((value(near) - value(far)) / (near.gate - far.gate)).abs()
            };
            let could_win = |(near, far): (&Sample, &Sample)| {
                let best = self.samples.iter().map(&value).fold(f64::MIN, f64::max);
                value(near) + room(near, far) > best + tolerance
            };
            if left.operation.regime != right.operation.regime
                && width > self.finest(right.gate, tolerance)
                && [(left, before), (right, after)].into_iter().any(could_win)
            {
                self.sample(left.gate + width / 2.0);
            } else {
                at += 1;
            }
        }
    }

    /// The width that ends a search near a `gate`. At a jump the bound on the height does not fall.
    fn finest(&self, gate: f64, tolerance: f64) -> f64 {
        let step = self.scan.partition_point(|&other| other < gate).max(1);
        ALIKE * tolerance * (self.scan[step] - self.scan[step - 1])
    }

    fn highest(&mut self, (of, tolerance): Target) -> Sample {
        let can_jump = tolerance > OF_THE_CURRENT;
        // The ripples grow as the cube of the sheet's step.
        let tolerance = tolerance * self.transistor.coarseness.pow(3) as f64;
        // A slope may be 0, and its logarithm must still be a number.
        let value = |one: &Sample| of(&one.operation).max(-1e30);
        let best = |samples: &[Sample]| samples.iter().map(value).fold(f64::MIN, f64::max);
        if can_jump && !self.scan.is_empty() {
            self.find_teeth(value, tolerance);
        }
        let (mut at, mut widths) = (1, [f64::INFINITY; 2]);
        while !self.scan.is_empty() && at + 1 < self.samples.len() {
            let three = [at - 1, at, at + 1].map(|n| &self.samples[n]);
            let bracket = Bracket { x: three.map(|one| one.gate), y: three.map(value) };
            let finest = self.finest(bracket.x[1], tolerance);
            let is_open = bracket.headroom().is_some_and(|room| {
                room > tolerance && bracket.y[1] + room > best(&self.samples) - ALIKE * tolerance
            });
            let next = bracket.next(tolerance, finest, bracket.width() < widths[0] / 2.0);
            if is_open && bracket.width() > finest && !bracket.x.contains(&next) {
                widths = [widths[1], bracket.width()];
                self.sample(next);
                let is_higher =
                    value(&self.samples[at + usize::from(next > bracket.x[1])]) > bracket.y[1];
                at += usize::from(is_higher == (next > bracket.x[1]));
            } else {
                (at, widths) = (at + 1, [f64::INFINITY; 2]);
            }
        }
        let least = best(&self.samples) - ALIKE * tolerance;
        let is_peak = |&at: &usize| {
            let own = value(&self.samples[at]);
            own >= least && self.samples.get(at + 1).is_none_or(|next| value(next) <= own)
        };
        self.samples[(0..self.samples.len()).find(is_peak).unwrap_or(0)]
    }
}

/// Three neighbouring samples.
struct Bracket {
    x: [f64; 3],
    y: [f64; 3],
}

impl Bracket {
    fn width(&self) -> f64 {
        self.x[2] - self.x[0]
    }

    /// The lengths of the two sides, and the mean slopes at which they fall from the middle.
    fn sides(&self) -> ([f64; 2], [f64; 2]) {
        let lengths = [self.x[1] - self.x[0], self.x[2] - self.x[1]];
        (lengths, [0, 1].map(|n| (self.y[1] - self.y[2 * n]) / lengths[n]))
    }

    /// If the middle is the highest: by how much a concave function could exceed it.
    fn headroom(&self) -> Option<f64> {
        let ([left, right], [rise, fall]) = self.sides();
        (rise >= 0.0 && fall >= 0.0).then(|| (rise * right).max(fall * left))
    }

    /// The vertex of the parabola if that `is_converging`, and else a golden section.
    fn next(&self, tolerance: f64, finest: f64, is_converging: bool) -> f64 {
        let ([left, right], [rise, fall]) = self.sides();
        let longer = if right > left { right } else { -left };
        let curvature = (rise + fall) / self.width();
        let vertex = (rise / curvature - left) / 2.0;
        // A shorter step than this would tell nothing new, and it suffices to close a side.
        let least = (tolerance / curvature).sqrt().max(finest) / 2.5;
        let step = if vertex.abs() > least { vertex } else { least.copysign(longer) };
        let is_inside = -left < 2.0 * step && 2.0 * step < right;
        self.x[1] + if is_converging && is_inside { step } else { GOLDEN * longer }
    }
}
