//! Collisions on the shells of one parity, as links between pairs of them.
//!
//! Each link is in detailed balance between the energies at which its shells hold their values, so
//! the Fermi–Dirac law is exact on any grid. Together they give ∂f/∂t = G − Λf, where the gain G and
//! the loss rate Λ are affine in f, and have an even and an odd part.

use super::branch::Branch;
use super::pieces::{Group, Piece};
use crate::noise_free::shells::{Shells, Transition};
use crate::noise_free::{Effort, Failure, Model};
use crate::physics::kernel::{Shape, sound_factors};
use crate::simd::vectorised;
use std::ops::Range;

/// The operations that it takes to find a link, and to apply it.
pub const TO_FIND: usize = 100;
pub const TO_APPLY: usize = 6;
/// The most links of one kind on a grid. These take 400 MB.
pub const MOST_LINKS: usize = 12_000_000;

#[derive(Clone, Copy)]
pub struct Link {
    pub lower: u32,
    pub upper: u32,
    /// The flow down from a full shell into an empty one, as it acts on e and on o.
    pub down: [f64; 2],
    /// The flow up over the flow down.
    pub ratio: f64,
}

impl Link {
    pub fn ends(&self) -> [usize; 2] {
        [self.lower as usize, self.upper as usize]
    }

    /// Its flows as they act on one part of f.
    pub fn transition(&self, parity: usize) -> Transition {
        let ([lower, upper], down) = (self.ends(), self.down[parity]);
        Transition { lower, upper, down, up: down * self.ratio }
    }
}

pub struct Links {
    pub all: Vec<Link>,
    /// The index of each phonon's kernel, and where its links lie. The elastic ones come before.
    pub spans: Vec<(usize, Range<usize>)>,
    /// Λ in an empty band, times the weight.
    leaving: Vec<f64>,
}

/// Frozen-out absorption is set to zero before it reaches the slow subnormal numbers.
fn boltzmann(thermal_units: f64) -> f64 {
    if thermal_units < 200.0 { (-thermal_units).exp() } else { 0.0 }
}

impl Links {
    pub fn new(
        model: &Model,
        (branches, shells): (&[Branch], &Shells),
        groups: &[Group],
        effort: &Effort,
    ) -> Result<Self, Failure> {
        let centres = &shells.centres;
        // Two branches share about two pieces for each shell of the shorter one.
        let pairs =
            branches.iter().enumerate().map(|(n, branch)| (2 * n + 1) * branch.indices.len());
        let expected =
            2 * pairs.sum::<usize>() * (groups.len() + usize::from(model.sound().is_some()));
        if expected > MOST_LINKS {
            return Err(Failure::Exhausted);
        }
        effort.spend(TO_FIND * expected)?;
        let (mut all, mut spans) = (Vec::<Link>::with_capacity(expected), Vec::new());
        let coldness = 1.0 / model.ribbon.thermal_energy;
        for group in groups {
            let (first, kernel) = (all.len(), group.kernel());
            let is_sound = kernel.is_some_and(|kernel| matches!(kernel.shape, Shape::Sound(_)));
            let emission = kernel
                .filter(|_| !is_sound)
                .map_or(1.0, |kernel| 1.0 / (1.0 - boltzmann(kernel.phonon_energy * coldness)));
            let mut add = |[lower, upper]: [usize; 2],
                           [forward, backward]: [f64; 2],
                           phonon: f64| {
                if lower == upper && backward == 0.0 {
                    return;
                }
                let jump = centres[upper] - centres[lower];
                let [up, down] = match jump {
                    _ if !is_sound && jump == 0.0 && phonon > 0.0 => [emission - 0.5; 2],
                    _ if !is_sound => [emission * boltzmann(jump * coldness), emission],
                    0.0 => [sound_factors(phonon * coldness).iter().sum::<f64>() / 2.0; 2],
                    _ => sound_factors(jump * coldness),
                };
                let flows = [down * (forward + backward), down * (forward - backward)];
                match all[first..].last_mut().filter(|last| last.ends() == [lower, upper]) {
                    Some(last) => last.down = [last.down[0] + flows[0], last.down[1] + flows[1]],
                    None => all.push(Link {
                        lower: lower as u32,
                        upper: upper as u32,
                        down: flows,
                        ratio: up / down,
                    }),
                }
            };
            group.visit(branches, |Piece { ends, phonon, flows, .. }| {
                let [lower, upper] = ends.map(|(branch, shell)| branch.indices[shell]);
                let (long, mut share) = (centres[upper] - centres[lower], 1.0);
                // A jump that is longer than an acoustic phonon gives a share to the next shorter
                // one, so that its mean square energy holds.
                if is_sound && long > phonon {
                    let shorter = match ends {
                        [_, (branch, shell @ 1..)] => [lower, branch.indices[shell - 1]],
                        [(branch, shell), _] => [branch.indices[shell + 1], upper],
                    };
                    let short = centres[shorter[1]] - centres[shorter[0]];
                    share = (phonon + short) / (long + short);
                    add(shorter, flows.map(|flow| flow * (1.0 - share)), phonon);
                }
                add([lower, upper], flows.map(|flow| flow * share), phonon);
            });
            spans.extend(group.phonon.map(|kernel| (kernel, first..all.len())));
        }
        let mut leaving = vec![0.0; shells.len()];
        for Transition { lower, upper, down, up } in all.iter().map(|link| link.transition(0)) {
            leaving[lower] += up;
            leaving[upper] += down;
        }
        Ok(Self { all, spans, leaving })
    }

    /// The links of all phonons.
    pub fn inelastic(&self) -> &[Link] {
        &self.all[self.spans.first().map_or(self.all.len(), |(_, span)| span.start)..]
    }

    /// For each shell: both parts of G and then of Λ, times its weight. For a `change` of f, it gives
    /// their changes.
    pub fn gain_and_loss(&self, f: &[[f64; 2]], exclusion: f64, change: bool) -> Vec<[f64; 4]> {
        // What the others send to each shell, and what their filling keeps it from sending.
        let mut sums = vec![[0.0; 4]; f.len()];
        vectorised(
            #[inline(always)]
            || {
                for link in &self.all {
                    let ([lower, upper], [even, odd]) = (link.ends(), link.down);
                    let flows = [even, odd, even * link.ratio, odd * link.ratio];
                    let (below, above) = (f[lower], f[upper]);
                    sums[lower] = std::array::from_fn(|n| sums[lower][n] + flows[n] * above[n % 2]);
                    sums[upper] =
                        std::array::from_fn(|n| sums[upper][n] + flows[n ^ 2] * below[n % 2]);
                }
            },
        );
        for (sums, leaving) in sums.iter_mut().zip(&self.leaving) {
            sums[2] = exclusion * (sums[0] - sums[2]) + if change { 0.0 } else { *leaving };
            sums[3] = exclusion * (sums[1] - sums[3]);
        }
        sums
    }
}
