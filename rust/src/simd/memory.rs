//! Arrays that start on a cache line. A vector that straddles two lines costs two accesses.

use super::MAX_LANES;
use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct Line([u32; MAX_LANES]);

/// An array of 32-bit numbers on the heap.
#[derive(Clone, Default)]
pub struct Buffer<T>(Vec<Line>, PhantomData<T>);

impl<T> Buffer<T> {
    /// A buffer of at least `len` zeros.
    pub fn zeros(len: usize) -> Self {
        Self(vec![Line::zeroed(); len.div_ceil(MAX_LANES)], PhantomData)
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];
    #[inline(always)]
    fn deref(&self) -> &[T] {
        cast_slice(&self.0)
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        cast_slice_mut(&mut self.0)
    }
}

/// An array on the stack.
#[repr(align(64))]
pub struct Aligned<T>(pub T);
