//! Chooses the scattering process of a collision, and proposes the electron's final state.

use super::band::{Band, WaveVector, squared_radius_after};
use super::ceiling::RateCeiling;
use super::processes::{Active, active};
use super::sound::Sound;
use super::tables::{Position, Table, Tables};
use crate::physics::fermi::FermiGas;
use crate::physics::kernel::Shape;
use crate::physics::ribbon::Ribbon;
use crate::simd::math::exp;
use crate::simd::{Aligned, BATCH, Floats, Lanes, MAX_LANES, Mask, Words};
use bytemuck::cast_slice;

/// The quantity to which a phonon's energy is added.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PhononUpdate {
    Energy,
    /// |κ|, as printed in the paper. That is right only without a gap.
    Wavenumber,
}

/// The random numbers of one collision's final direction.
#[derive(Clone, Copy)]
pub struct Draw<S: Lanes> {
    /// A uniform unit vector.
    pub direction: [Floats<S>; 2],
    /// Uniform on [−1, 1]: decides between `direction` and its opposite, or gives a table's angle.
    pub flip: Floats<S>,
}

/// The process that acts in a collision.
#[derive(Clone, Copy)]
pub struct Choice<S: Lanes> {
    /// The index in `PROCESSES`, or [`SELF_SCATTERING`].
    pub process: Words<S>,
    pub gain: Floats<S>,
    energy: Floats<S>,
    /// Whether an [`AngleDistribution`] was chosen. If so `cosine` applies, or else `position` in
    /// the tables.
    by_law: Mask<S>,
    cosine: Floats<S>,
    position: Position<S>,
    /// The collision's `height`, less the rates of the processes tried so far.
    rest: Floats<S>,
}

/// Scratch space: four numbers for each collision of a batch, and one spare vector.
pub type Scratch = Aligned<[[u32; (BATCH + 1) * MAX_LANES]; 4]>;

const SELF_SCATTERING: u32 = 0xff;

impl<S: Lanes> Choice<S> {
    #[inline(always)]
    pub fn none(simd: S) -> Self {
        let (process, zero) = (Words::splat(simd, SELF_SCATTERING), Floats::splat(simd, 0.0));
        let position = Position { row: process, share: zero };
        Self {
            process,
            gain: zero,
            energy: zero,
            by_law: Mask::none(simd),
            cosine: zero,
            position,
            rest: zero,
        }
    }

    #[inline(always)]
    fn is_open(&self) -> Mask<S> {
        self.process.equals(SELF_SCATTERING)
    }

    #[inline(always)]
    fn try_table(&mut self, table: &Table, squared_radius: Floats<S>, edge: f32) {
        let (own, rate) = table.rate(squared_radius, self.energy);
        let floor = if table.gain < 0.0 { edge } else { 0.0 };
        self.rest = self.rest - rate.when((self.energy + table.gain).at_least(floor), 0.0);
        let others = !(self.is_open() & self.rest.below(0.0));
        self.process = self.process.when(others, table.process);
        self.gain = self.gain.when(others, table.gain);
        self.position.row = self.position.row.when(others, own.row + table.first_row);
        self.position.share = self.position.share.when(others, own.share);
    }
}

/// A process with a closed-form rate, `slope · ε′`, where ε′ = ε + `gain` is the final energy. Its
/// scattering angle θ has the density ∝ 1 + `cosine` · cos θ.
#[derive(Clone, Copy, Debug)]
struct AngleDistribution {
    /// The bits of `cosine`, with the process in the last byte, so that one selection picks both.
    label: u32,
    /// In 1/(ps·eV).
    slope: f32,
    gain: f32,
}

#[derive(Clone, Debug)]
pub struct Scattering {
    pub band: Band,
    /// The indices in `PROCESSES` of the active processes, in order.
    pub processes: Vec<usize>,
    /// The energy that each of those adds.
    pub gains: Vec<f64>,
    distributions: Vec<AngleDistribution>,
    tables: Tables,
    /// From [`Tables::ceiling`].
    table_ceiling: Vec<f32>,
    /// (process, c) for each [`AngleDistribution`] whose rate is only an upper bound.
    /// Its collisions are accepted with probability exp(c (κ_x − κ′_x)²).
    gaussians: Vec<(u32, f32)>,
    /// The process whose [`AngleDistribution`] only bounds the rate of acoustic phonons.
    pub sound: Option<(u32, Sound)>,
    update: PhononUpdate,
}

