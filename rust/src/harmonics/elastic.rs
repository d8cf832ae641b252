//! Elastic scattering. The Pauli factors cancel in it, so it is linear and acts on each shell alone.

use super::acoustic::Acoustic;
use super::angles::Harmonic;
use super::angular_tables::AngularTables;
use super::effort::{Effort, Failure};
use super::fourier::{Fourier, tabulated};
use super::grid::Shells;
use super::model::Model;
use crate::physics::kernel::Shape;
use nalgebra::DMatrix;
use std::f64::consts::FRAC_PI_2;

/// The table of the edge kernel is evenly spaced in ln(1 + ak/`SHARPNESS_SCALE`), where a is the
/// edge range and k the wavenumber.
const SHARPNESS_SCALE: f64 = 0.5;
const SHARPNESS_STEP: f64 = 0.04;

/// The symmetric matrix B in ∂c/∂t = −Bc, for the harmonics c of one parity.
pub struct Elastic {
    /// The row, the column and the value on each shell, for the entries that are not zero.
    pub entries: Vec<(usize, usize, Vec<f64>)>,
}

impl Elastic {
    pub fn new(
        model: &Model,
        (shells, acoustic): (&Shells, &Acoustic),
        harmonics: &[Harmonic],
        tables: &mut AngularTables,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let count = harmonics.len();
        let pairs = (0..count).flat_map(|row| (0..count).map(move |column| (row, column)));
        let coupled = |&(row, column): &(usize, usize)| {
            let [one, other] = [harmonics[row], harmonics[column]];
            one.order * other.order > 0
                && (row == column || !model.is_isotropic() && one.sine == other.sine)
        };
        let blank = |(row, column)| (row, column, vec![0.0; shells.len()]);
        let mut entries: Vec<_> = pairs.filter(coupled).map(blank).collect();
        for (row, _, values) in entries.iter_mut().filter(|entry| entry.0 == entry.1) {
            let rates = acoustic.relaxation(harmonics[*row].order);
            values.iter_mut().zip(rates).for_each(|(value, rate)| *value = rate);
        }

        let (orders, mut block) = (harmonics[count - 1].order + 1, vec![0.0; count * count]);
        for (number, kernel) in model.kernels.iter().enumerate().filter(|(_, k)| k.is_elastic()) {
            let slope = kernel.rate_slope(&model.ribbon, 0.0);
            let mut gaussian = Gaussian::new(harmonics);
            let mut fourier = Fourier::new(&model.ribbon, kernel, orders);
            let held = if fourier.is_some() { tabulated(orders) } else { orders };
            let table = tables.entry((number, held)).or_default();
            for (shell, &energy) in shells.centres.iter().enumerate() {
                let rate = slope * (model.band_edge + energy);
                if let Some(fourier) = &mut fourier {
                    fourier.select(energy, table, effort)?;
                    // Harmonic m decays at the rate of scattering out, less that of scattering in.
                    for (row, _, values) in entries.iter_mut().filter(|entry| entry.0 == entry.1) {
                        values[shell] += rate * fourier.deficit(harmonics[*row].order);
                    }
                } else if let Shape::GaussianAlongX(range) = kernel.shape {
                    let wavenumber = model.ribbon.radius(energy) / model.ribbon.stiffness();
                    let position = (range * wavenumber / SHARPNESS_SCALE).ln_1p() / SHARPNESS_STEP;
                    let row_at = |position: f64| {
                        let sharpness = SHARPNESS_SCALE * (SHARPNESS_STEP * position).exp_m1();
                        Ok(gaussian.block(sharpness, effort)?.as_slice().to_vec())
                    };
                    table.interpolate(position, row_at, &mut block)?;
                    for (row, column, values) in &mut entries {
                        values[shell] += rate * block[*column * count + *row];
                    }
                }
            }
        }
        Ok(Self { entries })
    }

