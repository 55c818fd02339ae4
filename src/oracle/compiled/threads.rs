//! Shares the parts of a call among threads.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// How long the caller waits for its helpers before it sleeps. Waking takes about a tenth of this.
const WAKEFUL: Duration = Duration::from_millis(1);

/// The calling thread and its helpers, which start when they are first needed.
pub(super) struct Threads {
    helpers: usize,
    pool: OnceLock<Option<ThreadPool>>,
}

impl Threads {
    pub fn new(threads: usize) -> Self {
        Self { helpers: threads.saturating_sub(1), pool: OnceLock::new() }
    }

    /// Runs every job, and says whether all returned true.
    ///
    /// The caller works from the front and the helpers from the back, so a job's data tends to stay in one core's cache.
    pub fn all<I>(&self, jobs: I, run: impl Fn(I::Item) -> bool + Sync) -> bool
    where
        I: ExactSizeIterator + DoubleEndedIterator + Send,
    {
        let helpers = self.helpers.min(jobs.len().saturating_sub(1));
        let jobs = Mutex::new(jobs);
        let all = AtomicBool::new(true);
        let busy = AtomicUsize::new(helpers);
        let work = |take: fn(&mut I) -> Option<I::Item>| {
            let next = || take(&mut *jobs.lock().ok()?);
            while let Some(job) = next() {
                all.fetch_and(run(job), Ordering::Relaxed);
            }
        };
        let start = || ThreadPoolBuilder::new().num_threads(self.helpers).build().ok();
        match (helpers > 0).then(|| self.pool.get_or_init(start)) {
            Some(Some(pool)) => pool.in_place_scope(|scope| {
                for _ in 0..helpers {
                    scope.spawn(|_| {
                        work(I::next_back);
                        busy.fetch_sub(1, Ordering::Relaxed);
                    });
                }
                work(I::next);
                let began = Instant::now();
                while busy.load(Ordering::Relaxed) > 0 && began.elapsed() < WAKEFUL {
                    std::thread::yield_now();
                }
            }),
            _ => work(I::next),
        }
        all.into_inner()
    }
}
