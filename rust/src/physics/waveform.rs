//! The shape in time of a drive, whose field is `drive_field` times it. Both solvers take it from
//! here.

use crate::cubic::{Lagrange, weighted};
use std::f64::consts::TAU;

/// A pulse counts as over this many widths from its centre, where it is 2⁻³⁶ of its height.
const PULSE_REACH: f64 = 3.0;
/// The pieces into which a pulse's cycle, or its width if that is shorter, is cut for its integral.
const PIECES: f64 = 8.0;
/// A table turns where it has gone back by this share of its height. Less is taken as noise.
const LEAST_TURN: f64 = 0.02;
/// Three neighbouring bends within this factor belong to a smooth curve, and not to a corner.
const EVEN_BENDS: f64 = 4.0;

/// Times are in ps, and frequencies in THz.
#[derive(Clone, Debug)]
enum Form {
    Sine {
        frequency: f64,
    },
    Pulse {
        frequency: f64,
        width: f64,
    },
    Square,
    /// The value and the slope at each knot.
    Table(Vec<[f64; 2]>),
}

#[derive(Clone, Debug)]
pub struct Waveform {
    form: Form,
    /// Times from 0 to the end between which a cubic fits, and the integral up to each.
    knots: Vec<f64>,
    areas: Vec<f64>,
}

impl Waveform {
    /// sin 2πνt.
    pub fn sine(frequency: f64) -> Self {
        Self::new(Form::Sine { frequency }, vec![0.0])
    }

    /// 2^(−4(t − 2w)²/w²) sin 2πν(t − 2w).
    pub fn pulse(frequency: f64, width: f64) -> Self {
        let end = (2.0 + PULSE_REACH) * width;
        let count = (PIECES * end * frequency.max(1.0 / width)).ceil();
        let knots = (0..=count as usize).map(|n| end * n as f64 / count);
        Self::new(Form::Pulse { frequency, width }, knots.collect())
    }

    /// 1 until the time `width`, and then 0.
    pub fn square(width: f64) -> Self {
        Self::new(Form::Square, vec![0.0, width])
    }

    /// Cubics between at least two rows, whose `times` rise from 0. It is 0 after the last.
    pub fn table(times: Vec<f64>, values: &[f64]) -> Self {
        let rows = values.iter().zip(slopes(&times, values)).map(|(&value, slope)| [value, slope]);
        Self::new(Form::Table(rows.collect()), times)
    }

    fn new(form: Form, knots: Vec<f64>) -> Self {
        let mut waveform = Self { form, knots, areas: vec![0.0] };
        for piece in 1..waveform.knots.len() {
            let area = waveform.area(waveform.knots[piece - 1], waveform.knots[piece]);
            waveform.areas.push(waveform.areas[piece - 1] + area);
        }
        waveform
    }

    pub fn period(&self) -> Option<f64> {
        if let Form::Sine { frequency } = self.form { Some(1.0 / frequency) } else { None }
    }

    /// The time at which it drops to 0, perhaps by a jump.
    pub fn end(&self) -> f64 {
        if self.period().is_some() { f64::INFINITY } else { self.knots[self.knots.len() - 1] }
    }

    pub fn at(&self, time: f64) -> f64 {
        match self.form {
            Form::Sine { frequency } => (TAU * frequency * time).sin(),
            Form::Pulse { frequency, width } => {
                let late = time - 2.0 * width;
                (-4.0 * (late / width).powi(2)).exp2() * (TAU * frequency * late).sin()
            }
            _ if time > self.end() => 0.0,
            Form::Square => 1.0,
            Form::Table(ref rows) => {
                let piece = self.piece(time);
                let length = self.knots[piece + 1] - self.knots[piece];
                let ([first, leaving], [last, arriving]) = (rows[piece], rows[piece + 1]);
                let (x, rise) = ((time - self.knots[piece]) / length, last - first);
                let bend = (1.0 - x) * (length * leaving - rise) - x * (length * arriving - rise);
                first + x * (rise + (1.0 - x) * bend)
            }
        }
    }

    /// The integral from 0 to a time.
    pub fn integral(&self, time: f64) -> f64 {
        if let Form::Sine { frequency } = self.form {
            return (1.0 - (TAU * frequency * time).cos()) / (TAU * frequency);
        }
        let (time, piece) = (time.min(self.end()), self.piece(time));
        self.areas[piece] + self.area(self.knots[piece], time)
    }

    /// A bound on its size.
    pub fn height(&self) -> f64 {
        let Form::Table(rows) = &self.form else { return 1.0 };
        let bound = |(rows, ends): (&[[f64; 2]], &[f64])| {
            let [value, slope] = [0, 1].map(|n| rows[0][n].abs().max(rows[1][n].abs()));
            value + slope * (ends[1] - ends[0]) / 4.0
        };
        rows.windows(2).zip(self.knots.windows(2)).map(bound).fold(0.0, f64::max)
    }

