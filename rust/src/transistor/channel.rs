//! The current through the channel at one temperature.
//!
//! It solves L = ∫ dV/(F + J/GL) between the contacts, where F is the lowest field that carries the
//! current density J, and G is the ballistic conductance of each width.
//! The integration variable is the Fermi level, which the gate relates to V. Where no
//! field can carry the current, the channel is pinched off, and that part has zero length.

use super::device::Bias;
use super::roots::rising_root;
use super::sheet::Spot;
use super::slices::{Slice, SlicedSheet};
use std::cell::Cell;

/// Below this drain voltage the channel is uniform, and the response linear.
pub const NO_BIAS: f64 = 1e-7;
/// In linear response, a part of the channel has zero length if ln(F L/V) exceeds this.
const NEGLIGIBLE: f64 = 25.0;

/// The solution at one bias.
#[derive(Clone, Copy, Debug)]
pub struct Flow {
    /// ln(I/V_d), in siemens.
    pub conductance: f64,
    /// The share of the drain voltage that falls in the sheet's own field, which alone heats it.
    pub heating_share: f64,
}

/// The sums over the slices, which are the parts that are not pinched off.
#[derive(Clone, Copy, Default)]
pub struct Extent {
    /// In µm.
    pub length: f64,
    /// The voltage across them, and the part of it that the ballistic limit takes, in V.
    pub voltage: f64,
    pub ballistic_voltage: f64,
}

impl Extent {
    pub fn add(&mut self, slice: &Slice) {
        self.length += slice.length();
        self.voltage += slice.voltage;
        self.ballistic_voltage += slice.length() * slice.ballistic_field;
    }
}

pub struct Channel<'a> {
    pub sheet: &'a SlicedSheet<'a>,
    pub bias: Bias,
    /// The contact resistances at the source and at the drain, in Ω.
    contacts: [f64; 2],
    /// The gate's drive (see `Gate`) at the source's terminal, and the sheet at both terminals.
    drive: f64,
    terminals: [Spot; 2],
    /// The gate voltage step for finite differences. It moves each end's level by ≤ 1e-4 k_BT.
    pub small_step: f64,
    /// ln of the zero-field conductance, were all the channel like the end where that is larger.
    best_conductance: f64,
}

impl<'a> Channel<'a> {
    pub fn new(sheet: &'a SlicedSheet<'a>, bias: Bias) -> Self {
        let drive = sheet.device.gate.drive_at(bias.gate);
        let ends = [drive, drive - bias.drain].map(|drive| sheet.driven(drive));
        let [of_electrons, of_holes] = sheet.device.contacts;
        let contact = |end: &Spot| {
            let holes = 1.0 / (1.0 + (end.densities[0] - end.densities[1]).exp());
            of_electrons + holes * (of_holes - of_electrons)
        };
        let conductance = |end: &Spot| {
            let diffusive = sheet.conductivity(end, 0) - sheet.device.length.ln();
            sheet.device.width.ln() + diffusive - (diffusive - sheet.modes(end)).exp().ln_1p()
        };
        let leverage = ends[0].leverage.min(ends[1].leverage);
        Self {
            sheet,
            bias,
            contacts: ends.each_ref().map(contact),
            drive,
            terminals: ends,
            small_step: 1e-4 * leverage * sheet.device.film.band.thermal_energy
                / sheet.device.gate.share,
            best_conductance: conductance(&ends[0]).max(conductance(&ends[1])),
        }
    }

    /// The sheet at the channel's ends, inside the contact resistances, the lower drive first.
    pub fn ends(&self, conductance: f64) -> [Spot; 2] {
        let current = conductance.exp() * self.bias.drain;
        let source = self.drive - current * self.contacts[0];
        let drain = self.drive - self.bias.drain + current * self.contacts[1];
        let [source, drain] = if self.contacts == [0.0; 2] {
            self.terminals
        } else {
            [source, drain].map(|drive| self.sheet.driven(drive))
        };
        if self.bias.drain > 0.0 { [drain, source] } else { [source, drain] }
    }

    /// The share of the drain voltage that falls between the contacts.
    pub fn inner_share(&self, conductance: f64) -> f64 {
        1.0 - conductance.exp() * (self.contacts[0] + self.contacts[1])
    }

    pub fn flow(&self, conductance: f64, ballistic_voltage: f64) -> Flow {
        let ballistic_share = ballistic_voltage / self.bias.drain.abs().max(NO_BIAS);
        Flow { conductance, heating_share: self.inner_share(conductance) - ballistic_share }
    }

