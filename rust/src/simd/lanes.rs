//! The few vector operations that `pulp` does not offer portably. All `unsafe` code is here.

#![allow(unsafe_code)]

use bytemuck::{Pod, cast_slice, cast_slice_mut};

#[inline(always)]
fn lanes<V: Pod>(vector: &V) -> &[u32] {
    cast_slice(std::slice::from_ref(vector))
}

#[inline(always)]
fn lanes_mut<V: Pod>(vector: &mut V) -> &mut [u32] {
    cast_slice_mut(std::slice::from_mut(vector))
}

/// The address of an array of 32-bit numbers, for prefetching.
#[derive(Clone, Copy)]
pub struct Ahead(usize);

impl Ahead {
    #[inline(always)]
    pub fn of<T>(values: &[T]) -> Self {
        Self(values.as_ptr().addr())
    }

    /// The same array from `at` on, which may lie past its end.
    #[inline(always)]
    pub fn skip(self, at: usize) -> Self {
        Self(self.0.wrapping_add(4 * at))
    }

    #[inline(always)]
    pub fn fetch(self) {
        // SAFETY: every x86-64 machine has SSE, and a prefetch of any address is harmless.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
            _mm_prefetch::<_MM_HINT_T1>(std::ptr::without_provenance(self.0));
        }
    }

    /// Fetches it for writing, which takes it from the caches of other cores.
    #[inline(always)]
    pub fn claim(self) {
        // SAFETY: this is harmless too, and an x86-64 machine that lacks it does nothing.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            std::arch::asm!("prefetchw [{}]", in(reg) self.0, options(nostack, readonly, preserves_flags));
        }
    }
}

/// An instruction set. The default methods work lane by lane, and are the reference for overrides.
pub trait Lanes: pulp::Simd {
    const COUNT: usize = Self::F32_LANES;

    /// `pulp`'s own is not always inlined, and is then compiled without the vector instructions.
    #[inline(always)]
    fn select_floats(self, mask: Self::m32s, one: Self::f32s, other: Self::f32s) -> Self::f32s {
        let (one, other) = (self.transmute_u32s_f32s(one), self.transmute_u32s_f32s(other));
        self.transmute_f32s_u32s(self.select_u32s(mask, one, other))
    }

    /// Bit i is set where lane i is true.
    #[inline(always)]
    fn bits(self, mask: Self::m32s) -> u32 {
        let ones = self.select_u32s(mask, self.splat_u32s(1), self.splat_u32s(0));
        lanes(&ones).iter().enumerate().fold(0, |bits, (lane, one)| bits | one << lane)
    }

    /// Moves the chosen lanes to the front, in order. The other lanes hold anything.
    #[inline(always)]
    fn compress(self, values: Self::u32s, mask: Self::m32s) -> Self::u32s {
        let (bits, mut packed, mut next) = (self.bits(mask), values, 0);
        for (lane, &value) in lanes(&values).iter().enumerate() {
            lanes_mut(&mut packed)[next] = value;
            next += (bits >> lane & 1) as usize;
        }
        packed
    }

    /// Undoes `compress`: moves the front lanes to the chosen ones. The others hold anything.
    #[inline(always)]
    fn expand(self, values: Self::u32s, mask: Self::m32s) -> Self::u32s {
        let (bits, mut spread, mut next) = (self.bits(mask), values, 0);
        for (lane, value) in lanes_mut(&mut spread).iter_mut().enumerate() {
            *value = lanes(&values)[next];
            next += (bits >> lane & 1) as usize;
        }
        spread
    }

    /// `table[index]` for each lane. An index past the end reads the last entry.
    #[inline(always)]
    fn gather(self, table: &[u32], mut index: Self::u32s) -> Self::u32s {
        for lane in lanes_mut(&mut index) {
            *lane = table[(*lane as usize).min(table.len() - 1)];
        }
        index
    }

    /// Widens one byte to a word in each lane.
    #[inline(always)]
    fn widen(self, bytes: &[u8]) -> Self::u32s {
        let mut words = self.splat_u32s(0);
        for (lane, &byte) in lanes_mut(&mut words).iter_mut().zip(bytes) {
            *lane = byte.into();
        }
        words
    }

    /// Converts integers below 2³¹.
    #[inline(always)]
    fn to_floats(self, mut values: Self::u32s) -> Self::f32s {
        for lane in lanes_mut(&mut values) {
            *lane = (*lane as i32 as f32).to_bits();
        }
        self.transmute_f32s_u32s(values)
    }

    /// √x and 1/√x for positive x, each within a few units in the last place.
    #[inline(always)]
    fn root_and_inverse(self, values: Self::f32s) -> [Self::f32s; 2] {
        let root = self.sqrt_f32s(values);
        [root, self.div_f32s(self.splat_f32s(1.0), root)]
    }
}

impl Lanes for pulp::Scalar {}

#[cfg(test)]
impl Lanes for pulp::Scalar128b {}

