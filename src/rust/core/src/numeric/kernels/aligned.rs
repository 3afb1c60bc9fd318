//! Large buffers. Rust ends the process when an allocation fails, so room is looked for first.

use std::hint::black_box;
use std::ops::{Deref, DerefMut};
use std::panic::resume_unwind;
use std::sync::{Mutex, PoisonError};

use crate::Error;

const LINE: usize = 64;
/// Buffers of fewer bytes are not checked. They draw on the margin that each check demands.
const LARGE: usize = 1 << 18;
const MARGIN: usize = 48 << 20;

/// Unwinds with [`Error::OutOfMemory`] if these bytes and a margin cannot be had.
pub fn ensure_room(bytes: usize) {
    let mut probe = Vec::<u8>::new();
    if bytes >= LARGE && probe.try_reserve_exact(bytes.saturating_add(MARGIN)).is_err() {
        resume_unwind(Box::new(Error::OutOfMemory));
    }
    drop(black_box(probe));
}

fn zeros<T: Clone + Default>(len: usize) -> Vec<T> {
    // Two threads must not both count on the same room.
    static TURN: Mutex<()> = Mutex::new(());
    let bytes = len.saturating_mul(size_of::<T>());
    if bytes < LARGE {
        return vec![T::default(); len];
    }
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    ensure_room(bytes);
    // Unlike filling a probe, this leaves the pages untouched until they are used.
    vec![T::default(); len]
}

/// Zeros that start on a cache line, so that no vector load straddles two.
#[derive(Default)]
pub struct Aligned<T> {
    buffer: Vec<T>,
    start: usize,
    len: usize,
}

impl<T: Clone + Default> Aligned<T> {
    pub fn zeros(len: usize) -> Self {
        let spare = LINE / size_of::<T>();
        let buffer = zeros::<T>(len + spare);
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
