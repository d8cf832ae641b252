//! Draws the initial wave-vectors from the Fermi–Dirac distribution, by stratified sampling.
//!
//! The particle of rank r is at the quantile (r + u)/N of the energy, and its direction is that of
//! rank r − 1 plus the golden angle. The seed sets u and the first angle. Ranks are assigned in a
//! shuffled order, so that any range of consecutive particles is an unbiased sample of the gas.

use super::block::Block;
use super::random::{Purpose, draw_one};
use crate::physics::fermi::RadiusLaw;
use crate::simd::math::direction;
use crate::simd::{Floats, Kernel, Lanes, Words};

/// 2⁶⁴ over the golden ratio.
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

pub struct Start<'a> {
    pub block: &'a mut Block,
    pub laws: &'a [RadiusLaw],
    pub particles: usize,
    pub seed: u64,
}

impl Kernel for Start<'_> {
    type Output = ();

    #[inline(always)]
    fn run<S: Lanes>(self, simd: S) {
        let Self { block, laws, particles, seed } = self;
        let random = draw_one(seed, Purpose::Start, [0, 0]);
        let offset = (f64::from(random[0] >> 12) + 0.5) / f64::from(1 << 20);
        let numbers = (block.first..block.first + block.len).map(|number| number as u64);
        let ranks: Vec<u64> =
            numbers.map(|number| shuffle(number, particles as u64, random[1])).collect();
        let turn = |rank: &u64| ((rank.wrapping_mul(GOLDEN) >> 32) as u32).wrapping_add(random[2]);
        let mut turns: Vec<u32> = ranks.iter().map(turn).collect();
        turns.resize(block.stored[0][0].len(), 0);

        for ([x, y], law) in block.stored.iter_mut().zip(laws) {
            for (radius, &rank) in x.iter_mut().zip(&ranks) {
                *radius = law.radius((rank as f64 + offset) / particles as f64) as f32;
            }
            for at in (0..x.len()).step_by(S::COUNT) {
                let radius = Floats::load(simd, x, at);
                let [along_x, along_y] = direction(Words::load(simd, &turns, at));
                (radius * along_x).store(x, at);
                (radius * along_y).store(y, at);
            }
        }
    }
}

/// Permutes 0..count by cycle walking: a bijection on the next power of two is repeated until the
/// result is below `count`.
fn shuffle(mut number: u64, count: u64, key: u32) -> u64 {
    let mask = count.next_power_of_two() - 1;
    let half = mask.count_ones() / 2 + 1;
    loop {
        for _ in 0..3 {
            number = number.wrapping_mul(GOLDEN).wrapping_add(key.into()) & mask;
            number ^= number >> half;
        }
        if number < count {
            return number;
        }
    }
}

#[test]
fn the_shuffle_is_a_permutation() {
    for count in [1, 2, 100, 1024, 1025, 20_000] {
        let mut ranks: Vec<u64> = (0..count).map(|number| shuffle(number, count, 77)).collect();
        ranks.sort_unstable();
        assert!(ranks.into_iter().eq(0..count));
    }
}
