//! The sheet at one temperature: both carriers, averaged over the puddles, at any level and field.
//!
//! J(μ, F) = e ⟨n v_e + p v_h⟩, where the holes at μ are the mirror image of electrons at −μ. It is
//! tabulated by Fermi level as ln(J/F), since that is smooth over the many decades of n.

use super::device::Device;
use super::mobility::MobilityTable;
use super::puddles::{Puddles, Shares};
use crate::cubic::{Lagrange, weighted};
use crate::physics::constants::CHARGE;
use std::cell::Cell;
use std::mem::take;

/// The default step between Fermi levels, relative to the energy scale on which the sheet varies.
pub const STEP: f64 = 0.16;

/// While d ln J/d ln F exceeds this at the levels around, J rises with F between them too.
const CLEARLY_RISING: f64 = 0.02;

pub struct Sheet<'a> {
    pub device: Device,
    pub table: MobilityTable<'a>,
    pub puddles: Puddles,
    /// The Fermi levels, ascending and symmetric about 0. A cell lies between two of them.
    pub levels: Vec<f64>,
    /// By level: the gate's drive (see `Gate`), the maximum of ln J over the fields, and its first
    /// local maximum.
    drives: Vec<f64>,
    pub peaks: Vec<f64>,
    pub crests: Vec<f64>,
    /// By level: ln ⟨n⟩ and ln ⟨p⟩.
    densities: [Vec<f64>; 2],
    /// By level: ⟨n v/F⟩/⟨n⟩ of electrons and of holes, at zero field.
    mobilities: [Vec<f64>; 2],
    /// By level: ⟨G⟩/e⟨n⟩ of electrons and of holes, which is 0 without the ballistic limit.
    ballistic_mobilities: [Vec<f64>; 2],
    /// By level: ln G of both bands, in S/µm. It is empty without the ballistic limit.
    modes: Vec<f64>,
    /// ln(J/F) in siemens, by field and level.
    conductivities: Vec<f64>,
    /// By the first of four levels: the field up to which J clearly rises at them all.
    rising: Vec<usize>,
    /// The field that was last found, from which the next search starts.
    last_field: Cell<usize>,
    polynomials: Vec<Lagrange>,
}

/// The sheet at one level.
#[derive(Clone, Copy)]
pub struct Spot {
    pub level: f64,
    pub cell: usize,
    /// ln ⟨n⟩ and ln ⟨p⟩.
    pub densities: [f64; 2],
    /// ⟨n − p⟩, which may underflow.
    pub net_density: f64,
    pub drive: f64,
    /// The slope of the drive in the level: 1 plus the quantum capacitance over the gate's.
    pub leverage: f64,
    first: usize,
    weights: [f64; 4],
}

/// The electrons or the holes at one level.
pub struct Carrier {
    pub density: f64,
    pub mobility: f64,
    /// |d ln n/dμ|, in 1/eV.
    pub compressibility: f64,
    /// G/en, as in `Modes`.
    pub ballistic_mobility: f64,
}

/// The lowest field that carries a current.
#[derive(Clone, Copy)]
pub struct Carrying {
    /// ln F.
    pub field: f64,
    /// d ln J/d ln F there. It is 0 if no field carries the current.
    pub slope: f64,
}

/// The grid of Fermi levels from 0 to a little beyond the one that a drive of `reach` sets.
fn upper_levels(device: &Device, reach: f64, step: f64) -> Vec<f64> {
    let (edge, thermal) = (device.film.band.edge, device.film.band.thermal_energy);
    let depth = device.film.puddle_potential;
    let blur = (1.5 * thermal).hypot(depth);
    // The grid is finest at the neutrality point, at the band edge, and at the level where the
    // puddles that hold the most electrons reach the edge.
    let crossing = thermal.max(depth * depth / (edge + depth).max(thermal));
    let reaching = (edge - depth * depth / thermal).max(0.0);
    let features = [(0.0, crossing), (edge, blur), (reaching, blur)];
    let (mut levels, mut level, mut spare) = (vec![0.0], 0.0_f64, 3);
    while spare > 0 {
        let distances = features.map(|(at, width)| ((level - at).powi(2) + width * width).sqrt());
        level += step * distances.into_iter().fold(f64::INFINITY, f64::min);
        levels.push(level);
        let net = device.film.log_density(level).exp() - device.film.log_density(-level).exp();
        spare -= i32::from(device.gate.drive(level, net) > reach);
    }
    levels
}