impl Scattering {
    /// Rates without a closed form are tabulated, and capped at `most_rate`.
    pub fn new(ribbon: &Ribbon, gas: &FermiGas, update: PhononUpdate, most_rate: f64) -> Self {
        let (band, mut tables) = (Band::new(ribbon), Tables::default());
        let (mut processes, mut distributions, mut gaussians) =
            (Vec::new(), Vec::new(), Vec::new());
        let (mut gains, mut sound) = (Vec::new(), None);
        for Active { index, shape, mut slope, gain } in active(ribbon, gas) {
            processes.push(index);
            gains.push(gain);
            let process = index as u32;
            let cosine = match shape {
                Shape::Cosine(cosine) => cosine as f32,
                Shape::Sound(speed) => {
                    let phonons = Sound::new(ribbon, gas, speed);
                    (sound, slope) = (Some((process, phonons)), slope * f64::from(phonons.excess));
                    0.0
                }
                Shape::GaussianAlongX(range) => {
                    gaussians.push((process, (-2.0 * (range / ribbon.stiffness()).powi(2)) as f32));
                    0.0
                }
                Shape::OfTransfer(shape) => {
                    tables.add(ribbon, process, (&shape, slope, gain), most_rate);
                    continue;
                }
            };
            let label = cosine.to_bits() & !0xff | process;
            distributions.push(AngleDistribution { label, slope: slope as f32, gain: gain as f32 });
        }
        Self {
            band,
            processes,
            gains,
            distributions,
            tables,
            table_ceiling: Vec::new(),
            gaussians,
            sound,
            update,
        }
    }

    /// Changes the rate of a process that has a closed form. [`Scattering::prepare`] must follow.
    pub fn set_slope(&mut self, process: u32, slope: f64) {
        let own = self.distributions.iter_mut().filter(|one| one.label & 0xff == process);
        own.for_each(|distribution| distribution.slope = slope as f32);
    }

    /// Tabulates the bound that [`Scattering::ceiling`] uses, for energy rises up to `headroom`.
    pub fn prepare(&mut self, headroom: f32) {
        self.table_ceiling.clear();
        let of_laws = self.ceiling(1.0, 0.0);
        let other = |energy: f32| of_laws.at(Floats::one_lane(energy)).largest();
        self.table_ceiling = self.tables.ceiling(self.band.edge.into(), headroom.into(), other);
    }

    /// Whether a collision with this gain of energy can raise the total rate.
    #[inline(always)]
    pub fn may_raise<S: Lanes>(&self, gain: Floats<S>) -> Mask<S> {
        // Closed-form rates rise with the energy, but tabulated ones may also fall.
        let change = if self.tables.all.is_empty() { gain } else { gain * gain };
        change.at_least(f32::MIN_POSITIVE)
    }

