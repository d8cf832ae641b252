//! A growing table of 32-bit words, stored by column, to which vectors add some of their lanes.

use crate::physics::band::WaveVector;
use crate::simd::{Ahead, Buffer, Lanes, MAX_LANES, Mask, Words};

#[derive(Clone, Default)]
pub struct Queue {
    words: Buffer<u32>,
    columns: usize,
    /// The room in each column.
    stride: usize,
    len: usize,
}

impl Queue {
    pub fn new(columns: usize) -> Self {
        Self { columns, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    pub fn column(&self, column: usize) -> &[u32] {
        &self.words[column * self.stride..][..self.len]
    }

    /// Makes room for `rows` more rows, and for a whole vector past them.
    #[inline(always)]
    pub fn reserve(&mut self, rows: usize) {
        if self.len + rows + MAX_LANES > self.stride {
            self.grow(self.len + rows + MAX_LANES);
        }
    }

    #[cold]
    fn grow(&mut self, rows: usize) {
        // An odd number of cache lines keeps the columns out of each other's cache sets.
        let stride = ((rows + rows / 8).div_ceil(MAX_LANES) | 1) * MAX_LANES;
        let mut words = Buffer::zeros(stride * self.columns);
        for (column, room) in words.chunks_mut(stride).enumerate() {
            room[..self.len].copy_from_slice(self.column(column));
        }
        (self.words, self.stride) = (words, stride);
    }

    /// The free part of the first column, to be filled and then claimed with [`Queue::extend`].
    #[inline(always)]
    pub fn room(&mut self) -> &mut [u32] {
        &mut self.words[self.len..self.stride]
    }

    pub fn extend(&mut self, rows: usize) {
        self.len += rows;
    }

    /// Asks for a row of each column ahead of its use.
    #[inline(always)]
    pub fn prefetch(&self, row: usize) {
        for column in 0..self.columns {
            Ahead::of(&self.words).skip(column * self.stride + row).fetch();
        }
    }

    /// The lanes that hold rows, in the vector that starts at `row`.
    #[inline(always)]
    pub fn valid<S: Lanes>(&self, simd: S, row: usize) -> Mask<S> {
        Mask::first(simd, self.len - row)
    }

    #[inline(always)]
    pub fn load<S: Lanes>(&self, simd: S, column: usize, row: usize) -> Words<S> {
        Words::load(simd, &self.words, column * self.stride + row)
    }

    #[inline(always)]
    pub fn store<S: Lanes>(&mut self, column: usize, row: usize, values: Words<S>) {
        values.store(&mut self.words, column * self.stride + row);
    }

    /// The wave-vectors in `column` and the next.
    #[inline(always)]
    pub fn load_pair<S: Lanes>(&self, simd: S, column: usize, row: usize) -> WaveVector<S> {
        [self.load(simd, column, row).as_floats(), self.load(simd, column + 1, row).as_floats()]
    }

    #[inline(always)]
    pub fn store_pair<S: Lanes>(&mut self, column: usize, row: usize, [x, y]: WaveVector<S>) {
        self.store(column, row, x.to_bits());
        self.store(column + 1, row, y.to_bits());
    }

    /// Adds a row for each lane of `mask`, and fills its first columns. Room must be reserved.
    #[inline(always)]
    pub fn push<S: Lanes, const N: usize>(&mut self, mask: Mask<S>, values: [Words<S>; N]) {
        let (row, stride, words) = (self.len, self.stride, &mut *self.words);
        for (column, values) in values.into_iter().enumerate() {
            values.compress(mask).store(words, column * stride + row);
        }
        self.len = row + mask.count();
    }

    /// Like [`Queue::push`], and copies the other columns from the last ones of `source` at `row`.
    #[inline(always)]
    pub fn push_from<S: Lanes, const N: usize>(
        &mut self,
        mask: Mask<S>,
        values: [Words<S>; N],
        source: &Self,
        row: usize,
    ) {
        let (mut from, mut to) =
            ((source.columns + N - self.columns) * source.stride + row, N * self.stride + self.len);
        let (stride, words) = (self.stride, &mut *self.words);
        for _ in N..self.columns {
            Words::load(values[0].0, &source.words, from).compress(mask).store(words, to);
            (from, to) = (from + source.stride, to + stride);
        }
        self.push(mask, values);
    }
}
