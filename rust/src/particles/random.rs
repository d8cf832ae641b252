//! Counter-based random numbers: Threefry-4×32 with 12 rounds, which passes BigCrush (Salmon,
//! Moraes, Dror and Shaw, "Parallel random numbers: as easy as 1, 2, 3", 2011).
//!
//! A number is addressed by seed, purpose and counter, so results do not depend on thread order.

use crate::simd::{Lanes, Scalar, Words};

/// Every use of random numbers, with the counter that it uses.
#[derive(Clone, Copy)]
pub enum Purpose {
    /// The offsets for the stratified sampling of the initial state.
    Start,
    /// (group of 16 particles, first step of the window): a byte for each particle.
    Listing,
    /// (particle, first step of the window, number of the candidate collision).
    Collision,
    /// (first particle of the block, first step of the window): the random offset of the
    /// stratified times of its particles' lowest Poisson points. See `clock.rs`.
    Timing,
    /// (first particle of the block, first step of the window, round): the shift between its halves.
    Partners,
    /// (particle, first step of the window, round): a word for each of four pairs.
    Pair,
}

#[inline(always)]
pub fn draw<S: Lanes>(
    seed: u64,
    purpose: Purpose,
    first: Words<S>,
    rest: [u32; 2],
) -> [Words<S>; 4] {
    let simd = first.0;
    let counter =
        [first, Words::splat(simd, rest[0]), Words::splat(simd, rest[1]), Words::splat(simd, 0)];
    threefry::<S, 12>([seed as u32, (seed >> 32) as u32, purpose as u32, 0], counter)
}

/// One draw, outside any kernel.
pub fn draw_one(seed: u64, purpose: Purpose, [first, second]: [u32; 2]) -> [u32; 4] {
    draw(seed, purpose, Words::splat(Scalar, first), [second, 0]).map(Words::only_lane)
}

#[inline(always)]
fn threefry<S: Lanes, const ROUNDS: usize>(key: [u32; 4], counter: [Words<S>; 4]) -> [Words<S>; 4] {
    const EARLY: [[u32; 2]; 4] = [[10, 26], [11, 21], [13, 27], [23, 5]];
    const LATE: [[u32; 2]; 4] = [[6, 20], [17, 11], [25, 10], [18, 20]];
    let keys = [key[0], key[1], key[2], key[3], key[0] ^ key[1] ^ key[2] ^ key[3] ^ 0x1bd1_1bda];
    let mut state = add_key(counter, &keys, 0);
    for n in 1..ROUNDS / 4 + 1 {
        state = add_key(four_rounds(state, if n % 2 == 1 { EARLY } else { LATE }), &keys, n);
    }
    state
}

#[inline(always)]
fn add_key<S: Lanes>([a, b, c, d]: [Words<S>; 4], keys: &[u32; 5], n: usize) -> [Words<S>; 4] {
    let last = keys[(n + 3) % 5].wrapping_add(n as u32);
    [a + keys[n % 5], b + keys[(n + 1) % 5], c + keys[(n + 2) % 5], d + last]
}

#[inline(always)]
fn four_rounds<S: Lanes>(state: [Words<S>; 4], turns: [[u32; 2]; 4]) -> [Words<S>; 4] {
    round(round(round(round(state, turns[0]), turns[1]), turns[2]), turns[3])
}

#[inline(always)]
fn round<S: Lanes>([a, b, c, d]: [Words<S>; 4], turns: [u32; 2]) -> [Words<S>; 4] {
    let (a, c) = (a + b, c + d);
    [a, d.rotate_left(turns[1]) ^ c, c, b.rotate_left(turns[0]) ^ a]
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Kernel, Level, MAX_LANES};

    struct Encrypt([u32; 4], [u32; 4]);

    impl Kernel for Encrypt {
        type Output = [u32; 4];
        fn run<S: Lanes>(self, simd: S) -> [u32; 4] {
            // The published answers are for 20 rounds, of which the first 12 are the same.
            threefry::<S, 20>(self.0, self.1.map(|word| Words::splat(simd, word))).map(|words| {
                let mut lanes = [0; MAX_LANES];
                words.store(&mut lanes, 0);
                lanes[S::COUNT - 1]
            })
        }
    }

    #[test]
    fn every_level_gives_the_published_answers() {
        for level in Level::available() {
            let zeros = level.run(Encrypt([0; 4], [0; 4]));
            assert_eq!(zeros, [0x9c6c_a96a, 0xe17e_ae66, 0xfc10_ecd4, 0x5256_a7d8]);
            let key = [0xa409_3822, 0x299f_31d0, 0x082e_fa98, 0xec4e_6c89];
            let digits =
                level.run(Encrypt(key, [0x243f_6a88, 0x85a3_08d3, 0x1319_8a2e, 0x0370_7344]));
            assert_eq!(digits, [0x59cd_1dbb, 0xb887_9579, 0x86b5_d00c, 0xac8b_6d84]);
        }
    }
}
