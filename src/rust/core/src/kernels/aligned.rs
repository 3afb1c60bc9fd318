use std::ops::{Deref, DerefMut};

const LINE: usize = 64;

/// Zeros that start on a cache line, so that no vector load straddles two.
pub struct Aligned<T> {
    buffer: Vec<T>,
    start: usize,
    len: usize,
}

impl<T: Clone + Default> Aligned<T> {
    pub fn zeros(len: usize) -> Self {
        let spare = LINE / size_of::<T>();
        let buffer = vec![T::default(); len + spare];
        let start = buffer.as_ptr().align_offset(LINE).min(spare);
        Self { buffer, start, len }
    }
}

impl<T> Deref for Aligned<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        &self.buffer[self.start..self.start + self.len]
    }
}

impl<T> DerefMut for Aligned<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        &mut self.buffer[self.start..self.start + self.len]
    }
}