    /// Adds an absorbing layer: damps the highest harmonics a few times as fast as a field of this
    /// `strength` couples them. The field drives f into ever higher harmonics, and the truncation
    /// would otherwise reflect it. The damping of any one harmonic vanishes as `orders` grows.
    pub fn absorb(
        &mut self,
        model: &Model,
        shells: &Shells,
        harmonics: &[Harmonic],
        orders: usize,
        strength: f64,
    ) {
        for (row, _, values) in self.entries.iter_mut().filter(|entry| entry.0 == entry.1) {
            let height = (harmonics[*row].order - 1) as f64 / (orders - 1) as f64;
            let damping = 3.0 * strength * orders as f64 * height.powi(6);
            for (value, &energy) in
                values.iter_mut().zip(&shells.centres).filter(|pair| *pair.1 > 0.0)
            {
                *value += damping / model.ribbon.radius(energy);
            }
        }
    }

    /// Subtracts Bc from `out`.
    pub fn apply(&self, state: &[f64], out: &mut [f64]) {
        for (row, column, values) in &self.entries {
            let count = values.len();
            let (out, state) =
                (&mut out[row * count..][..count], &state[column * count..][..count]);
            for shell in 0..count {
                out[shell] -= values[shell] * state[shell];
            }
        }
    }
}

/// The matrix B on one shell for the edge kernel g = exp(−2(ak)²(cos θ − cos θ′)²), by the midpoint
/// rule on a quarter of the circle.
struct Gaussian<'a> {
    harmonics: &'a [Harmonic],
    cosines: Vec<f64>,
    /// The value of each harmonic, indexed by angle and harmonic.
    values: DMatrix<f64>,
    /// The same values after the kernel has acted on them.
    scattered: DMatrix<f64>,
    block: DMatrix<f64>,
}

impl<'a> Gaussian<'a> {
    fn new(harmonics: &'a [Harmonic]) -> Self {
        let block = DMatrix::zeros(harmonics.len(), harmonics.len());
        Self {
            harmonics,
            cosines: Vec::new(),
            values: block.clone(),
            scattered: block.clone(),
            block,
        }
    }

    /// Computes the block at a `sharpness` of ak, the edge range times the wavenumber.
    fn block(&mut self, sharpness: f64, effort: &Effort) -> Result<&DMatrix<f64>, Failure> {
        let Self { harmonics, cosines, values, scattered, block } = self;
        let highest = harmonics[harmonics.len() - 1].order;
        // The Fourier coefficients of g fall below 1e-9 at about the order 13 ak + 8.
        let count = highest / 2 + 3 + (3.5 * sharpness).ceil() as usize;
        effort.spend(count * count.min(60) * (30 + harmonics.len()))?;
        if count != cosines.len() {
            let angle = |point: usize| FRAC_PI_2 * (point as f64 + 0.5) / count as f64;
            *cosines = (0..count).map(|point| angle(point).cos()).collect();
            *values =
                DMatrix::from_fn(count, harmonics.len(), |point, n| harmonics[n].at(angle(point)));
            *scattered = values.clone();
        }

        // The other quarters follow by symmetry. Under θ → π − θ a cosine changes by (−1)ᵐ. Under θ
        // → −θ, g is unchanged and a sine changes sign, so the sines have no in-scattering.
        let mirror = if highest % 2 == 0 { 1.0 } else { -1.0 };
        let shape = |transfer: f64| {
            let exponent = 2.0 * (sharpness * transfer).powi(2);
            if exponent < 36.0 { (-exponent).exp() } else { 0.0 }
        };
        scattered.fill(0.0);
        for one in 0..count {
            for other in one..count {
                let near = shape(cosines[one] - cosines[other]);
                if near == 0.0 {
                    break;
                }
                let far = shape(cosines[one] + cosines[other]);
                for (n, harmonic) in harmonics.iter().enumerate() {
                    let (leaving, values) = (near + far, &values.as_slice()[n * count..]);
                    let returning = if harmonic.sine { 0.0 } else { near + mirror * far };
                    let scattered = &mut scattered.as_mut_slice()[n * count..];
                    scattered[one] += leaving * values[one] - returning * values[other];
                    if other != one {
                        scattered[other] += leaving * values[other] - returning * values[one];
                    }
                }
            }
        }
        block.gemm_tr(0.5 / (count * count) as f64, values, scattered, 0.0);
        Ok(block)
    }
}
