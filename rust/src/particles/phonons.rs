//! Optical and K phonons that heat, each with an occupation N on cells over the plane of q:
//!
//! dN/dt = (emissions − absorptions, for each mode) − (N − N₀)/lifetime
//!
//! Collisions are drawn at a bound on N, and each is kept with the share that its own N gives.
//! They are counted in whole numbers, and N takes the counts at the end of each window.

use super::band::WaveVector;
use super::scattering::Scattering;
use super::scheme::Scheme;
use crate::physics::channels::{HEATING, PROCESSES, kernels};
use crate::physics::fermi::FermiGas;
use crate::physics::kernel::Kernel;
use crate::physics::ribbon::Ribbon;
use crate::simd::math::ROUNDER;
use crate::simd::{Ahead, Floats, Lanes, Mask, Words};
use bytemuck::cast_slice;

/// The cells reach the backscattering of an electron this far above the Fermi level, in eV. They
/// wrap around, so the few longer phonons share the cells of others that are as rare.
const HOTTEST: f64 = 0.5;
/// A new bound is this factor and this term above the largest N, so that it lasts. It is lowered
/// once it has three times that room.
const ROOM: [f32; 2] = [0.06, 0.004];
/// Flags a count that takes a phonon away.
const ABSORBED: u32 = 1 << 31;

#[derive(Clone, Debug)]
struct Branch {
    name: &'static str,
    /// Its indices in `PROCESSES`.
    absorption: u32,
    emission: u32,
    /// The rate's slope for N = 0, and the lattice's N₀.
    spontaneous: f64,
    thermal: f32,
    /// The largest N, and the bound on it.
    largest: f32,
    bound: f32,
}

#[derive(Clone, Debug)]
pub struct Phonons {
    branches: Vec<Branch>,
    /// Each branch has 2^bits cells a side.
    bits: u32,
    inverse_cell: f32,
    /// What one phonon adds to the N of its cell.
    pub quantum: f64,
    lifetime: f64,
    /// By branch and cell: N − N₀, and the net emissions of this window.
    excess: Vec<f32>,
    counts: Vec<i32>,
}

impl Phonons {
    /// None if the phonons stay at the lattice's temperature.
    pub fn new(ribbon: &Ribbon, gas: &FermiGas, scheme: &Scheme) -> Option<Self> {
        let branch = |(name, kernel): (&'static str, Kernel)| {
            let index = |phonons: f64| {
                PROCESSES.iter().position(|one| one.channel == name && one.phonons == phonons)
            };
            let [absorbing, emitting] =
                [1.0, -1.0].map(|side| kernel.rate_slope(ribbon, side * kernel.phonon_energy));
            let thermal = (absorbing / (emitting - absorbing)) as f32;
            HEATING.contains(&name).then_some(Branch {
                name,
                absorption: index(1.0)? as u32,
                emission: index(-1.0)? as u32,
                spontaneous: emitting - absorbing,
                thermal,
                largest: thermal,
                bound: 0.0,
            })
        };
        let branches: Vec<_> = kernels(ribbon, gas).into_iter().filter_map(branch).collect();
        if ribbon.phonon_lifetime == 0.0 || branches.is_empty() {
            return None;
        }
        let cell = scheme.phonon_spacing * gas.stiffness;
        let longest = 2.0 * ribbon.radius(gas.energy_above(0.0) - gas.band_edge + HOTTEST);
        let bits = (2.0 * longest / cell).log2().ceil().clamp(2.0, 10.0) as u32;
        // Two branches of a kind against four states of an electron, in the area of the particles.
        let modes = scheme.particles as f64 * cell * cell / (2.0 * gas.filled_area());
        let cells = branches.len() << (2 * bits);
        Some(Self {
            branches,
            bits,
            inverse_cell: (1.0 / cell) as f32,
            quantum: 1.0 / modes,
            lifetime: ribbon.phonon_lifetime,
            excess: vec![0.0; cells],
            counts: vec![0; cells],
        })
    }

