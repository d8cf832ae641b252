//! The derivatives of the current and charge in the voltages at a fixed temperature, by central
//! differences.

use super::channel::{Channel, Flow, NO_BIAS};
use super::charges::Profile;
use super::device::Bias;
use std::cell::LazyCell;

/// The step in ln I for derivatives in the current. It is far above the integrals' rounding error.
const CURRENT_STEP: f64 = 1e-6;
/// The largest relative step in the drain voltage. It is small enough for one Newton step.
const DRAIN_STEP: f64 = 3e-4;
/// One Newton step is enough up to this slope and this size of `Channel::excess`. Deep in
/// saturation the excess is steeper, and the channel is solved anew.
const STEEPEST: f64 = 100.0;
const LARGEST_EXCESS: f64 = 1e-3;
/// Lengths within this relative tolerance differ only by rounding.
const SAME_LENGTH: f64 = 1e-12;

pub struct SmallSignal {
    /// The slopes in the gate voltage of ln(I/V_d), `Flow::heating_share`, and the gate's charge
    /// divided by I/V_d.
    pub by_gate: [f64; 3],
    /// The slopes in ln V_d of ln I and of the heating share.
    pub by_drain: [f64; 2],
}

impl SmallSignal {
    /// Differentiates the solved channel, whose solution is `flow` and whose profile is `own`.
    /// Unless it `is_whole`, `by_drain` is NaN, and `by_gate` is a one-sided difference.
    pub fn of(channel: &Channel, flow: Flow, own: Profile, is_whole: bool) -> Self {
        let (bias, lower) = (channel.bias, flow.conductance - CURRENT_STEP);
        let is_biased = bias.drain.abs() >= 2.0 * NO_BIAS;
        let carried = |profile: Profile| [profile.open.ballistic_voltage, profile.charges[0]];
        // The slopes in ln I of the excess, and of what is carried. This is taken last, and only if
        // it is needed, since the sheet keeps the slices of the last current.
        let by_current = LazyCell::new(|| {
            if !is_biased {
                return (0.0, [0.0; 2]);
            }
            let less = Profile::of(channel, lower);
            let slopes = [0, 1].map(|n| (carried(own)[n] - carried(less)[n]) / CURRENT_STEP);
            (-channel.excess(lower, less.open.length) / CURRENT_STEP, slopes)
        });
        // The channel at a nearby bias with the same current, and its ln(I/V_d).
        let moved = |other: Bias| {
            let start =
                flow.conductance - if is_biased { (other.drain / bias.drain).ln() } else { 0.0 };
            let other = Channel::new(channel.sheet, other);
            (Profile::of(&other, start), other, start)
        };
        // Gives the change of ln I, the heating share and the charge at a nearby bias.
        let neighbour = |(profile, other, start): (Profile, Channel, f64)| {
            let excess = other.excess(start, profile.open.length);
            let is_as_long = (profile.open.length / own.open.length - 1.0).abs() < SAME_LENGTH;
            let (change, [ballistic_voltage, charge]) = if is_as_long {
                // Only an end that is pinched off has moved.
                (0.0, carried(profile))
            } else if by_current.0 > 0.0 && by_current.0 < STEEPEST && excess.abs() < LARGEST_EXCESS
            {
                let (excess_slope, carried_slopes) = *by_current;
                let change = -excess / excess_slope;
                (change, [0, 1].map(|n| carried(profile)[n] + carried_slopes[n] * change))
            } else {
                let solved = other.solve(Some(start)).conductance;
                (solved - start, carried(Profile::of(&other, solved)))
            };
            [change, other.flow(start + change, ballistic_voltage).heating_share, charge]
        };
        let slopes = |pair: [_; 2], step: f64| {
            let [below, above] = pair.map(neighbour);
            [0, 1, 2].map(|n| (above[n] - below[n]) / (2.0 * step))
        };
        let step = channel.small_step;
        let gates = [-step, step].map(|x| Bias { gate: bias.gate + x, ..bias });
        if !is_whole {
            let share = channel.flow(flow.conductance, own.open.ballistic_voltage).heating_share;
            let (here, above) = ([0.0, share, own.charges[0]], neighbour(moved(gates[1])));
            let by_gate = [0, 1, 2].map(|n| (above[n] - here[n]) / step);
            return Self { by_gate, by_drain: [f64::NAN; 2] };
        }
        if !is_biased {
            return Self { by_gate: slopes(gates.map(moved), step), by_drain: [1.0, 0.0] };
        }
        let share = DRAIN_STEP.min(step * channel.sheet.device.gate.share / bias.drain.abs());
        let drains = [-share, share].map(|x| Bias { drain: bias.drain * (1.0 + x), ..bias });
        let [gates, drains] = [gates, drains].map(|pair| pair.map(moved));
        let (by_gate, [current, heating, _]) = (slopes(gates, step), slopes(drains, share));
        Self { by_gate, by_drain: [current, heating] }
    }
}
