//! Shares the parts of a call among threads.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// The calling thread and its helpers, which start when they are first needed.
pub(super) struct Threads {
    helpers: usize,
    pool: OnceLock<Option<ThreadPool>>,
}

impl Threads {
    pub fn new(threads: usize) -> Self {
        Self { helpers: threads.clamp(1, super::MOST_LANES) - 1, pool: OnceLock::new() }
    }

    /// Runs every job, and says whether all returned true.
    pub fn all<J>(&self, jobs: impl ExactSizeIterator<Item = J> + Send, run: impl Fn(J) -> bool + Sync) -> bool {
        let helpers = self.helpers.min(jobs.len().saturating_sub(1));
        let (jobs, all) = (Mutex::new(jobs), AtomicBool::new(true));
        let next = || jobs.lock().ok()?.next();
        let work = || {
            while let Some(job) = next() {
                all.fetch_and(run(job), Ordering::Relaxed);
            }
        };
        let start = || ThreadPoolBuilder::new().num_threads(self.helpers).build().ok();
        match (helpers > 0).then(|| self.pool.get_or_init(start)) {
            Some(Some(pool)) => pool.in_place_scope(|scope| {
                (0..helpers).for_each(|_| scope.spawn(|_| work()));
                work();
            }),
            _ => work(),
        }
        all.into_inner()
    }
}