impl<'a> Sheet<'a> {
    /// Tabulates the sheet for drives from −`reach` to `reach`.
    pub fn new(device: Device, table: MobilityTable<'a>, reach: f64, step: f64) -> Self {
        let upper = upper_levels(&device, reach, step);
        let lower = upper[1..].iter().rev().map(|level| -level);
        let levels: Vec<f64> = lower.chain(upper.iter().copied()).collect();
        // The puddles' rule converges exponentially, so it follows the step only weakly.
        let (top, fineness) = (upper[upper.len() - 1], (STEP / step).cbrt());
        let puddles = Puddles::new(device.film, table.scaled_levels, top, fineness);
        let (electrons, mobilities, ballistic) = band_averages(&puddles, &table, &levels);
        let holes: Vec<f64> = electrons.iter().rev().copied().collect();

        let (count, fields) = (levels.len(), table.fields.count);
        let mut conductivities = vec![0.0; fields * count];
        let (mut peaks, mut rising) = (vec![f64::MIN; count], vec![0; count]);
        let (is_symmetric, least_rise) = (table.is_symmetric(), CLEARLY_RISING * table.fields.step);
        let (mut crests, mut modes) = (vec![f64::MIN; count], Vec::with_capacity(count));
        for at in 0..count {
            let most = electrons[at].max(holes[at]);
            let [n, p] = [electrons[at], holes[at]].map(|density| CHARGE * (density - most).exp());
            let of_electrons = &mobilities[0][at * fields..][..fields];
            let of_holes = &mobilities[1][(count - 1 - at) * fields..][..fields];
            if table.modes.is_some() {
                modes.push(most + (n * ballistic[at] + p * ballistic[count - 1 - at]).ln());
            }
            let mut is_rising = true;
            for field in 0..fields {
                let value = if is_symmetric && at > count / 2 {
                    conductivities[field * count + count - 1 - at]
                } else {
                    most + (n * of_electrons[field] + p * of_holes[field]).ln()
                };
                conductivities[field * count + at] = value;
                let current = value + table.fields.at(field as f64);
                rising[at] +=
                    usize::from(rising[at] + 1 == field && current > peaks[at] + least_rise);
                is_rising &= current > peaks[at];
                crests[at] = if is_rising { current } else { crests[at] };
                peaks[at] = peaks[at].max(current);
            }
        }
        let drive =
            |at: usize| device.gate.drive(levels[at], electrons[at].exp() - holes[at].exp());
        let polynomial = |four: &[f64]| Lagrange::through([four[0], four[1], four[2], four[3]]);
        Self {
            drives: (0..count).map(drive).collect(),
            polynomials: levels.windows(4).map(polynomial).collect(),
            densities: [electrons, holes],
            mobilities: [
                mobilities[0].iter().step_by(fields).copied().collect(),
                mobilities[1].iter().step_by(fields).rev().copied().collect(),
            ],
            ballistic_mobilities: [ballistic.clone(), ballistic.into_iter().rev().collect()],
            rising: rising
                .windows(4)
                .map(|four| four.iter().fold(fields, |a, &b| a.min(b)))
                .collect(),
            last_field: Cell::new(0),
            device,
            table,
            puddles,
            levels,
            peaks,
            crests,
            modes,
            conductivities,
        }
    }

    pub fn is_linear(&self) -> bool {
        self.table.fields.count == 1
    }

    /// The drives of every `stride`-th level from 0 to its reach, each with the step between them.
    pub fn landmarks(&self, stride: usize) -> impl Iterator<Item = (f64, f64)> {
        let cells = self.drives[self.drives.len() / 2..].windows(2).step_by(stride);
        cells.map(move |cell| (cell[0], (cell[1] - cell[0]) * stride as f64))
    }

    #[inline]
    pub fn spot(&self, cell: usize, level: f64) -> Spot {
        let first = cell.clamp(1, self.levels.len() - 3) - 1;
        let [weights, slopes] = self.polynomials[first].weights(level);
        let densities = self.densities.each_ref().map(|its| weighted(&weights, &its[first..]));
        let rates = self.densities.each_ref().map(|its| weighted(&slopes, &its[first..]));
        let [n, p] = densities.map(f64::exp);
        let drive = self.device.gate.drive(level, n - p);
        let leverage = self.device.gate.drive(1.0, n * rates[0] - p * rates[1]);
        Spot { level, cell, densities, net_density: n - p, drive, leverage, first, weights }
    }

