//! Vectors with arithmetic operators, so that a kernel reads like its formula.

use super::{Lanes, MAX_LANES, Scalar};
use bytemuck::{bytes_of, cast_slice, cast_slice_mut, pod_read_unaligned};
use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Not, Shl, Shr, Sub};

/// A vector of `f32`.
#[derive(Clone, Copy)]
pub struct Floats<S: Lanes>(pub S, S::f32s);

/// A vector of `u32`, whose arithmetic wraps.
#[derive(Clone, Copy)]
pub struct Words<S: Lanes>(pub S, S::u32s);

/// A truth value for each lane.
#[derive(Clone, Copy)]
pub struct Mask<S: Lanes>(pub S, S::m32s);

/// A vector, or a number that is broadcast to every lane.
pub trait Operand<S, V> {
    fn spread(self, simd: S) -> V;
}

macro_rules! vector {
    (
        $vector:ident of $number:ty, $splat:ident, $select:ident;
        operators: $($operator:ident $method:ident $operation:ident),*;
        comparisons: $($comparison:ident $test:ident),*;
    ) => {
        impl<S: Lanes> Operand<S, $vector<S>> for $number {
            #[inline(always)]
            fn spread(self, simd: S) -> $vector<S> {
                $vector(simd, simd.$splat(self))
            }
        }

        impl<S: Lanes> Operand<S, Self> for $vector<S> {
            #[inline(always)]
            fn spread(self, _: S) -> Self {
                self
            }
        }

        $(impl<S: Lanes, T: Operand<S, Self>> $operator<T> for $vector<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: T) -> Self {
                Self(self.0, self.0.$operation(self.1, other.spread(self.0).1))
            }
        })*

        impl<S: Lanes> $vector<S> {
            #[inline(always)]
            pub fn splat(simd: S, value: $number) -> Self {
                value.spread(simd)
            }

            #[inline(always)]
            pub fn load(simd: S, values: &[$number], at: usize) -> Self {
                Self(simd, pod_read_unaligned(cast_slice(&values[at..at + S::COUNT])))
            }

            #[inline(always)]
            pub fn store(self, values: &mut [$number], at: usize) {
                cast_slice_mut(&mut values[at..at + S::COUNT]).copy_from_slice(bytes_of(&self.1));
            }

            /// This value where `mask` is true, and `other` elsewhere.
            #[inline(always)]
            pub fn when(self, mask: Mask<S>, other: impl Operand<S, Self>) -> Self {
                Self(self.0, self.0.$select(mask.1, self.1, other.spread(self.0).1))
            }

            $(#[inline(always)]
            pub fn $comparison(self, other: impl Operand<S, Self>) -> Mask<S> {
                Mask(self.0, self.0.$test(self.1, other.spread(self.0).1))
            })*
        }
    };
}

vector! {
    Floats of f32, splat_f32s, select_floats;
    operators: Add add add_f32s, Sub sub sub_f32s, Mul mul mul_f32s, Div div div_f32s;
    comparisons: below less_than_f32s, at_least greater_than_or_equal_f32s;
}

vector! {
    Words of u32, splat_u32s, select_u32s;
    operators: Add add add_u32s, BitAnd bitand and_u32s, BitOr bitor or_u32s, BitXor bitxor xor_u32s,
        Shl shl wrapping_dyn_shl_u32s, Shr shr wrapping_dyn_shr_u32s;
    comparisons: below less_than_u32s, equals equal_u32s;
}

impl<S: Lanes> Floats<S> {
    /// `self * factor + term`, fused only where the level has an instruction for it.
    #[inline(always)]
    pub fn mul_add(self, factor: impl Operand<S, Self>, term: impl Operand<S, Self>) -> Self {
        let simd = self.0;
        Self(simd, simd.mul_add_e_f32s(self.1, factor.spread(simd).1, term.spread(simd).1))
    }

    #[inline(always)]
    pub fn max(self, other: impl Operand<S, Self>) -> Self {
        Self(self.0, self.0.max_f32s(self.1, other.spread(self.0).1))
    }

