//! A transistor at its own temperature, T = T₀ + R_th P.
//!
//! The current is found at fixed temperatures that rise from T₀ by a constant factor, and is
//! interpolated between them. The lowest T that balances is the one that a device reaches.

use super::channel::{Channel, Flow, rising_root};
use super::cubic::{even_stencil, weighted};
use super::device::{Bias, Device};
use super::mobility::MobilityTable;
use super::sheet::{STEP, Sheet};
use super::visits::{Visit, visits};
use std::cell::OnceCell;

/// Each takes about half as long again as the one before. What is not wanted is NaN.
#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    /// The conductance, the temperature and the feedback.
    Current,
    /// All but the slope.
    State,
    Slope,
}

/// What a transistor does at one bias.
#[derive(Clone, Copy, Debug)]
pub struct Operation {
    /// ln(I/V_d) in siemens, and its slope in the gate voltage.
    pub conductance: f64,
    pub slope: f64,
    pub temperature: f64,
    /// Of electrons and holes, halfway between the voltages of the channel's ends.
    pub densities: [f64; 2],
    /// The share of the drain voltage that falls between the contacts, and over no length.
    pub inner_share: f64,
    pub pinched_share: f64,
    /// The factor by which the heating enlarges an error of the current. Infinite if the highest
    /// temperature of the tables is not enough, and all else is then at that one.
    pub feedback: f64,
}

pub struct Transistor<'a> {
    device: Device,
    /// By temperature. With heating there are at least four.
    tables: Vec<MobilityTable<'a>>,
    /// The factor from one temperature to the next.
    warming: f64,
    reach: f64,
    sheets: Vec<OnceCell<Sheet<'a>>>,
}

/// The balance of heat at one bias.
struct Balance {
    /// By temperature, as far as they were needed.
    flows: Vec<Flow>,
    /// The temperature, as an index among those.
    index: f64,
}

impl<'a> Transistor<'a> {
    /// For these `biases`.
    pub fn new(
        device: Device,
        tables: Vec<MobilityTable<'a>>,
        warming: f64,
        biases: &[Bias],
    ) -> Self {
        let ends = |bias: &Bias| [0.0, bias.drain].map(|end| device.gate.drive_at(bias.gate) - end);
        let reach = biases.iter().flat_map(ends).map(f64::abs).fold(0.0, f64::max);
        let sheets = tables.iter().map(|_| OnceCell::new()).collect();
        Self { device, tables, warming, reach, sheets }
    }

    fn sheet(&self, index: usize) -> &Sheet<'a> {
        self.sheets[index].get_or_init(|| {
            let device = self.device.warmed_by(self.warming.powi(index as i32));
            Sheet::new(device, self.tables[index], self.reach, STEP)
        })
    }

    fn temperature(&self, index: f64) -> f64 {
        self.device.temperature * self.warming.powf(index)
    }

    /// The temperature that a flow's power would give.
    fn heated(&self, flow: Flow, bias: Bias) -> f64 {
        let power = flow.conductance.exp() * flow.inner_share * bias.drain * bias.drain;
        self.device.temperature + self.device.thermal_resistance * power
    }

    fn balance(&self, bias: Bias) -> Balance {
        let mut flows = vec![Channel::new(self.sheet(0), bias).solve(None)];
        if self.tables.len() == 1 || self.heated(flows[0], bias) == self.device.temperature {
            return Balance { flows, index: 0.0 };
        }
        let mut cooler = None;
        while flows.len()
            < cooler.map_or(usize::MAX, |at: usize| at + 3).clamp(4, self.tables.len())
        {
            let (at, guess) = (flows.len(), flows[flows.len() - 1].conductance);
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

    /// The logarithm of a temperature over the one that the power there would give.
    fn surplus(&self, flows: &[Flow], bias: Bias, index: f64) -> f64 {
        let flow = between(flows.len(), index, |at| flows[at]);
        (self.temperature(index) / self.heated(flow, bias)).ln()
    }

    pub fn operate(&self, bias: Bias, wanted: Wanted) -> Operation {
        let Balance { flows, index } = self.balance(bias);
        let (count, flow) = (flows.len(), between(flows.len(), index, |at| flows[at]));
        let channel = |at: usize| Channel::new(self.sheet(at), bias);
        let mut operation = Operation {
            conductance: flow.conductance,
            slope: f64::NAN,
            temperature: self.temperature(index),
            densities: [f64::NAN; 2],
            inner_share: flow.inner_share,
            pinched_share: f64::NAN,
            feedback: 1.0,
        };
        if wanted != Wanted::Current {
            let middle = |at: usize| {
                let [low, high] = channel(at).ends(flows[at].conductance);
                self.sheet(at).driven((low + high) / 2.0).densities
            };
            operation.densities = interpolated(count, index, middle).map(f64::exp);
            let (nearest, mut open) = (index.round() as usize, 0.0);
            channel(nearest).slices(flows[nearest].conductance, |slice| open += slice.voltage);
            let open_share = if bias.drain == 0.0 { 1.0 } else { open / bias.drain.abs() };
            operation.pinched_share = (flows[nearest].inner_share - open_share).max(0.0);
        }

        // How far the temperature moves for a surplus, and how the current follows it.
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
        if wanted == Wanted::Slope {
            let step = channel(0).small_step;
            let changes = |at: usize| {
                let gates = [bias.gate - step, bias.gate + step];
                let others = gates.map(|gate| Channel::new(self.sheet(at), Bias { gate, ..bias }));
                let [lower, upper] = channel(at).neighbours(flows[at], &others);
                [upper.conductance - lower.conductance, upper.inner_share - lower.inner_share]
            };
            let [conductance, inner] = interpolated(count, index, changes);
            let heated_share = 1.0 - self.device.temperature / operation.temperature;
            let warming = heated_share * (conductance + inner / flow.inner_share) * yielding;
            operation.slope = (conductance + following * warming) / (2.0 * step);
        }
        operation
    }

    /// Some states of the gas that the current at a bias rests on. The `phase`, from 0 to 1, picks
    /// one such set.
    pub fn visits(&self, bias: Bias, count: usize, phase: f64) -> Vec<Visit> {
        let Balance { flows, index } = self.balance(bias);
        let nearest = index.round() as usize;
        let found = visits(self.sheet(nearest), bias, flows[nearest], count, phase);
        let temperature = self.temperature(index);
        found.into_iter().map(|visit| Visit { temperature, ..visit }).collect()
    }
}

/// Some values at an index among `count` temperatures.
fn interpolated(count: usize, index: f64, at: impl Fn(usize) -> [f64; 2]) -> [f64; 2] {
    if count == 1 {
        return at(0);
    }
    let (first, weights) = even_stencil(index, count);
    let values: [[f64; 2]; 4] = std::array::from_fn(|n| at(first + n));
    [0, 1].map(|part| weighted(&weights, &values.map(|pair| pair[part])))
}

fn between(count: usize, index: f64, at: impl Fn(usize) -> Flow) -> Flow {
    let [conductance, inner_share] =
        interpolated(count, index, |n| [at(n).conductance, at(n).inner_share]);
    Flow { conductance, inner_share }
}
