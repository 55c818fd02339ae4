//! Shares the parts of a call among threads. The clock decides who works, and never what is computed.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, OnceLock};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};

/// How long the caller waits for its helpers before it sleeps. Waking takes about a tenth of this.
const WAKEFUL: Duration = Duration::from_millis(1);
/// How long a helper looks out for more work before it sleeps. A network's step shares out work several times in this.
const LINGERING: Duration = Duration::from_micros(300);
/// A helper that comes too late for any job has no core to itself. The caller then works alone for so many such waits.
const WAITS_ALONE: u32 = 20;
/// Unless a number of threads is asked for, a run works alone for so long. A shorter one does not repay their start.
const SHORT_RUN: Duration = Duration::from_millis(1);
/// A call is cut into at most so many parts.
pub(crate) const MOST_PARTS: usize = 8;

/// The calling thread and its helpers, which start when they are first needed.
pub(crate) struct Threads {
    wanted: Option<usize>,
    /// Asking the system for its cores reads several files, so it is left until they are needed.
    helpers: OnceLock<usize>,
    pool: OnceLock<Option<ThreadPool>>,
    watch: Arc<Watch>,
}

/// Times are in nanoseconds from `began`.
struct Watch {
    began: Instant,
    linger_until: AtomicU64,
    alone_until: AtomicU64,
    lingering: AtomicUsize,
}

impl Watch {
    fn after(&self, wait: Duration) -> u64 {
        (self.began.elapsed() + wait).as_nanos() as u64
    }

    fn is_before(&self, time: &AtomicU64) -> bool {
        self.after(Duration::ZERO) < time.load(Relaxed)
    }

    /// Keeps a helper awake, running the jobs that come meanwhile.
    fn linger(&self) {
        while self.is_before(&self.linger_until) {
            if rayon::yield_now() != Some(Yield::Executed) {
                std::thread::yield_now();
            }
        }
        self.lingering.fetch_sub(1, Relaxed);
    }
}

impl Threads {
    /// So many threads, or one for each core.
    pub fn new(wanted: Option<usize>) -> Self {
        let alone_until = if wanted.is_some() { 0 } else { SHORT_RUN.as_nanos() as u64 }.into();
        let watch = Watch { began: Instant::now(), linger_until: 0.into(), alone_until, lingering: 0.into() };
        Self { wanted, helpers: OnceLock::new(), pool: OnceLock::new(), watch: Arc::new(watch) }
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
        let is_shared = jobs.len() > 1 && !self.watch.is_before(&self.watch.alone_until);
        let helpers = if is_shared { self.helpers().min(jobs.len() - 1) } else { 0 };
        let jobs = Mutex::new(jobs);
        let all = AtomicBool::new(true);
        self.share(helpers, &|end| {
            let next = || {
                let mut jobs = jobs.lock().ok()?;
                if end == End::Front { jobs.next() } else { jobs.next_back() }
            };
            let mut done = 0;
            while let Some(job) = next() {
                all.fetch_and(run(job), Relaxed);
                done += 1;
            }
            done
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

    fn helpers(&self) -> usize {
        *self.helpers.get_or_init(|| self.wanted.unwrap_or_else(cores).clamp(1, MOST_PARTS) - 1)
    }

    /// Has the caller and so many helpers `work`, which gives the number of jobs that it did.
    fn share(&self, helpers: usize, work: &(dyn Fn(End) -> usize + Sync)) {
        let start = || ThreadPoolBuilder::new().num_threads(self.helpers()).build().ok();
        let Some(Some(pool)) = (helpers > 0).then(|| self.pool.get_or_init(start)) else {
            work(End::Front);
            return;
        };
        let busy = AtomicUsize::new(helpers);
        let helped = AtomicUsize::new(0);
        let finished = pool.in_place_scope(|scope| {
            for _ in 0..helpers {
                scope.spawn(|_| {
                    helped.fetch_add(work(End::Back), Relaxed);
                    busy.fetch_sub(1, Relaxed);
                });
            }
            work(End::Front);
            let finished = Instant::now();
            while busy.load(Relaxed) > 0 && finished.elapsed() < WAKEFUL {
                std::thread::yield_now();
            }
            finished
        });
        let waited = finished.elapsed();
        if waited > WAKEFUL && helped.into_inner() == 0 {
            self.watch.alone_until.store(self.watch.after(WAITS_ALONE * waited), Relaxed);
        } else {
            self.keep_awake(pool, helpers);
        }
    }

    fn keep_awake(&self, pool: &ThreadPool, helpers: usize) {
        self.watch.linger_until.store(self.watch.after(LINGERING), Relaxed);
        while self.watch.lingering.load(Relaxed) < helpers {
            self.watch.lingering.fetch_add(1, Relaxed);
            let watch = self.watch.clone();
            pool.spawn(move || watch.linger());
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum End {
    Front,
    Back,
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// The length of each part of `len` items, where so many items are worth a part. It does not depend on the threads.
pub(crate) fn part_len(len: usize, worth_a_part: usize) -> usize {
    cut(len, len / worth_a_part.max(1))
}

/// The length of each of at most so many parts. Their number is a power of two, so that they share out evenly.
pub(crate) fn cut(len: usize, most_parts: usize) -> usize {
    len.div_ceil(1 << most_parts.clamp(1, MOST_PARTS).ilog2()).max(1)
}
