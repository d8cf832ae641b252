//! A growable table of 32-bit words, stored by column. The masked lanes of SIMD vectors are
//! appended to it as rows.

use super::band::WaveVector;
use crate::simd::{Ahead, BATCH, Buffer, Lanes, MAX_LANES, Mask, Words};
use std::ops::Range;

const BATCH_ROWS: usize = BATCH * MAX_LANES;
/// One column of a batch of vectors. Its size is fixed, so reading it needs no bounds checks.
pub type Batch = [u32; BATCH_ROWS];

/// Sizes are 32-bit, so the compiler can see that no index overflows and drops most bounds checks.
#[derive(Clone, Default)]
pub struct Queue {
    words: Buffer<u32>,
    columns: u32,
    /// The capacity of each column.
    stride: u32,
    len: u32,
}

impl Queue {
    pub fn new(columns: usize) -> Self {
        Self { columns: columns as u32, ..Self::default() }
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len as usize
    }

    pub fn clear(&mut self) {
        self.len = 0;
    }

    pub fn truncate(&mut self, rows: usize) {
        self.len = rows as u32;
    }

    /// Overwrites the first `N` columns of one row with those of another.
    #[inline(always)]
    pub fn copy_row<const N: usize>(&mut self, from: usize, to: usize) {
        for column in (0..N).rev() {
            let (from, to) = (self.offset(column, from), self.offset(column, to));
            self.words[to] = self.words[from];
        }
    }

    #[inline(always)]
    fn offset(&self, column: usize, row: usize) -> usize {
        column * self.stride as usize + row as u32 as usize
    }

    pub fn column(&self, column: usize) -> &[u32] {
        &self.words[self.offset(column, 0)..][..self.len()]
    }

    /// Makes room for `rows` more rows, and for a whole batch past them.
    #[inline(always)]
    pub fn reserve(&mut self, rows: usize) {
        if self.len() + rows + BATCH_ROWS > self.stride as usize {
            self.grow(self.len() + rows + BATCH_ROWS);
        }
    }

    #[cold]
    fn grow(&mut self, rows: usize) {
        // An odd number of cache lines keeps the columns out of each other's cache sets.
        let stride = ((rows + rows / 8).div_ceil(MAX_LANES) | 1) * MAX_LANES;
        let mut words = Buffer::zeros(stride * self.columns as usize);
        for (column, room) in words.chunks_mut(stride).enumerate() {
            room[..self.len()].copy_from_slice(self.column(column));
        }
        (self.words, self.stride) = (words, stride as u32);
    }

    /// Adds rows, to be filled through [`Queue::columns_from`].
    #[inline(always)]
    pub fn extend(&mut self, rows: usize) {
        self.reserve(rows);
        self.len += rows as u32;
    }

    /// Mutable slices of distinct `columns`, from row `first` to the end.
    #[inline(always)]
    pub fn columns_from<const N: usize>(
        &mut self,
        columns: [usize; N],
        first: usize,
    ) -> [&mut [u32]; N] {
        let ranges =
            columns.map(|column| self.offset(column, first)..self.offset(column, self.len()));
        self.words.get_disjoint_mut(ranges).expect("the columns differ")
    }

    /// Prefetches some `rows` of the first `N` columns.
    #[inline(always)]
    pub fn prefetch_rows<const N: usize>(&self, rows: Range<usize>) {
        rows.step_by(MAX_LANES).for_each(|row| self.prefetch_row::<N>(row));
    }

    /// Prefetches the cache line at `row` in each of the first `N` columns.
    #[inline(always)]
    pub fn prefetch_row<const N: usize>(&self, row: usize) {
        for column in 0..N {
            Ahead::of(&self.words).skip(self.offset(column, row)).fetch();
        }
    }

    /// Claims the room for so many more `rows` of the first `N` columns.
    #[inline(always)]
    pub fn claim<const N: usize>(&self, rows: usize) {
        for row in (self.len()..self.len() + rows).step_by(MAX_LANES) {
            (0..N).for_each(|column| Ahead::of(&self.words).skip(self.offset(column, row)).claim());
        }
    }

    /// The first row of each batch, and the number of vectors in it.
    #[inline(always)]
    pub fn batches<S: Lanes>(&self) -> impl Iterator<Item = (usize, usize)> + use<S> {
        let len = self.len();
        let batch = move |first: usize| (first, BATCH.min((len - first).div_ceil(S::COUNT)));
        (0..len).step_by(BATCH * S::COUNT).map(batch)
    }

    #[inline(always)]
    pub fn batch(&self, column: usize, first: usize) -> &Batch {
        self.words[self.offset(column, first)..].first_chunk().expect("room was reserved")
    }

    /// The same in several `columns`. The compiler would not inline `array::map`.
    #[inline(always)]
    pub fn batch_in<const N: usize>(&self, columns: [usize; N], first: usize) -> [&Batch; N] {
        let mut batches = [&[0; BATCH_ROWS]; N];
        for (batch, column) in batches.iter_mut().zip(columns) {
            *batch = self.batch(column, first);
        }
        batches
    }

