//! Self-heating: solves for the current and the temperature T = T₀ + R_th P together.
//!
//! The current is found at fixed temperatures that rise from T₀ by a constant factor, and is
//! interpolated between them. If several T solve the equation, a device reaches the lowest.

use super::channel::{Channel, Flow};
use super::charges::Profile;
use super::device::{Bias, Device};
use super::mobility::MobilityTable;
use super::roots::rising_root;
use super::sheet::{STEP, Sheet};
use super::slices::SlicedSheet;
use super::small_signal::SmallSignal;
use super::visits::{Visit, visits};
use crate::cubic::{Lagrange, even_stencil, weighted};
use std::array::from_fn;
use std::cell::OnceCell;

/// Every so many levels, about once in each of the sheet's own energy scales, is a landmark.
const LANDMARK_STRIDE: usize = 6;

/// Which outputs to compute. The rest are NaN. Each choice costs more than the last.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    /// The conductance, the temperature, `heating_share` and `feedback`.
    Current,
    /// All but the slopes and the capacitance.
    State,
    /// All but the slope in the drain voltage. Those in the gate voltage are good to 1e-4.
    GateSlope,
    Slope,
}

/// A transistor's operating point at one bias.
#[derive(Clone, Copy, Debug)]
pub struct Operation {
    /// ln(I/V_d) in siemens, and its slope in the gate voltage.
    pub conductance: f64,
    pub slope: f64,
    /// d ln I/d ln V_d.
    pub output_slope: f64,
    /// The charges of the gate and the drain, and then the slope of the gate's charge in the gate
    /// voltage, all divided by I/V_d.
    pub charges: [f64; 2],
    pub capacitance: f64,
    pub temperature: f64,
    /// The densities of electrons and holes, halfway in voltage between the channel's ends.
    pub densities: [f64; 2],
    /// The shares of the drain voltage that heat the sheet, and that fall across pinch-off.
    pub heating_share: f64,
    pub pinched_share: f64,
    /// The mean field divided by the field at the drain's end.
    pub drain_coupling: f64,
    /// The factor by which the heating enlarges an error of the current. It is infinite if the
    /// device is hotter than the hottest table, and the other values are then at that table.
    pub feedback: f64,
    /// ln(I/V_d) at the ambient temperature.
    pub unheated: f64,
    /// The [`Channel::regime`] at each temperature that is used, as the digits of one number.
    pub regime: usize,
}

pub struct Transistor<'a> {
    device: Device,
    /// One table for each temperature. With heating there are at least four.
    tables: Vec<MobilityTable<'a>>,
    /// The factor from one temperature to the next.
    warming: f64,
    reach: f64,
    /// The factor on the usual step between the sheet's levels: 1, or 2 for a rough answer.
    pub coarseness: usize,
    sheets: Vec<OnceCell<SlicedSheet<'a>>>,
}

/// The solution of T = T₀ + R_th P at one bias.
struct Balance {
    /// The solution at each temperature, as far as they were needed.
    flows: Vec<Flow>,
    /// The device's temperature, as a fractional index into `flows`.
    index: f64,
}

impl<'a> Transistor<'a> {
    /// Builds a transistor whose sheets cover these `biases`.
    pub fn new(
        device: Device,
        tables: Vec<MobilityTable<'a>>,
        warming: f64,
        coarseness: usize,
        biases: &[Bias],
    ) -> Self {
        let ends = |bias: &Bias| [0.0, bias.drain].map(|end| device.gate.drive_at(bias.gate) - end);
        let reach = biases.iter().flat_map(ends).map(f64::abs).fold(0.0, f64::max);
        let sheets = tables.iter().map(|_| OnceCell::new()).collect();
        Self { device, tables, warming, reach, coarseness, sheets }
    }

