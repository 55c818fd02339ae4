//! Shares the parts of a call among threads. The clock decides who works, and never what is computed.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder};

/// How long the caller spins for its helpers before it sleeps. Waking takes about a tenth of this.
const SPIN: Duration = Duration::from_millis(1);
/// The most parts that a call is cut into.
pub(crate) const MOST_PARTS: usize = 8;

/// The calling thread and its helpers, which start when they are first needed.
#[derive(Clone)]
pub(crate) struct Threads {
    wanted: Option<usize>,
    /// None if there is only the caller. Asking the system for its cores reads several files, so that waits too.
    helpers: Arc<OnceLock<Option<ThreadPool>>>,
}

impl Threads {
    /// The wanted number of threads, or one for each core.
    pub fn new(wanted: Option<usize>) -> Self {
        Self { wanted, helpers: Arc::default() }
    }

    pub fn alone() -> &'static Self {
        static ALONE: LazyLock<Threads> = LazyLock::new(|| Threads::new(Some(1)));
        &ALONE
    }

    /// Runs every job, and says whether all returned true.
    ///
    /// The caller works from the front and the helpers from the back, so a job's data tends to stay in one core's cache.
    pub fn all<I>(&self, jobs: I, run: impl Fn(I::Item) -> bool + Sync) -> bool
    where
        I: ExactSizeIterator + DoubleEndedIterator + Send,
    {
        let pool = if jobs.len() > 1 { self.helpers() } else { None };
        let count = jobs.len();
        let jobs = Mutex::new(jobs);
        let all = AtomicBool::new(true);
        share(pool, count, &|end| {
            let next = || {
                let mut jobs = jobs.lock().ok()?;
                if end == QueueEnd::Front { jobs.next() } else { jobs.next_back() }
            };
            while let Some(job) = next() {
                all.fetch_and(run(job), Relaxed);
            }
        });
        all.into_inner()
    }

    /// Runs every job.
    pub fn each<I>(&self, jobs: I, run: impl Fn(I::Item) + Sync)
    where
        I: ExactSizeIterator + DoubleEndedIterator + Send,
    {
        self.all(jobs, |job| {
            run(job);
            true
        });
    }

    fn helpers(&self) -> Option<&ThreadPool> {
        let start = || match self.wanted.unwrap_or_else(cores).min(MOST_PARTS) {
            0 | 1 => None,
            threads => ThreadPoolBuilder::new().num_threads(threads - 1).build().ok(),
        };
        self.helpers.get_or_init(start).as_ref()
    }
}

/// Has the caller and the helpers `work` on this number of jobs.
fn share(pool: Option<&ThreadPool>, jobs: usize, work: &(dyn Fn(QueueEnd) + Sync)) {
    let Some(pool) = pool else { return work(QueueEnd::Front) };
    let helpers = pool.current_num_threads().min(jobs - 1);
    let busy = AtomicUsize::new(helpers);
    pool.in_place_scope(|scope| {
        for _ in 0..helpers {
            scope.spawn(|_| {
                work(QueueEnd::Back);
                busy.fetch_sub(1, Relaxed);
            });
        }
        work(QueueEnd::Front);
        let finished = Instant::now();
        while busy.load(Relaxed) > 0 && finished.elapsed() < SPIN {
            std::thread::yield_now();
        }
    });
}

#[derive(Clone, Copy, PartialEq)]
enum QueueEnd {
    Front,
    Back,
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The length of each part of `len` items, of which `worth_a_part` repay a part of their own. It does not depend on the threads.
pub(crate) fn part_len(len: usize, worth_a_part: usize) -> usize {
    cut(len, len / worth_a_part.max(1))
}

/// The length of each of at most `most_parts` parts. Their number is a power of two, so that they share out evenly.
pub(crate) fn cut(len: usize, most_parts: usize) -> usize {
    len.div_ceil(1 << most_parts.clamp(1, MOST_PARTS).ilog2()).max(1)
}