    /// The batch that starts at row `first`, in each of the distinct `columns`.
    #[inline(always)]
    pub fn batches_mut<const N: usize>(
        &mut self,
        columns: [usize; N],
        first: usize,
    ) -> [&mut Batch; N] {
        let mut ranges = [const { 0..0 }; N];
        for (range, column) in ranges.iter_mut().zip(columns) {
            *range = self.offset(column, first)..self.offset(column, first) + BATCH_ROWS;
        }
        let batches = self.words.get_disjoint_mut(ranges).expect("room was reserved");
        batches.map(
            #[inline(always)]
            |batch| batch.try_into().expect("it is a batch"),
        )
    }

    /// Adds a row for each true lane of `masks`, and fills its first `N` columns.
    #[inline(always)]
    pub fn push_batch<S: Lanes, const N: usize>(&mut self, masks: &[Mask<S>], values: [&Batch; N]) {
        self.reserve(0);
        let (len, mut used) = (self.len(), 0);
        let (mut rest, stride) = (&mut *self.words, self.stride as usize);
        let mut rooms: [&mut [u32]; N] = [(); N].map(|()| Default::default());
        for room in &mut rooms {
            *room = &mut rest.split_off_mut(..stride).expect("it is a column")[len..][..BATCH_ROWS];
        }
        for (n, &mask) in masks.iter().enumerate().take(BATCH) {
            // The `min` never changes `used`, but lets the compiler drop its bounds checks.
            let at = (BATCH_ROWS - S::COUNT).min(used);
            for column in 0..N {
                Words::load(mask.0, values[column], n * S::COUNT).pack(mask, rooms[column], at);
            }
            used += mask.count();
        }
        self.len += used as u32;
    }

    /// Like [`Queue::push_batch`], with further columns as in [`Queue::push_from`].
    #[inline(always)]
    pub fn push_batch_from<S: Lanes, const N: usize>(
        &mut self,
        masks: &[Mask<S>],
        values: [&Batch; N],
        source: &Self,
        first: usize,
    ) {
        let start = self.len();
        self.push_batch(masks, values);
        for column in N..self.columns as usize {
            let further =
                source.batch(column + source.columns as usize - self.columns as usize, first);
            let mut offset = self.offset(column, start);
            for (n, &mask) in masks.iter().enumerate() {
                Words::load(mask.0, further, n * S::COUNT).pack(mask, &mut self.words, offset);
                offset += mask.count();
            }
        }
    }

    /// The lanes that hold rows, in the vector that starts at `row`.
    #[inline(always)]
    pub fn valid<S: Lanes>(&self, simd: S, row: usize) -> Mask<S> {
        Mask::first(simd, self.len() - row)
    }

    #[inline(always)]
    pub fn load<S: Lanes>(&self, simd: S, column: usize, row: usize) -> Words<S> {
        Words::load(simd, &self.words, self.offset(column, row))
    }

    #[inline(always)]
    pub fn store<S: Lanes>(&mut self, column: usize, row: usize, values: Words<S>) {
        let offset = self.offset(column, row);
        values.store(&mut self.words, offset);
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

    /// Adds a row for each true lane of `mask`, and fills its first `N` columns.
    #[inline(always)]
    pub fn push<S: Lanes, const N: usize>(&mut self, mask: Mask<S>, values: [Words<S>; N]) {
        self.reserve(0);
        let (row, stride, words) = (self.len(), self.stride as usize, &mut *self.words);
        // In reverse order, the bounds check of the last column covers the others.
        for column in (0..N).rev() {
            values[column].pack(mask, words, column * stride + row);
        }
        self.len = (row + mask.count()) as u32;
    }

    /// Like [`Queue::push`]. Any further columns, which are those of the nodes after the first,
    /// are copied from the last ones of `source` at `row`.
    #[inline(always)]
    pub fn push_from<S: Lanes, const N: usize>(
        &mut self,
        mask: Mask<S>,
        values: [Words<S>; N],
        source: &Self,
        row: usize,
    ) {
        let start = self.len();
        self.push(mask, values);
        for column in N as u32..self.columns {
            let from = column + source.columns - self.columns;
            let further = source.load(values[0].0, from as usize, row);
            let offset = self.offset(column as usize, start);
            further.pack(mask, &mut self.words, offset);
        }
    }
}

/// The vector at `at` in each of some columns.
#[inline(always)]
pub fn load_all<S: Lanes, const N: usize>(
    simd: S,
    columns: [&Batch; N],
    at: usize,
) -> [Words<S>; N] {
    let mut vectors = [Words::splat(simd, 0); N];
    for (vector, column) in vectors.iter_mut().zip(columns) {
        *vector = Words::load(simd, column, at);
    }
    vectors
}

#[inline(always)]
pub fn wave_vector<S: Lanes>(simd: S, columns: [&Batch; 2], at: usize) -> WaveVector<S> {
    let [x, y] = load_all(simd, columns, at);
    [x.as_floats(), y.as_floats()]
}
