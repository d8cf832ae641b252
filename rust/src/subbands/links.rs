//! Collisions on the shells of one parity, as links between pairs of them.
//!
//! Each link is in detailed balance between the energies at which its shells hold their values, so
//! the Fermi–Dirac law is exact on any grid. Together they give ∂f/∂t = G − Λf, where the gain G and
//! the loss rate Λ are affine in f, and have an even and an odd part.

use super::branch::Branch;
use super::pieces::{Group, Piece, lists};
use crate::noise_free::shells::{Shells, Transition};
use crate::noise_free::threads::summed;
use crate::noise_free::{Effort, Failure, Model};
use crate::physics::kernel::{Shape, sound_factors};
use crate::simd::vectorised;

/// The operations that it takes to apply a link.
pub const TO_APPLY: usize = 6;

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
    lists: Vec<Vec<Link>>,
    /// For each list, the index of its kernel unless it is elastic.
    phonons: Vec<Option<usize>>,
    pub count: usize,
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
        let coldness = 1.0 / model.ribbon.thermal_energy;
        let lists = lists(groups, branches, effort, |group, number, expected| {
            let (mut all, kernel) = (Vec::<Link>::with_capacity(expected), group.kernel());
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
                match all.last_mut().filter(|last| last.ends() == [lower, upper]) {
                    Some(last) => last.down = [last.down[0] + flows[0], last.down[1] + flows[1]],
                    None => all.push(Link {
                        lower: lower as u32,
                        upper: upper as u32,
                        down: flows,
                        ratio: up / down,
                    }),
                }
            };
            group.visit(branches, number, |Piece { ends, phonon, flows, .. }| {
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
            all
        })?;
        let phonons =
            groups.iter().flat_map(|group| branches.iter().map(|_| group.phonon)).collect();
        let mut leaving = vec![0.0; shells.len()];
        for Transition { lower, upper, down, up } in
            lists.iter().flatten().map(|link| link.transition(0))
        {
            leaving[lower] += up;
            leaving[upper] += down;
        }
        Ok(Self { count: lists.iter().map(Vec::len).sum(), lists, phonons, leaving })
    }

    pub fn all(&self) -> impl Iterator<Item = &Link> {
        self.lists.iter().flatten()
    }

    /// Lists of links, each with the index of its phonon's kernel.
    pub fn by_phonon(&self) -> impl Iterator<Item = (usize, &[Link])> {
        self.phonons
            .iter()
            .zip(&self.lists)
            .filter_map(|(&kernel, links)| Some((kernel?, &links[..])))
    }

    /// The links of all phonons.
    pub fn inelastic(&self) -> impl Iterator<Item = &Link> {
        self.by_phonon().flat_map(|(_, links)| links)
    }

    /// For each shell: both parts of G and then of Λ, times its weight. For a `change` of f, it gives
    /// their changes.
    pub fn gain_and_loss(&self, f: &[[f64; 2]], exclusion: f64, change: bool) -> Vec<[f64; 4]> {
        // What the others send to each shell, and what their filling keeps it from sending.
        let sums = summed(&self.lists, 4 * f.len(), |links, sums| {
            let sums = sums.as_chunks_mut::<4>().0;
            vectorised(
                #[inline(always)]
                || {
                    for link in links {
                        let ([lower, upper], [even, odd]) = (link.ends(), link.down);
                        let flows = [even, odd, even * link.ratio, odd * link.ratio];
                        let (below, above) = (f[lower], f[upper]);
                        sums[lower] =
                            std::array::from_fn(|n| sums[lower][n] + flows[n] * above[n % 2]);
                        sums[upper] =
                            std::array::from_fn(|n| sums[upper][n] + flows[n ^ 2] * below[n % 2]);
                    }
                },
            )
        });
        let of_shell = |(&[even, odd, by_even, by_odd], &leaving): (&[f64; 4], &f64)| {
            let empty = if change { 0.0 } else { leaving };
            [even, odd, exclusion * (even - by_even) + empty, exclusion * (odd - by_odd)]
        };
        sums.as_chunks().0.iter().zip(&self.leaving).map(of_shell).collect()
    }
}
