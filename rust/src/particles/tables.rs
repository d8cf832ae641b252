//! SIMD look-up tables for the scattering processes whose rates have no closed form.
//!
//! A table is indexed by |κ|² of the collision's lower-energy state, in which a rate is smooth even
//! at its threshold. Rows are evenly spaced in the bits of that float, so nearly in its logarithm.

use super::band::squared_radius_after;
use super::turning::Turning;
use crate::physics::kernel::Transfer;
use crate::physics::ribbon::Ribbon;
use crate::simd::{Floats, Lanes, Words};
use bytemuck::cast_slice;

/// Added to |κ|², in eV², so that the rows near 0 are evenly spaced.
const OFFSET: f32 = 1.0 / (1 << 20) as f32;
/// The number of low mantissa bits that interpolate between rows. The other 4 give 16 rows per
/// doubling of |κ|².
const FRACTION_BITS: u32 = 19;
/// The last row is at |κ| = 16 eV. Larger |κ| are clamped to the end of the table.
const ROWS: usize = 28 * 16 + 1;
/// An entry's low bits encode its relative rise to the next row, as (bits − `LEVEL`) × `RISE_STEP`.
const RISE: u32 = 0x3ff;
const LEVEL: f32 = 512.0;
const RISE_STEP: f32 = 1.0 / 4096.0;
/// The number of equally likely scattering angles in a row.
const ANGLES: u32 = 128;

fn squared_radius_of(row: usize) -> f64 {
    f64::from(f32::from_bits(OFFSET.to_bits() + ((row as u32) << FRACTION_BITS)) - OFFSET)
}

/// A row, and the share of the next one in a linear interpolation.
#[derive(Clone, Copy)]
pub struct Position<S: Lanes> {
    pub row: Words<S>,
    pub share: Floats<S>,
}

impl<S: Lanes> Position<S> {
    #[inline(always)]
    pub fn of(squared_radius: Floats<S>) -> Self {
        let within = squared_radius.when(squared_radius.below(255.0), 255.0);
        let bits = (within + OFFSET).to_bits() + OFFSET.to_bits().wrapping_neg();
        let share =
            (bits & ((1 << FRACTION_BITS) - 1)).to_floats() * (1.0 / (1 << FRACTION_BITS) as f32);
        Self { row: bits >> FRACTION_BITS, share }
    }

    /// Interpolates linearly in a table that [`with_rises`] has packed.
    #[inline(always)]
    fn interpolate(self, table: &[u32], index: Words<S>) -> Floats<S> {
        let entry = index.look_up(table);
        let (whole, rise) = (entry.as_floats(), (entry & RISE).to_floats());
        whole * (rise - LEVEL).mul_add(self.share * RISE_STEP, 1.0)
    }
}

/// Packs each value's relative rise to the next row into its last bits, so that interpolation needs
/// one look-up. A row has `stride` entries. The value and the rise are right to about 0.01%.
fn with_rises(values: &[f32], stride: usize) -> Vec<u32> {
    let entry = |at: usize| {
        let (value, next) = (values[at], *values.get(at + stride).unwrap_or(&values[at]));
        let steps = if value > 0.0 { (next / value - 1.0) / RISE_STEP } else { 0.0 };
        let rise = (steps + LEVEL).round().clamp(0.0, RISE as f32) as u32;
        // The nearest float that ends in those bits.
        (value.to_bits() + RISE / 2).saturating_sub(rise) & !RISE | rise
    };
    (0..values.len()).map(entry).collect()
}

#[derive(Clone, Debug)]
pub struct Table {
    pub process: u32,
    pub gain: f32,
    /// The row at which its part of [`Tables::versines`] starts.
    pub first_row: u32,
    /// In 1/ps, from [`with_rises`].
    rates: Vec<u32>,
}

impl Table {
    /// An electron's position in the table, and its rate in 1/ps. The rate is only valid above the
    /// process's energy threshold.
    #[inline(always)]
    pub fn rate<S: Lanes>(
        &self,
        squared_radius: Floats<S>,
        energy: Floats<S>,
    ) -> (Position<S>, Floats<S>) {
        let lowering = Floats::splat(energy.0, self.gain.min(0.0));
        let position = Position::of(squared_radius_after(squared_radius, energy, lowering));
        (position, position.interpolate(&self.rates, position.row))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Tables {
    pub all: Vec<Table>,
    /// 1 − cos θ, by table, row and angle.
    versines: Vec<u32>,
}

impl Tables {
    /// Adds a process, whose rate is held at `most_rate` or below.
    pub fn add(
        &mut self,
        ribbon: &Ribbon,
        process: u32,
        (shape, slope, gain): (&Transfer, f64, f64),
        most_rate: f64,
    ) {
        let (first_row, mut rates) = ((self.all.len() * ROWS) as u32, Vec::new());
        let mut versines = Vec::new();
        for row in 0..ROWS {
            // At the band edge itself a rate may be infinite.
            let lower = ribbon.kinetic_energy(squared_radius_of(row).max(1e-9).sqrt());
            let turning =
                Turning::new(ribbon, shape, slope, [lower - gain.min(0.0), lower + gain.max(0.0)]);
            let rate = turning.rate().min(most_rate);
            rates.push(if rate < 1e-20 { 0.0 } else { rate as f32 });
            versines.extend(turning.versines(ANGLES as usize).into_iter().map(|mean| mean as f32));
        }
        self.versines.extend(with_rises(&versines, ANGLES as usize));
        self.all.push(Table {
            process,
            gain: gain as f32,
            first_row,
            rates: with_rises(&rates, 1),
        });
    }

    /// 1 − cos θ at a position in all tables, for a `quantile` from 0 up to 1.
    #[inline(always)]
    pub fn versine<S: Lanes>(&self, position: Position<S>, quantile: Floats<S>) -> Floats<S> {
        // The top bits of the fraction of 1 + u are the whole part of u × ANGLES.
        let angle = (quantile + 1.0).to_bits() >> (23 - ANGLES.ilog2()) & (ANGLES - 1);
        position.interpolate(&self.versines, position.row << ANGLES.ilog2() | angle)
    }

    /// By the row of an electron's own |κ|², a bound on the total rate that holds while |κ| changes
    /// by up to `headroom`. The `other` rates rise with the energy. Empty if there are no tables.
    pub fn ceiling(&self, band_edge: f64, headroom: f64, other: impl Fn(f32) -> f32) -> Vec<f32> {
        let radii: Vec<f64> = (0..ROWS).map(|row| squared_radius_of(row).sqrt()).collect();
        let bound = |row: usize| {
            // The margin covers the rounding of |κ|² where it is found from the energy.
            let margin = headroom + 1e-3 * band_edge;
            let ends = [(radii[row] - margin).max(0.0), radii[(row + 1).min(ROWS - 1)] + margin];
            let highest = |table: &Table| {
                let lower =
                    ends.map(|radius| radius.hypot(band_edge) + f64::from(table.gain.min(0.0)));
                let [first, last] = lower.map(|energy| {
                    let radius = (energy.max(band_edge).powi(2) - band_edge.powi(2)).sqrt();
                    radii.partition_point(|&known| known <= radius)
                });
                let open = lower[1] >= band_edge;
                let near: &[f32] =
                    cast_slice(&table.rates[first.saturating_sub(2)..(last + 2).min(ROWS)]);
                if open { near.iter().copied().fold(0.0, f32::max) } else { 0.0 }
            };
            self.all.iter().map(highest).sum::<f32>() + other(ends[1].hypot(band_edge) as f32)
        };
        (0..if self.all.is_empty() { 0 } else { ROWS }).map(bound).collect()
    }
}