    /// For collisions that take `loss` from the electron's wave-vector: the chance that each is
    /// kept, whether it is one of these phonons', and the count that it makes.
    #[inline(always)]
    pub fn modes<S: Lanes>(
        &self,
        process: Words<S>,
        loss: WaveVector<S>,
    ) -> (Floats<S>, Mask<S>, Words<S>) {
        let (simd, last) = (process.0, (1 << self.bits) - 1);
        let zero = Floats::splat(simd, 0.0);
        let (mut own, mut absorbs) = (Mask::none(simd), Mask::none(simd));
        let (mut first, mut floor, mut scale) = (zero.to_bits(), zero + 1.0, zero + 1.0);
        for (number, branch) in self.branches.iter().enumerate() {
            let (taking, giving) =
                (process.equals(branch.absorption), process.equals(branch.emission));
            first = first.when(!(taking | giving), (number as u32) << (2 * self.bits));
            floor = floor.when(!taking, branch.thermal).when(!giving, branch.thermal + 1.0);
            scale =
                scale.when(!taking, 1.0 / branch.bound).when(!giving, 1.0 / (branch.bound + 1.0));
            (own, absorbs) = (own | taking | giving, absorbs | taking);
        }
        let signed = (zero - self.inverse_cell).when(absorbs, self.inverse_cell);
        let row = loss[0].mul_add(signed, ROUNDER).to_bits() & last;
        let cell = (first | row << self.bits | loss[1].mul_add(signed, ROUNDER).to_bits() & last)
            .when(own, 0);
        let excess = cell.look_up(cast_slice(&self.excess)).as_floats().when(own, 0.0);
        ((excess + floor).max(0.0) * scale, own, (cell | ABSORBED).when(absorbs, cell))
    }

    /// The address of the N behind a count.
    pub fn ahead(&self, count: u32) -> Ahead {
        Ahead::of(&self.excess).skip((count & !ABSORBED) as usize)
    }

    pub fn count(&mut self, counts: &[u32]) {
        for &count in counts {
            self.counts[(count & !ABSORBED) as usize] += if count < ABSORBED { 1 } else { -1 };
        }
    }

    /// Ends a window of this length in ps. Its phonons have lived for half of it.
    pub fn decay(&mut self, duration: f64) {
        let left = (-duration / (2.0 * self.lifetime)).exp();
        let (kept, quantum) = ((left * left) as f32, (left * self.quantum) as f32);
        for (excess, count) in self.excess.iter_mut().zip(&mut self.counts) {
            let value = *excess * kept + std::mem::take(count) as f32 * quantum;
            // A trace is set to zero before it reaches the slow subnormal numbers.
            *excess = if value.abs() > 1e-15 { value } else { 0.0 };
        }
        self.find_largest();
    }

    fn find_largest(&mut self) {
        for (branch, excess) in
            self.branches.iter_mut().zip(self.excess.chunks(1 << (2 * self.bits)))
        {
            // Positive floats are in the order of their bits, which the compiler can vectorise.
            let most = cast_slice(excess).iter().fold(0, |most, &bits: &i32| bits.max(most));
            branch.largest = branch.thermal + f32::from_bits(most as u32);
        }
    }

    /// Whether a bound no longer holds, or wastes many collisions.
    pub fn needs_bounds(&self) -> bool {
        let misses = |Branch { largest, bound, .. }: &Branch| {
            bound <= largest || *bound > largest + 3.0 * (ROOM[0] * largest + ROOM[1])
        };
        self.branches.iter().any(misses)
    }

    pub fn choose_bounds(&mut self) {
        for Branch { largest, bound, .. } in &mut self.branches {
            *bound = *largest + ROOM[0] * *largest + ROOM[1];
        }
    }

    /// Has the collisions drawn at the bounds.
    pub fn impose(&self, scattering: &mut Scattering) {
        for &Branch { absorption, emission, spontaneous, bound, .. } in &self.branches {
            scattering.set_slope(absorption, spontaneous * f64::from(bound));
            scattering.set_slope(emission, spontaneous * f64::from(bound + 1.0));
        }
    }

    /// All that a checkpoint needs at the start of a window: each N − N₀, and then the bounds.
    pub fn stored(&self) -> Vec<f32> {
        self.excess.iter().copied().chain(self.branches.iter().map(|branch| branch.bound)).collect()
    }

    pub fn restore(&mut self, stored: &[f32]) {
        let (excess, bounds) = stored.split_at(self.excess.len());
        self.excess.copy_from_slice(excess);
        self.branches.iter_mut().zip(bounds).for_each(|(branch, &bound)| branch.bound = bound);
        self.find_largest();
    }

    /// For each branch: its name, N₀, and the index and N − N₀ of each cell that has changed.
    pub fn snapshot(&self) -> impl Iterator<Item = (&'static str, f64, Vec<([i64; 2], f64)>)> {
        let side = 1 << self.bits;
        let signed =
            move |index: usize| (index as i64 + side as i64 / 2) % side as i64 - side as i64 / 2;
        self.branches.iter().zip(self.excess.chunks(side * side)).map(move |(branch, excess)| {
            let changed = excess.iter().enumerate().filter(|(_, excess)| **excess != 0.0);
            let cells =
                changed.map(|(at, &excess)| ([at / side, at % side].map(signed), excess.into()));
            (branch.name, branch.thermal.into(), cells.collect())
        })
    }
}