    /// Calls `take` on each slice that is not pinched off, from the end with the lower drive. Under
    /// a bias, each quadrature panel gives the points of `RULE` in turn.
    pub fn slices(&self, conductance: f64, mut take: impl FnMut(&Slice)) {
        let (sheet, voltage) = (self.sheet, self.bias.drain.abs());
        if voltage < NO_BIAS {
            return take(&Slice::new(sheet, self.terminals[0], voltage, f64::NEG_INFINITY));
        }
        let current = conductance + (voltage / sheet.device.width).ln();
        let mut needed = current;
        if sheet.is_linear() {
            let field = (voltage / sheet.device.length).ln() + NEGLIGIBLE;
            needed += sheet.table.fields.first - field;
        }
        let [first, last] = self.ends(conductance);
        let mut sliced = sheet.sliced.borrow_mut();
        let is_open = |&cell: &usize| sheet.peaks[cell].max(sheet.peaks[cell + 1]) > needed;
        for cell in (first.cell..=last.cell).filter(is_open) {
            let levels =
                [sheet.levels[cell].max(first.level), sheet.levels[cell + 1].min(last.level)];
            sliced[cell].of(sheet, (cell, levels), [current, needed]).iter().for_each(&mut take);
        }
    }

    /// The mean field divided by the field at the drain's end. It is 0 if that end is pinched off.
    pub fn drain_coupling(&self, flow: Flow) -> f64 {
        let (sheet, voltage) = (self.sheet, self.bias.drain.abs());
        if voltage < NO_BIAS {
            return 1.0;
        }
        let current = flow.conductance + (voltage / sheet.device.width).ln();
        let spot = self.ends(flow.conductance)[usize::from(self.bias.drain < 0.0)];
        let slice = Slice::new(sheet, spot, 0.0, current);
        let mean_field = self.inner_share(flow.conductance) * voltage / sheet.device.length;
        if slice.carrying.slope == 0.0 { 0.0 } else { mean_field / slice.field }
    }

    /// A label of the branch of J(F) that each end is on. Where it changes, the slopes jump.
    pub fn regime(&self, flow: Flow) -> usize {
        let current = flow.conductance + (self.bias.drain.abs() / self.sheet.device.width).ln();
        let branch = |end: Spot| self.sheet.crests_below(&end, current).map_or(3, |n| n.min(2));
        let [low, high] = self.ends(flow.conductance).map(branch);
        4 * low + high
    }

    /// The residual ln(V/V_d), where V is the voltage that this current needs. The channel's
    /// resistance is scaled from the computed length to the true one, which makes the residual
    /// nearly linear in `conductance`. `length` is what the slices add up to.
    pub fn excess(&self, conductance: f64, length: f64) -> f64 {
        let (device, inner) = (&self.sheet.device, self.inner_share(conductance));
        if inner <= 0.0 || length == 0.0 {
            return f64::INFINITY;
        }
        (1.0 - inner + inner * device.length / length).ln()
    }

    /// An estimate of the slope of `excess`, from how fast the field rises with the current.
    fn steepness(&self, conductance: f64) -> f64 {
        let (mut length, mut shrinking) = (0.0, 0.0);
        self.slices(conductance, |slice| {
            let own = (slice.field - slice.ballistic_field) / slice.carrying.slope.max(0.01);
            length += slice.length();
            shrinking += slice.length() * (own + slice.ballistic_field) / slice.field;
        });
        1.0 + self.inner_share(conductance).max(0.0) * (shrinking / length - 1.0).max(0.0)
    }

    /// Solves for the current, starting from a `guess` of ln(I/V_d) if there is one.
    pub fn solve(&self, guess: Option<f64>) -> Flow {
        let (open, contacts) = (self.best_conductance, self.contacts[0] + self.contacts[1]);
        let uniform = open - (contacts * open.exp()).ln_1p();
        if self.bias.drain.abs() < NO_BIAS {
            return self.flow(uniform, 0.0);
        }
        let most = -contacts.ln();
        let guess = guess.filter(|&guess| guess < most).unwrap_or(uniform);
        // The last current that is tried is within 1e-6 of the solution.
        let ballistic_voltage = Cell::new(0.0);
        let excess = |conductance: f64| {
            let mut extent = Extent::default();
            self.slices(conductance, |slice| extent.add(slice));
            ballistic_voltage.set(extent.ballistic_voltage);
            self.excess(conductance, extent.length)
        };
        let bounds = [f64::NEG_INFINITY, most];
        let conductance = rising_root(excess, bounds, guess, self.steepness(guess), 1e-10);
        self.flow(conductance, ballistic_voltage.get())
    }
}