    /// The sheet at the level that this drive sets, found by Newton's method within a cell.
    pub fn driven(&self, drive: f64) -> Spot {
        let cell = self.drives.partition_point(|&other| other <= drive);
        let cell = cell.clamp(1, self.levels.len() - 1) - 1;
        let (low, high) = (self.levels[cell], self.levels[cell + 1]);
        let share = (drive - self.drives[cell]) / (self.drives[cell + 1] - self.drives[cell]);
        let mut spot = self.spot(cell, low + share * (high - low));
        for _ in 0..30 {
            let step = (drive - spot.drive) / spot.leverage;
            spot = self.spot(cell, (spot.level + step).clamp(low, high));
            // The error is now of the order of the square of this step.
            if step.abs() < 1e-5 * (high - low) {
                break;
            }
        }
        spot
    }

    /// The electrons and holes at this drive, at zero field. One step of Newton's method gives them
    /// to about 0.01%.
    pub fn carriers(&self, drive: f64) -> [Carrier; 2] {
        let above = self.drives.partition_point(|&other| other <= drive);
        let first = above.clamp(2, self.levels.len() - 2) - 2;
        let drives = std::array::from_fn(|n| self.drives[first + n]);
        let guess = weighted(&Lagrange::through(drives).weights(drive)[0], &self.levels[first..]);
        let level = guess.clamp(self.levels[first], self.levels[first + 3]);
        let [weights, slopes] = self.polynomials[first].weights(level);
        let at = |values: &Vec<f64>| [&weights, &slopes].map(|its| weighted(its, &values[first..]));
        let [[n, n_rate], [p, p_rate]] = self.densities.each_ref().map(at);
        let (gate, n, p) = (&self.device.gate, n.exp(), p.exp());
        let step = (drive - gate.drive(level, n - p)) / gate.drive(1.0, n * n_rate - p * p_rate);
        [(n, n_rate, 0), (p, p_rate, 1)].map(|(density, rate, carrier)| {
            let ([mobility, slope], growth) = (at(&self.mobilities[carrier]), rate * step);
            let [ballistic, ballistic_slope] = at(&self.ballistic_mobilities[carrier]);
            Carrier {
                ballistic_mobility: ballistic + ballistic_slope * step,
                density: density * (1.0 + growth * (1.0 + growth / 2.0)),
                mobility: mobility + slope * step,
                compressibility: rate.abs(),
            }
        })
    }

    /// ln(J/F) at one of the table's fields.
    pub fn conductivity(&self, spot: &Spot, field: usize) -> f64 {
        weighted(&spot.weights, &self.conductivities[field * self.levels.len() + spot.first..])
    }

    /// ln G, the ballistic conductance of each width. It is infinite without that limit.
    pub fn modes(&self, spot: &Spot) -> f64 {
        self.table
            .modes
            .map_or(f64::INFINITY, |_| weighted(&spot.weights, &self.modes[spot.first..]))
    }

    /// ln J at one of the table's fields.
    pub fn current(&self, spot: &Spot, field: usize) -> f64 {
        self.conductivity(spot, field) + self.table.fields.at(field as f64)
    }

    /// The lowest of the table's fields that carries ln J = `current`.
    pub fn lowest_field(&self, spot: &Spot, current: f64) -> Option<usize> {
        let carries = |&field: &usize| self.current(spot, field) >= current;
        let start = self.last_field.get().min(self.rising[spot.first]);
        let found = if carries(&start) {
            (0..start).rev().take_while(carries).last().unwrap_or(start)
        } else {
            (start + 1..self.table.fields.count).find(carries)?
        };
        self.last_field.set(found);
        Some(found)
    }

    /// The number of crests of J below the field that carries `current`. None if no field does.
    pub fn crests_below(&self, spot: &Spot, current: f64) -> Option<usize> {
        if self.is_linear() {
            return Some(0);
        }
        let rises = |at: usize| self.current(spot, at + 1) > self.current(spot, at);
        let fields = self.rising[spot.first].max(1)..self.lowest_field(spot, current)?;
        Some(fields.filter(|&at| rises(at - 1) && !rises(at)).count())
    }

