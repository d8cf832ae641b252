//! Inelastic scattering, from the [`Transition`]s of all phonons.
//!
//! Together the transitions give ∂f/∂t = G(1 − f) − Lf = G − Λf, with the in-scattering rate G, the
//! out-scattering rate L and Λ = G + L. Both G and Λ are affine in the f of the other shells, and
//! each of their harmonics depends only on the same harmonic of f.

use super::acoustic::Acoustic;
use super::angles::Angles;
use super::angular_tables::AngularTables;
use super::effort::{Effort, Failure};
use super::fourier::{Fourier, tabulated};
use super::grid::Shells;
use super::model::Model;
use super::phonon_correction::PhononCorrection;
use super::transitions::{Transition, transitions};
use super::warming::ripple;
use std::ops::Range;

/// Where the transitions and the corrections of one kernel lie among all.
pub struct Span {
    pub kernel: usize,
    pub by_order: Vec<Range<usize>>,
    pub correction: Range<usize>,
}

pub struct Phonons {
    /// For each harmonic order, the transitions with their flows times that Fourier coefficient.
    pub by_order: Vec<Vec<Transition>>,
    pub correction: PhononCorrection,
    pub spans: Vec<Span>,
    /// Λ in an empty band.
    leaving: Vec<f64>,
    inverse_weights: Vec<f64>,
    exclusion: f64,
}

impl Phonons {
    /// `corrected` turns on the [`PhononCorrection`], which applies only to harmonic 0.
    pub fn new(
        model: &Model,
        (shells, acoustic): (&Shells, &Acoustic),
        orders: usize,
        corrected: bool,
        tables: &mut AngularTables,
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let (mut by_order, mut correction) = (vec![Vec::new()], PhononCorrection::default());
        by_order.resize(acoustic.by_order.len().max(1), Vec::new());
        let mut spans = Vec::new();
        for (number, kernel) in model.kernels.iter().enumerate().filter(|(_, k)| !k.is_elastic()) {
            if kernel.phonon_energy == 0.0 {
                let append = |(list, more): (&mut Vec<_>, &Vec<_>)| {
                    list.extend_from_slice(more);
                    list.len() - more.len()..list.len()
                };
                let by_order = by_order.iter_mut().zip(&acoustic.by_order).map(append).collect();
                spans.push(Span { kernel: number, by_order, correction: 0..0 });
                continue;
            }
            let table = tables.entry((number, tabulated(orders))).or_default();
            let mut fourier = Fourier::new(&model.ribbon, kernel, orders)
                .expect("a phonon is the same in every direction");
            by_order.resize(by_order.len().max(fourier.orders().min(orders)), Vec::new());
            let weight = if corrected { ripple(model, kernel) } else { 0.0 };
            let overlaps = transitions(model, kernel, shells);
            let reserve = |list: &mut Vec<_>| {
                list.reserve(overlaps.len());
                list.len()..list.len() + overlaps.len()
            };
            let ranges = by_order.iter_mut().take(fourier.orders()).map(reserve).collect();
            let first = correction.len();
            for (Transition { lower, upper, down, up }, energy) in overlaps {
                let ends = [energy, energy + kernel.phonon_energy];
                fourier.select(energy, table, effort)?;
                for (order, list) in by_order.iter_mut().enumerate().take(fourier.orders()) {
                    let share = fourier.coefficient(order);
                    list.push(Transition { lower, upper, down: down * share, up: up * share });
                }
                if let Some(&isotropic) = by_order[0].last().filter(|_| weight > 0.0) {
                    correction.add(model, shells, isotropic, ends, weight);
                }
            }
            spans.push(Span {
                kernel: number,
                by_order: ranges,
                correction: first..correction.len(),
            });
        }
        let inverse_weights: Vec<f64> = shells.weights.iter().map(|weight| 1.0 / weight).collect();
        let mut leaving = vec![0.0; shells.len()];
        for &Transition { lower, upper, down, up } in &by_order[0] {
            leaving[lower] += up * inverse_weights[lower];
            leaving[upper] += down * inverse_weights[upper];
        }
        Ok(Self {
            by_order,
            correction,
            spans,
            leaving,
            inverse_weights,
            exclusion: model.exclusion,
        })
    }

    /// G and Λ by harmonic and shell, from all the harmonics of f on these shells. For a `change`
    /// of f, it gives the changes of G and Λ.
    pub fn gain_and_loss(&self, angles: &Angles, full: &[f64], change: bool) -> [Vec<f64>; 2] {
        let count = self.leaving.len();
        let (mut gain, mut loss) = (vec![0.0; full.len()], vec![0.0; full.len()]);
        // For each shell: what the others send to it, and what their filling keeps it from sending.
        let mut sums = vec![[0.0; 2]; count];
        let rows = full.chunks(count).zip(gain.chunks_mut(count)).zip(loss.chunks_mut(count));
        for (harmonic, ((f, gain), loss)) in angles.all.iter().zip(rows) {
            let (f, gain, loss) = (&f[..count], &mut gain[..count], &mut loss[..count]);
            let Some(transitions) = self.by_order.get(harmonic.order) else { continue };
            if f.iter().all(|&value| value == 0.0) {
                continue;
            }
            sums.fill([0.0; 2]);
            let mut add = |&Transition { lower, upper, down, up }: &Transition| {
                let (below, above, sums) = (f[lower], f[upper], &mut sums[..count]);
                sums[lower] = [sums[lower][0] + down * above, sums[lower][1] + up * above];
                sums[upper] = [sums[upper][0] + up * below, sums[upper][1] + down * below];
            };
            // Neighbours in the list share their shells, so each would wait for the one before.
            let third = transitions.len() / 3;
            let [first, second, last] = [0, 1, 2].map(|n| &transitions[n * third..]);
            for ((a, b), c) in first.iter().zip(second).zip(&last[..third]) {
                [a, b, c].into_iter().for_each(&mut add);
            }
            last[third..].iter().for_each(add);
            for (n, (&[gained, blocked], inverse)) in
                sums.iter().zip(&self.inverse_weights).enumerate()
            {
                (gain[n], loss[n]) =
                    (gained * inverse, (gained - blocked) * inverse * self.exclusion);
            }
        }
        if !change {
            loss.iter_mut().zip(&self.leaving).for_each(|(loss, leaving)| *loss += leaving);
        }
        [gain, loss]
    }

    /// The transitions linearised about an isotropic `occupancy`, including the Pauli factors.
    pub fn about<'a>(&'a self, occupancy: &'a [f64]) -> impl Iterator<Item = Transition> + 'a {
        self.by_order[0].iter().map(|one| one.about(occupancy, self.exclusion))
    }
}