    /// The times before `until` at which it turns, roughly, and its `end`. A time step that passes
    /// none of them sees any change of the field at its own end.
    pub fn turns(&self, until: f64) -> Vec<f64> {
        let evenly = |first: f64, gap: f64| {
            let times = (0..).map(move |n| first + gap * f64::from(n));
            times.take_while(|&time| time < until.min(self.end() - gap / 2.0)).collect()
        };
        let mut turns: Vec<f64> = match self.form {
            Form::Sine { frequency } => evenly(0.25 / frequency, 0.5 / frequency),
            Form::Pulse { frequency, width } => {
                let gap = (0.5 / frequency).min(width / 2.0);
                evenly((2.0 * width + gap / 2.0) % gap, gap)
            }
            Form::Square => Vec::new(),
            Form::Table(ref rows) => extrema(rows).into_iter().map(|row| self.knots[row]).collect(),
        };
        turns.push(self.end());
        turns.retain(|&time| 0.0 < time && time < until);
        turns
    }

    fn piece(&self, time: f64) -> usize {
        self.knots.partition_point(|&knot| knot <= time).clamp(1, self.knots.len() - 1) - 1
    }

    /// Gauss's rule of three points.
    fn area(&self, start: f64, end: f64) -> f64 {
        let (middle, half) = ((start + end) / 2.0, (end - start) / 2.0);
        let [left, centre, right] =
            [-1.0, 0.0, 1.0].map(|x| self.at(middle + x * half * 0.6f64.sqrt()));
        half * (5.0 * (left + right) + 8.0 * centre) / 9.0
    }
}

/// The slope at each row: that of the cubics through its neighbours, which is of fourth order. At a
/// corner it is limited so that the curve does not overshoot (Hyman, 1983).
fn slopes(times: &[f64], values: &[f64]) -> Vec<f64> {
    let last = times.len() - 1;
    let secant = |n: usize| (values[n + 1] - values[n]) / (times[n + 1] - times[n]);
    let slope = |row: usize| {
        let [before, after] = [row.saturating_sub(1), row.min(last - 1)].map(secant);
        let of_cubic = |back: usize| {
            let first = row.saturating_sub(back).min(last - 3);
            let points = times[first..].first_chunk().expect("there are four rows");
            weighted(&Lagrange::through(*points).weights(times[row])[1], &values[first..])
        };
        let free =
            if last < 3 { (before + after) / 2.0 } else { (of_cubic(1) + of_cubic(2)) / 2.0 };
        let is_smooth = last > 3 && {
            let middle = row.clamp(2, last - 2);
            let bend = |n: usize| (secant(n) - secant(n - 1)) / (times[n + 1] - times[n - 1]);
            let is_like = |n| (1.0 / EVEN_BENDS..EVEN_BENDS).contains(&(bend(n) / bend(middle)));
            is_like(middle - 1) && is_like(middle + 1)
        };
        let most = if before * after > 0.0 { 3.0 * before.abs().min(after.abs()) } else { 0.0 };
        if is_smooth { free } else { (free * after.signum()).clamp(0.0, most) * after.signum() }
    };
    (0..=last).map(slope).collect()
}

/// The rows at which a table turns, except the last.
fn extrema(rows: &[[f64; 2]]) -> Vec<usize> {
    let (mut found, mut farthest, mut direction) = (Vec::new(), 0, 0.0);
    for (row, [value, _]) in rows.iter().enumerate() {
        let change = value - rows[farthest][0];
        if change * direction > 0.0 {
            farthest = row;
        } else if change.abs() > LEAST_TURN {
            found.push(farthest);
            (farthest, direction) = (row, change.signum());
        }
    }
    found.extend(Some(farthest).filter(|&row| row + 1 < rows.len()));
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sampled(waveform: &Waveform, step: f64) -> Waveform {
        let times: Vec<f64> = (0..=(3.0 / step) as usize).map(|n| n as f64 * step).collect();
        let values: Vec<f64> = times.iter().map(|&time| waveform.at(time)).collect();
        Waveform::table(times, &values)
    }

    #[test]
    fn the_integral_matches_the_midpoint_rule() {
        let pulse = Waveform::pulse(1.3, 0.4);
        for waveform in [Waveform::sine(0.7), sampled(&pulse, 0.07), pulse, Waveform::square(1.0)] {
            let mut sum = 0.0;
            for step in 0..40_000 {
                sum += 1e-4 * waveform.at(1e-4 * (f64::from(step) + 0.5));
                assert!((waveform.integral(1e-4 * f64::from(step + 1)) - sum).abs() < 1e-7);
                assert!(waveform.at(1e-4 * f64::from(step)).abs() <= waveform.height());
            }
        }
    }

    #[test]
    fn a_table_follows_a_smooth_curve_and_does_not_overshoot_a_corner() {
        let times = || (0..3000).map(|n| 1e-3 * f64::from(n));
        let (pulse, table) = (Waveform::pulse(1.0, 0.6), sampled(&Waveform::pulse(1.0, 0.6), 0.05));
        assert!(times().all(|time| (table.at(time) - pulse.at(time)).abs() < 5e-4));
        let flat_top = Waveform::table(vec![0.0, 0.1, 1.0, 1.1, 2.0], &[0.0, 1.0, 1.0, 0.0, 0.0]);
        assert!(times().all(|time| (0.0..=1.0).contains(&flat_top.at(time))));
        assert_eq!(flat_top.turns(3.0), [0.1, 1.1, 2.0]);
    }
}
