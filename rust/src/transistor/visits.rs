//! Samples ("visits") the states of the gas that a current depends on. The table is refined, and
//! its error judged, at those states.

use super::channel::{Channel, Flow};
use super::device::Bias;
use super::puddles::Shares;
use super::slices::SlicedSheet;

/// Where J hardly rises with F, a small change of J moves F far. This caps that amplification.
const MOST_WEIGHT: f64 = 30.0;
/// The increments of two uncorrelated low-discrepancy sequences on the unit interval.
const TURNS: [f64; 2] = [0.618_033_988_749_895, 0.754_877_666_246_693];

#[derive(Clone, Copy, Debug)]
pub struct Visit {
    /// 0 for electrons and 1 for holes, whose level is that of their mirror image.
    pub carrier: usize,
    pub scaled_level: f64,
    /// In V/µm.
    pub field: f64,
    pub temperature: f64,
    /// In cm²/(V·s).
    pub mobility: f64,
    /// The importance weight. With it, a mean over visits weights each state by its share of the
    /// current.
    pub weight: f64,
}

/// Samples states with a probability proportional to the square root of the current's sensitivity
/// to their mobility, so that states with a small share and a large error are seen too.
pub fn visits(sheet: &SlicedSheet, bias: Bias, flow: Flow, count: usize, phase: f64) -> Vec<Visit> {
    let mut slices = Vec::new();
    Channel::new(sheet, bias).slices(flow.conductance, |slice| {
        // The mobility bears only on the sheet's own share of the field. Without a bias it is 1.
        let own_share = (slice.carrying.field.exp() / slice.field).min(1.0);
        let length = slice.voltage.max(1e-300) / slice.field.max(1e-40);
        let weight = length * own_share / slice.carrying.slope.max(1.0 / MOST_WEIGHT);
        slices.push(((slice.spot, slice.carrying.field), weight));
    });
    if slices.is_empty() {
        // The whole channel is pinched off: the current is the most that the source can supply.
        let spot = sheet.driven(sheet.device.gate.drive_at(bias.gate));
        let field = sheet.carrying(&spot, f64::MAX.ln()).field;
        slices.push(((spot, field), 1.0));
    }
    let (table, mut shares, mut states) = (&sheet.table, Shares::default(), Vec::new());
    let visit = |n: usize| {
        let ((spot, field), along) = pick(&slices, (n as f64 + phase) / count as f64);
        let column = ((field - table.fields.first) / table.fields.step).round().max(0.0) as usize;
        let column = column.min(table.fields.count - 1);
        states.clear();
        for (carrier, level) in [spot.level, -spot.level].into_iter().enumerate() {
            sheet.puddles.around(level, &mut shares);
            let density = (spot.densities[carrier] - spot.densities[1 - carrier]).min(0.0).exp();
            for (puddle, share) in sheet.puddles.each(&shares) {
                let mobility = table.mobility(carrier, puddle.scaled_level, column);
                states.push(((carrier, puddle.scaled_level, mobility), density * share * mobility));
            }
        }
        let share = (n as f64 * TURNS[0] + phase * 1e3 * TURNS[1]).fract();
        let (&(carrier, scaled_level, mobility), within) = pick(&states, share);
        let (temperature, weight) = (sheet.device.temperature, along * within);
        Visit { carrier, scaled_level, field: field.exp(), temperature, mobility, weight }
    };
    (0..count).map(visit).collect()
}

/// Picks an item with a probability proportional to √weight, using `share` as the uniform variate.
/// Also returns its normalised weight over that probability.
fn pick<T>(items: &[(T, f64)], share: f64) -> (&T, f64) {
    let weights = || items.iter().map(|(_, weight)| weight.max(0.0));
    let (total, roots): (f64, f64) = (weights().sum(), weights().map(f64::sqrt).sum());
    let mut left = share * roots;
    let reached = weights().position(|weight| {
        left -= weight.sqrt();
        left < 0.0
    });
    let (item, weight) = &items[reached.unwrap_or(items.len() - 1)];
    (item, weight.max(0.0).sqrt() * roots / total)
}
