//! Spreading work over threads, and stopping it.
//!
//! Tasks are cut by the shape of the data and combined in a fixed order, so the
//! number of threads never changes a result.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use rayon::prelude::*;

use crate::{Error, Result};

/// A pass over this many numbers repays waking another thread.
pub const WORTH_SHARING: usize = 1 << 19;
/// The fewest numbers and columns that repay the start of a task.
const LEAST_TASK: (usize, usize) = (1 << 16, 8);
/// With this many tasks for each thread, nesting only piles up half-finished ones in memory.
const BUSY: usize = 4;

/// Columns to a task, so that a task is worth a thread and a buffer of its own.
pub fn task_width(rows: usize) -> usize {
    LEAST_TASK.0.div_ceil(rows).max(LEAST_TASK.1)
}

/// The state that a running job shares with the thread watching it.
#[derive(Default)]
pub struct Monitor {
    cancelled: AtomicBool,
    done: AtomicUsize,
}

impl Monitor {
    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    /// Targets and outcomes that the workers have got to.
    pub fn done(&self) -> usize {
        self.done.load(Relaxed)
    }
}

/// A job's right to use `threads` threads of the rayon pool it runs in.
#[derive(Clone, Copy)]
pub struct Exec<'a> {
    monitor: &'a Monitor,
    threads: usize,
}

impl<'a> Exec<'a> {
    pub fn new(monitor: &'a Monitor, threads: usize) -> Self {
        Self { monitor, threads }
    }

    pub fn threads(self) -> usize {
        self.threads
    }

    pub fn check(self) -> Result<()> {
        if self.monitor.cancelled.load(Relaxed) {
            return Err(Error::Interrupted);
        }
        Ok(())
    }

    pub fn tick(self) {
        self.monitor.done.fetch_add(1, Relaxed);
    }

    /// Runs `task` on every item and keeps their order.
    pub fn map<T: Send, U: Send>(
        self,
        items: impl IntoIterator<Item = T>,
        task: impl Fn(T, Self) -> Result<U> + Sync,
    ) -> Result<Vec<U>> {
        let items: Vec<T> = items.into_iter().collect();
        let busy = items.len() >= BUSY * self.threads;
        let inner = Self::new(self.monitor, if busy { 1 } else { self.threads });
        let run = |item: T| self.check().and_then(|()| task(item, inner));
        if self.threads == 1 || items.len() == 1 {
            return items.into_iter().map(run).collect();
        }
        let results: Vec<Result<U>> = items.into_par_iter().with_max_len(1).map(run).collect();
        results.into_iter().collect()
    }

    pub fn join<A: Send, B: Send>(
        self,
        first: impl FnOnce() -> A + Send,
        second: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        if self.threads == 1 {
            (first(), second())
        } else {
            rayon::join(first, second)
        }
    }
}