#[cfg(target_arch = "aarch64")]
impl Lanes for pulp::aarch64::Neon {}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::Lanes;
    use bytemuck::{cast, pod_read_unaligned};
    use pulp::Simd;
    use pulp::x86::{V3, V4};
    use std::arch::x86_64::{_mm256_i32gather_epi32, _mm512_i32gather_epi32};

    /// Limits each index to the table, and to what a signed 32-bit offset can hold.
    #[inline(always)]
    fn within<S: Simd>(simd: S, table: &[u32], index: S::u32s) -> S::u32s {
        assert!(!table.is_empty());
        simd.min_u32s(index, simd.splat_u32s((table.len() - 1).min(i32::MAX as usize) as u32))
    }

    impl Lanes for V4 {
        #[inline(always)]
        fn bits(self, mask: Self::m32s) -> u32 {
            mask.0.into()
        }

        #[inline(always)]
        fn compress(self, values: Self::u32s, mask: Self::m32s) -> Self::u32s {
            cast(self.avx512f._mm512_maskz_compress_epi32(mask.0, cast(values)))
        }

        #[inline(always)]
        fn expand(self, values: Self::u32s, mask: Self::m32s) -> Self::u32s {
            cast(self.avx512f._mm512_maskz_expand_epi32(mask.0, cast(values)))
        }

        #[inline(always)]
        fn gather(self, table: &[u32], index: Self::u32s) -> Self::u32s {
            let index = cast(within(self, table, index));
            // SAFETY: `self` proves that the machine has AVX-512, and each index is in the table.
            cast(unsafe { _mm512_i32gather_epi32::<4>(index, table.as_ptr().cast()) })
        }

        #[inline(always)]
        fn to_floats(self, values: Self::u32s) -> Self::f32s {
            cast(self.avx512f._mm512_cvtepi32_ps(cast(values)))
        }

        #[inline(always)]
        fn widen(self, bytes: &[u8]) -> Self::u32s {
            cast(self.avx512f._mm512_cvtepu8_epi32(pod_read_unaligned(bytes)))
        }

        /// One Newton step from a 14-bit estimate is ten times as fast as a root and a division.
        #[inline(always)]
        fn root_and_inverse(self, values: Self::f32s) -> [Self::f32s; 2] {
            let inverse = cast(self.avx512f._mm512_rsqrt14_ps(cast(values)));
            let (root, half) = (self.mul_f32s(values, inverse), self.splat_f32s(0.5));
            let error = self.negate_mul_add_f32s(root, self.mul_f32s(inverse, half), half);
            [self.mul_add_f32s(root, error, root), self.mul_add_f32s(inverse, error, inverse)]
        }
    }

    /// For each 8-bit mask, the indices of its set lanes, a byte for each.
    static SET_LANES: [u64; 256] = {
        let mut table = [0; 256];
        let mut mask = 1;
        while mask < 256 {
            table[mask] = table[mask & (mask - 1)] << 8 | mask.trailing_zeros() as u64;
            mask += 1;
        }
        table
    };

    /// For each 8-bit mask, the number of set lanes below each lane, a byte for each.
    static SET_BELOW: [u64; 256] = {
        let mut table = [0; 256];
        let mut mask = 1;
        while mask < 256 {
            table[mask] =
                table[mask & (mask - 1)] + (0x0101_0101_0101_0100 << (8 * mask.trailing_zeros()));
            mask += 1;
        }
        table
    };

    impl Lanes for V3 {
        #[inline(always)]
        fn bits(self, mask: Self::m32s) -> u32 {
            self.avx._mm256_movemask_ps(cast(mask)) as u32
        }

        #[inline(always)]
        fn compress(self, values: Self::u32s, mask: Self::m32s) -> Self::u32s {
            let order = [SET_LANES[self.bits(mask) as usize & 255], 0];
            let order = self.avx2._mm256_cvtepu8_epi32(cast(order));
            cast(self.avx2._mm256_permutevar8x32_epi32(cast(values), order))
        }

        #[inline(always)]
        fn expand(self, values: Self::u32s, mask: Self::m32s) -> Self::u32s {
            let order = [SET_BELOW[self.bits(mask) as usize & 255], 0];
            let order = self.avx2._mm256_cvtepu8_epi32(cast(order));
            cast(self.avx2._mm256_permutevar8x32_epi32(cast(values), order))
        }

        #[inline(always)]
        fn gather(self, table: &[u32], index: Self::u32s) -> Self::u32s {
            let index = cast(within(self, table, index));
            // SAFETY: `self` proves that the machine has AVX2, and each index is in the table.
            cast(unsafe { _mm256_i32gather_epi32::<4>(table.as_ptr().cast(), index) })
        }

        #[inline(always)]
        fn to_floats(self, values: Self::u32s) -> Self::f32s {
            cast(self.avx._mm256_cvtepi32_ps(cast(values)))
        }

        #[inline(always)]
        fn widen(self, bytes: &[u8]) -> Self::u32s {
            cast(self.avx2._mm256_cvtepu8_epi32(cast([pod_read_unaligned::<u64>(bytes), 0])))
        }
    }
}