    fn sheet(&self, index: usize) -> &SlicedSheet<'a> {
        self.sheets[index].get_or_init(|| {
            let device = self.device.warmed_by(self.warming.powi(index as i32));
            let step = STEP * self.coarseness as f64;
            SlicedSheet::new(Sheet::new(device, self.tables[index], self.reach, step))
        })
    }

    /// Gate voltages that resolve the curve at a drain voltage, in rising order. They lie close
    /// together wherever the sheet changes fast at either end of the channel.
    pub fn landmarks(&self, drain: f64) -> Vec<f64> {
        let (landmarks, half) =
            (self.sheet(0).landmarks(LANDMARK_STRIDE / self.coarseness), drain.abs() / 2.0);
        // The distances from the drive at which the middle of the channel is neutral.
        let both = |(drive, step): (f64, f64)| [half, -half].map(|x| ((drive + x).abs(), step));
        let mut distances: Vec<_> = landmarks.flat_map(both).collect();
        // While the neutral point lies in the channel, the drain voltage sets the scale.
        let finest = distances[0].1;
        distances.extend([0.0, 0.25, 0.5, 0.75].map(|share| (share * half, 3.0 * finest)));
        distances.sort_by(|a, b| a.0.total_cmp(&b.0));
        distances.dedup_by(|(next, step), (last, _)| *next - *last <= *step / 3.0);
        let below = distances[1..].iter().rev().map(|(distance, _)| -distance);
        let all = below.chain(distances.iter().map(|&(distance, _)| distance));
        all.map(|offset| self.device.gate.voltage_at(drain / 2.0 + offset)).collect()
    }

    /// The gate voltage about which the curve is symmetric, if holes are just like electrons.
    pub fn mirror(&self, drain: f64) -> Option<f64> {
        let contacts = self.device.contacts;
        let is_symmetric = self.tables[0].is_symmetric() && contacts[0] == contacts[1];
        is_symmetric.then(|| self.device.gate.voltage_at(drain / 2.0))
    }

    /// The gate's step in the finite differences at a bias.
    pub fn small_step(&self, bias: Bias) -> f64 {
        Channel::new(self.sheet(0), bias).small_step
    }

    fn temperature(&self, index: f64) -> f64 {
        self.device.temperature * self.warming.powf(index)
    }

    /// The temperature that a flow's power would give.
    fn heated(&self, flow: Flow, bias: Bias) -> f64 {
        let power = flow.conductance.exp() * flow.heating_share.max(0.0) * bias.drain * bias.drain;
        self.device.temperature + self.device.thermal_resistance * power
    }

    fn balance(&self, bias: Bias, guess: Option<f64>) -> Balance {
        let mut flows = vec![Channel::new(self.sheet(0), bias).solve(guess)];
        if self.tables.len() == 1 || self.heated(flows[0], bias) == self.device.temperature {
            return Balance { flows, index: 0.0 };
        }
        let mut cooler = None;
        while flows.len()
            < cooler.map_or(usize::MAX, |at: usize| at + 3).clamp(4, self.tables.len())
        {
            let guess = match flows[..] {
                [.., a, b, c] => a.conductance + 3.0 * (c.conductance - b.conductance),
                [a, b] => 2.0 * b.conductance - a.conductance,
                _ => flows[0].conductance,
            };
            let at = flows.len();
            flows.push(Channel::new(self.sheet(at), bias).solve(Some(guess)));
            if cooler.is_none() && self.heated(flows[at], bias) <= self.temperature(at as f64) {
                cooler = Some(at - 1);
            }
        }
        let Some(cooler) = cooler.map(|at| at as f64) else {
            return Balance { index: (flows.len() - 1) as f64, flows };
        };
        let index = rising_root(
            |index| self.surplus(&flows, bias, index),
            [cooler, cooler + 1.0],
            cooler + 0.5,
            self.warming.ln(),
            1e-12,
        );
        Balance { flows, index }
    }

    /// The residual ln(T/(T₀ + R_th P)), at a fractional temperature `index`.
    fn surplus(&self, flows: &[Flow], bias: Bias, index: f64) -> f64 {
        let flow = between(flows.len(), index, |at| flows[at]);
        (self.temperature(index) / self.heated(flow, bias)).ln()
    }

    /// `guess` is an estimate of [`Operation::unheated`], if there is one.
    pub fn operate(&self, bias: Bias, wanted: Wanted, guess: Option<f64>) -> Operation {
        let Balance { flows, index } = self.balance(bias, guess);
        let (count, flow) = (flows.len(), between(flows.len(), index, |at| flows[at]));
        let mut operation = Operation {
            conductance: flow.conductance,
            slope: f64::NAN,
            output_slope: f64::NAN,
            charges: [f64::NAN; 2],
            capacitance: f64::NAN,
            temperature: self.temperature(index),
            densities: [f64::NAN; 2],
            heating_share: flow.heating_share,
            pinched_share: f64::NAN,
            drain_coupling: f64::NAN,
            feedback: 1.0,
            unheated: flows[0].conductance,
            regime: 0,
        };

        // `yielding` is d(index)/d(surplus), and `following` is d(ln conductance)/d(index).
        let (mut yielding, mut following) = (0.0, 0.0);
        if count > 1 {
            let surplus = self.surplus(&flows, bias, index);
            let cooler = between(count, index - 1e-6, |at| flows[at]);
            yielding = 1e-6 / (surplus - self.surplus(&flows, bias, index - 1e-6));
            following = (flow.conductance - cooler.conductance) / 1e-6;
            let heated_share = 1.0 - self.device.temperature / operation.temperature;
            operation.feedback = (1.0 + following * yielding * heated_share).max(1.0);
            if surplus < -1e-6 {
                (operation.feedback, yielding) = (f64::INFINITY, 0.0);
            }
        }
        if wanted == Wanted::Current {
            return operation;
        }

        let nearest = index.round() as usize;
        let state = |at: usize| {
            let (channel, flow) = (Channel::new(self.sheet(at), bias), flows[at]);
            let [low, high] = channel.ends(flow.conductance);
            let [n, p] = self.sheet(at).driven((low.drive + high.drive) / 2.0).densities;
            let profile = Profile::of(&channel, flow.conductance);
            operation.regime = 16 * operation.regime + channel.regime(flow);
            if at == nearest {
                let open = profile.open.voltage / bias.drain.abs();
                operation.pinched_share = (channel.inner_share(flow.conductance) - open).max(0.0);
                operation.drain_coupling = channel.drain_coupling(flow);
            }
            let SmallSignal { by_gate: g, by_drain: d } = match wanted {
                Wanted::State => SmallSignal { by_gate: [f64::NAN; 3], by_drain: [f64::NAN; 2] },
                _ => SmallSignal::of(&channel, flow, profile, wanted == Wanted::Slope),
            };
            [profile.charges[0], profile.charges[1], n, p, g[0], g[1], g[2], d[0], d[1]]
        };
        let [values, by_index] = interpolated(count, index, state);
        let [gate, drain, n, p, slope, share_by_gate, charge_slope, by_drain, share_by_drain] =
            values;
        (operation.charges, operation.densities) = ([gate, drain], [n.exp(), p.exp()]);

        // A change of P moves the temperature's index, which the current and the charge follow.
        let (share, power) = (flow.heating_share, flow.conductance.exp() * bias.drain * bias.drain);
        let heating = self.device.thermal_resistance * power / operation.temperature * yielding;
        let warming = heating * (share * slope + share_by_gate);
        operation.slope = slope + following * warming;
        operation.capacitance = charge_slope + by_index[0] * warming + gate * operation.slope;
        let warming = heating * (share * (by_drain + 1.0) + share_by_drain);
        operation.output_slope = by_drain + following * warming;
        operation
    }

    /// Samples `count` states of the gas that the current at a bias depends on. The `phase`, from 0
    /// to 1, selects the sample.
    pub fn visits(&self, bias: Bias, count: usize, phase: f64) -> Vec<Visit> {
        let Balance { flows, index } = self.balance(bias, None);
        let nearest = index.round() as usize;
        let found = visits(self.sheet(nearest), bias, flows[nearest], count, phase);
        let temperature = self.temperature(index);
        found.into_iter().map(|visit| Visit { temperature, ..visit }).collect()
    }
}

/// Interpolates values at a fractional `index` into `count` temperatures, with their slopes in it.
fn interpolated<const N: usize>(
    count: usize,
    index: f64,
    mut at: impl FnMut(usize) -> [f64; N],
) -> [[f64; N]; 2] {
    if count == 1 {
        return [at(0), [0.0; N]];
    }
    let first = even_stencil(index, count).0;
    let values: [[f64; N]; 4] = from_fn(|n| at(first + n));
    let both = Lagrange::through([0.0, 1.0, 2.0, 3.0]).weights(index - first as f64);
    both.map(|weights| from_fn(|part| weighted(&weights, &values.map(|all| all[part]))))
}

fn between(count: usize, index: f64, at: impl Fn(usize) -> Flow) -> Flow {
    let [[conductance, heating_share], _] =
        interpolated(count, index, |n| [at(n).conductance, at(n).heating_share]);
    Flow { conductance, heating_share }
}