    /// A bound on `scale` × the total rate, valid while the energy rises by up to `headroom`.
    pub fn ceiling(&self, scale: f32, headroom: f32) -> RateCeiling<'_> {
        let lines = self
            .distributions
            .iter()
            .map(|distribution| (scale * distribution.slope, distribution.gain + headroom));
        RateCeiling::new(lines, cast_slice(&self.table_ceiling), scale, self.band.edge)
    }

    /// Picks the process whose interval of the cumulative rate holds `height`, in 1/ps.
    /// [`Scattering::choose_rest`] must follow.
    #[inline(always)]
    pub fn choose<S: Lanes>(&self, before: WaveVector<S>, height: Floats<S>) -> Choice<S> {
        let simd = height.0;
        let zero = Floats::splat(simd, 0.0);
        let energy = self.band.energy(before);

        let (mut stack, mut gain, mut label) = (zero, zero, zero.to_bits());
        let mut real = Mask::none(simd);
        for distribution in &self.distributions {
            let final_energy = energy + distribution.gain;
            let mut rate = final_energy * distribution.slope;
            if distribution.gain < 0.0 {
                rate = rate.when(final_energy.at_least(self.band.edge), 0.0);
            }
            stack = stack + rate;
            (gain, label) =
                (gain.when(real, distribution.gain), label.when(real, distribution.label));
            real = height.below(stack);
        }

        let (process, cosine) =
            ((label & 0xff).when(real, SELF_SCATTERING), (label & !0xff).as_floats());
        let position = Choice::none(simd).position;
        let mut choice =
            Choice { process, gain, energy, by_law: real, cosine, position, rest: height - stack };
        let [x, y] = before;
        if let Some(table) = self.tables.all.first() {
            choice.try_table(table, x.mul_add(x, y * y), self.band.edge);
        }
        choice
    }

    /// Tries the remaining tables. Few lanes need that, so those are first packed together.
    #[inline(always)]
    pub fn choose_rest<S: Lanes>(
        &self,
        befores: &[WaveVector<S>],
        choices: &mut [Choice<S>],
        scratch: &mut Scratch,
    ) {
        if self.tables.all.len() < 2 {
            return;
        }
        let (simd, [radii, energies, rests, positions]) = (choices[0].rest.0, &mut scratch.0);
        let mut count = 0;
        for (choice, &[x, y]) in choices.iter().zip(befores) {
            let open = choice.is_open();
            x.mul_add(x, y * y).to_bits().pack(open, radii, count);
            choice.energy.to_bits().pack(open, energies, count);
            choice.rest.to_bits().pack(open, rests, count);
            count += open.count();
        }
        // The results overwrite the inputs in `scratch`.
        for at in (0..count).step_by(S::COUNT) {
            let mut packed = Choice::none(simd);
            packed.energy = Words::load(simd, energies, at).as_floats();
            packed.rest = Words::load(simd, rests, at).as_floats();
            for table in &self.tables.all[1..] {
                packed.try_table(table, Words::load(simd, radii, at).as_floats(), self.band.edge);
            }
            packed.process.store(radii, at);
            packed.gain.to_bits().store(energies, at);
            packed.position.share.to_bits().store(rests, at);
            packed.position.row.store(positions, at);
        }
        let ([processes, gains, shares, rows], mut at) = (&scratch.0, 0);
        for choice in choices {
            let (open, Position { row, share }) = (choice.is_open(), choice.position);
            choice.process = choice.process.unpack(open, processes, at);
            choice.gain = choice.gain.to_bits().unpack(open, gains, at).as_floats();
            let share = share.to_bits().unpack(open, shares, at).as_floats();
            choice.position = Position { row: row.unpack(open, rows, at), share };
            at += open.count();
        }
    }

    /// 1 − cos θ, for the collisions that a table describes.
    #[inline(always)]
    pub fn versine<S: Lanes>(&self, choice: &Choice<S>, flip: Floats<S>) -> Floats<S> {
        if self.tables.all.is_empty() {
            return flip;
        }
        self.tables.versine(choice.position, flip.max(flip * -1.0))
    }

    /// The proposed wave-vector after a collision.
    #[inline(always)]
    pub fn final_state<S: Lanes>(
        &self,
        before: WaveVector<S>,
        Choice { gain, energy, by_law, cosine, .. }: Choice<S>,
        draw: Draw<S>,
        versine: Floats<S>,
    ) -> WaveVector<S> {
        let ([x, y], zero) = (before, Floats::splat(gain.0, 0.0));
        let squared_radius = x.mul_add(x, y * y);
        let radius = squared_radius.sqrt();
        let final_radius = match self.update {
            PhononUpdate::Energy => squared_radius_after(squared_radius, energy, gain).sqrt(),
            PhononUpdate::Wavenumber => (radius + gain).max(0.0),
        };
        // Keeping a uniform direction with probability (1 + c cos θ)/2, and reversing it otherwise,
        // gives θ a density ∝ 1 + c cos θ.
        let [along_x, along_y] = draw.direction;
        let forward = (draw.flip * radius).below(cosine * x.mul_add(along_x, y * along_y));
        let signed_radius = final_radius.when(forward, zero - final_radius);
        let mut after = [along_x * signed_radius, along_y * signed_radius];
        if !self.tables.all.is_empty() {
            let [x, y] = turned(before, radius, versine, draw);
            after =
                [after[0].when(by_law, x * final_radius), after[1].when(by_law, y * final_radius)];
        }
        after
    }

    /// The probability that a collision takes place, if it would change κ_x by `transfer`.
    #[inline(always)]
    pub fn acceptance<S: Lanes>(&self, process: Words<S>, transfer: Floats<S>) -> Floats<S> {
        let mut acceptance =
            Floats::splat(transfer.0, 0.0).when(process.equals(SELF_SCATTERING), 1.0);
        for &(gaussian, exponent) in &self.gaussians {
            acceptance =
                exp(transfer * transfer * exponent).when(process.equals(gaussian), acceptance);
        }
        acceptance
    }
}

/// The direction of `before`, rotated by θ, where `versine` = 1 − cos θ. `flip` picks the side.
#[inline(always)]
fn turned<S: Lanes>(
    before: WaveVector<S>,
    radius: Floats<S>,
    versine: Floats<S>,
    draw: Draw<S>,
) -> WaveVector<S> {
    // An electron at rest has no direction, and takes a random one.
    let moving = radius.at_least(1e-12);
    let (x, y) = (
        (before[0] / radius).when(moving, draw.direction[0]),
        (before[1] / radius).when(moving, draw.direction[1]),
    );
    let cosine = versine.mul_add(-1.0, 1.0);
    let sine = (versine * (cosine + 1.0)).max(0.0).sqrt();
    let sine = sine.when(draw.flip.below(0.0), sine * -1.0);
    [x * cosine - y * sine, x.mul_add(sine, y * cosine)]
}