    #[inline(always)]
    pub fn min(self, other: impl Operand<S, Self>) -> Self {
        Self(self.0, self.0.min_f32s(self.1, other.spread(self.0).1))
    }

    /// √x and 1/√x, for positive x.
    #[inline(always)]
    pub fn root_and_inverse(self) -> [Self; 2] {
        let [root, inverse] = self.0.root_and_inverse(self.1);
        [Self(self.0, root), Self(self.0, inverse)]
    }

    /// The correctly rounded square root.
    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0, self.0.sqrt_f32s(self.1))
    }

    #[inline(always)]
    pub fn to_bits(self) -> Words<S> {
        Words(self.0, self.0.transmute_u32s_f32s(self.1))
    }

    #[inline(always)]
    pub fn sum(self) -> f64 {
        self.0.reduce_sum_f32s(self.1).into()
    }

    #[inline(always)]
    pub fn largest(self) -> f32 {
        self.0.reduce_max_f32s(self.1)
    }
}

impl Floats<Scalar> {
    pub fn one_lane(value: f32) -> Self {
        Self(Scalar, value)
    }
}

impl Words<Scalar> {
    pub fn only_lane(self) -> u32 {
        self.1
    }
}

impl<S: Lanes> Words<S> {
    /// `first`, `first + 1`, and so on.
    #[inline(always)]
    pub fn counting(simd: S, first: usize) -> Self {
        const LANE: [u32; MAX_LANES] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];
        Self::load(simd, &LANE, 0) + first as u32
    }

    #[inline(always)]
    pub fn of_bytes(simd: S, bytes: &[u8], at: usize) -> Self {
        Self(simd, simd.widen(&bytes[at..at + S::COUNT]))
    }

    /// The floats that have these bit patterns.
    #[inline(always)]
    pub fn as_floats(self) -> Floats<S> {
        Floats(self.0, self.0.transmute_f32s_u32s(self.1))
    }

    /// The floats that have these values, which are below 2³¹.
    #[inline(always)]
    pub fn to_floats(self) -> Floats<S> {
        Floats(self.0, self.0.to_floats(self.1))
    }

    #[inline(always)]
    pub fn sum(self) -> u32 {
        cast_slice(bytes_of(&self.1)).iter().fold(0, |sum, &lane| u32::wrapping_add(sum, lane))
    }

    #[inline(always)]
    pub fn rotate_left(self, bits: u32) -> Self {
        self << bits | self >> (32 - bits)
    }

    /// Stores the true lanes of `mask` contiguously from `at`. A whole vector must fit there.
    #[inline(always)]
    pub fn pack(self, mask: Mask<S>, values: &mut [u32], at: usize) {
        Self(self.0, self.0.compress(self.1, mask.1)).store(values, at);
    }

    /// The reverse of [`Words::pack`]. The lanes outside `mask` keep their values.
    #[inline(always)]
    pub fn unpack(self, mask: Mask<S>, values: &[u32], at: usize) -> Self {
        Self(self.0, self.0.expand(Self::load(self.0, values, at).1, mask.1)).when(mask, self)
    }

    /// The entries of `table` at these indices.
    #[inline(always)]
    pub fn look_up(self, table: &[u32]) -> Self {
        Self(self.0, self.0.gather(table, self.1))
    }
}

impl<S: Lanes> Mask<S> {
    #[inline(always)]
    pub fn none(simd: S) -> Self {
        Self::first(simd, 0)
    }

    /// True in the first `count` lanes.
    #[inline(always)]
    pub fn first(simd: S, count: usize) -> Self {
        Words::counting(simd, 0).below(count as u32)
    }

    #[inline(always)]
    pub fn bits(self) -> u32 {
        self.0.bits(self.1)
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        self.bits() != 0
    }

    #[inline(always)]
    pub fn count(self) -> usize {
        self.bits().count_ones() as usize
    }
}

impl<S: Lanes> BitAnd for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Self(self.0, self.0.and_m32s(self.1, other.1))
    }
}

impl<S: Lanes> BitOr for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0, self.0.or_m32s(self.1, other.1))
    }
}

impl<S: Lanes> Not for Mask<S> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Self(self.0, self.0.not_m32s(self.1))
    }
}