    /// The lowest field that carries `current`, which is ln J in A/µm. If none does, the field that
    /// comes closest.
    pub fn carrying(&self, spot: &Spot, current: f64) -> Carrying {
        let fields = self.table.fields;
        let linear = current - self.conductivity(spot, 0);
        if self.is_linear() || linear <= fields.first {
            return Carrying { field: linear, slope: 1.0 };
        }
        let excess = |at: usize| self.current(spot, at) - current;
        let Some(above) = self.lowest_field(spot, current).map(|at| at.max(1)) else {
            let closest = (0..fields.count).max_by(|&a, &b| excess(a).total_cmp(&excess(b)));
            return Carrying { field: fields.at(closest.unwrap_or(0) as f64), slope: 0.0 };
        };
        let first = above.clamp(2, fields.count - 2) - 2;
        let values: [f64; 4] = std::array::from_fn(|n| excess(first + n));
        let (index, slope) = root_of_cubic(values, above - 1 - first);
        Carrying { field: fields.at(first as f64 + index), slope: slope / fields.step }
    }
}

/// By level: ln ⟨n⟩. For each carrier, by level and field: ⟨n v/F⟩/⟨n⟩. And by level: ⟨G⟩/e⟨n⟩.
fn band_averages(
    puddles: &Puddles,
    table: &MobilityTable,
    levels: &[f64],
) -> (Vec<f64>, [Vec<f64>; 2], Vec<f64>) {
    let (fields, distinct) = (table.fields.count, if table.is_symmetric() { 1 } else { 2 });
    let mut mobilities = [0, 1].map(|_| vec![0.0; levels.len() * fields]);
    let (mut densities, mut shares) = (Vec::with_capacity(levels.len()), Shares::default());
    let mut ballistic = vec![0.0; levels.len()];
    let mut by_level = vec![0.0; if fields == 1 { 0 } else { table.factor_levels.count }];
    for (at, &level) in levels.iter().enumerate() {
        densities.push(puddles.around(level, &mut shares));
        if let Some(modes) = table.modes {
            [ballistic[at]] = puddles.means(&shares, [modes]);
        }
        if fields == 1 {
            [mobilities[0][at], mobilities[1][at]] = puddles.means(&shares, table.carriers);
            continue;
        }
        for (carrier, means) in mobilities.iter_mut().enumerate().take(distinct) {
            for (puddle, share) in puddles.each(&shares) {
                let (first, stencil) = &puddle.stencil;
                let linear = share * weighted(stencil, &table.carriers[carrier][*first..]);
                let (first, stencil) = table.factor_levels.stencil(puddle.scaled_level);
                by_level[first..].iter_mut().zip(stencil).for_each(|(sum, x)| *sum += linear * x);
            }
            for (level, weight) in by_level.iter_mut().map(take).enumerate() {
                if weight.abs() > 1e-12 {
                    let pairs = means[at * fields..].iter_mut().zip(table.row(carrier, level));
                    pairs.for_each(|(mean, factor)| *mean += weight * factor);
                }
            }
        }
    }
    if distinct == 1 {
        mobilities[1] = mobilities[0].clone();
    }
    (densities, mobilities, ballistic)
}

/// The root between `low` and `low` + 1 at which the cubic through values at 0, 1, 2 and 3 rises
/// through 0, and the slope there.
fn root_of_cubic([a, b, c, d]: [f64; 4], low: usize) -> (f64, f64) {
    let third = (d - 3.0 * c + 3.0 * b - a) * (1.0 / 6.0);
    let second = (c - 2.0 * b + a) / 2.0 - 3.0 * third;
    let first = b - a - second - third;
    let half_bend = |at: f64| second + 3.0 * at * third;
    let (below, above) = ([a, b, c, d][low], [a, b, c, d][low + 1]);
    let (mut low, mut high, mut slope) = (low as f64, low as f64 + 1.0, 0.0);
    // The secant's root, corrected for the bend, is mostly close enough for a single step.
    let (inverse, mut at) = (1.0 / (above - below), low + 0.5);
    if below < 0.0 {
        let share = -below * inverse;
        at = low + share * (1.0 + (1.0 - share) * (half_bend(at) * inverse).clamp(-1.0, 1.0));
    }
    for _ in 0..50 {
        let value = a + at * (first + at * (second + at * third));
        slope = first + at * (2.0 * second + 3.0 * at * third);
        (low, high) = if value < 0.0 { (at, high) } else { (low, at) };
        let inverse = 1.0 / slope;
        let (step, bend) = (-value * inverse, half_bend(at) * inverse);
        // With Chebyshev's correction, the error is of the order of the cube of this.
        if step.abs() * (bend.abs() + 0.2) < 2e-4 {
            return (at + step * (1.0 - bend * step), slope * (1.0 + 2.0 * bend * step));
        }
        at = if low < at + step && at + step < high { at + step } else { (low + high) / 2.0 };
    }
    (at, slope)
}
