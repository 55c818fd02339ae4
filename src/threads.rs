//! Shares the parts of a call among threads. The clock decides who works, and never what is computed.

use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, LazyLock, Mutex, OnceLock, Weak};
use std::time::{Duration, Instant};

use rayon::{ThreadPool, ThreadPoolBuilder, Yield};

/// How long the caller waits for its helpers before it sleeps. Waking takes about a tenth of this.
const WAKEFUL: Duration = Duration::from_millis(1);
/// How long a helper looks out for more work before it sleeps. It outlasts an audit between two short epochs.
const LINGERING: Duration = Duration::from_millis(1);
/// A helper that comes too late for any job has no core to itself. The caller then works alone for so many such waits.
const WAITS_ALONE: u32 = 20;
/// A process that was suspended has seen a wait that says nothing of the cores.
const LONGEST_ALONE: Duration = Duration::from_secs(1);
/// Unless a number of threads is asked for, a run works alone for so long. A shorter one does not repay their start.
const SHORT_RUN: Duration = Duration::from_millis(1);
/// A call is cut into at most so many parts.
pub(crate) const MOST_PARTS: usize = 8;

/// Until when there is no core to spare. Finding that out can double a short run, so one run tells the next.
static CROWDED_UNTIL: Deadline = Deadline::past();

/// The calling thread and its helpers, which start when they are first needed.
#[derive(Clone)]
pub(crate) struct Threads {
    wanted: Option<usize>,
    /// None if there is only the caller. Asking the system for its cores reads several files, so that waits too.
    helpers: Arc<OnceLock<Option<ThreadPool>>>,
    watch: Arc<Watch>,
}

struct Watch {
    linger_until: Deadline,
    alone_until: Deadline,
    lingering: AtomicUsize,
}

/// A time that threads share, in nanoseconds from the first use of any.
struct Deadline(AtomicU64);

impl Deadline {
    const fn past() -> Self {
        Self(AtomicU64::new(0))
    }

    fn after(wait: Duration) -> u64 {
        static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
        (ORIGIN.elapsed() + wait).as_nanos() as u64
    }

    fn set_in(&self, wait: Duration) {
        self.0.store(Self::after(wait), Relaxed);
    }

    fn is_ahead(&self) -> bool {
        Self::after(Duration::ZERO) < self.0.load(Relaxed)
    }
}

impl Watch {
    /// Keeps a helper awake while its run lasts, running the jobs that come meanwhile.
    fn linger<T>(&self, run: &Weak<T>) {
        while self.linger_until.is_ahead() && run.strong_count() > 0 {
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
        let watch = Watch { linger_until: Deadline::past(), alone_until: Deadline::past(), lingering: 0.into() };
        if wanted.is_none() {
            watch.alone_until.set_in(SHORT_RUN);
        }
        Self { wanted, helpers: Arc::default(), watch: Arc::new(watch) }
    }

    pub fn alone() -> &'static Self {
        static ALONE: LazyLock<Threads> = LazyLock::new(|| Threads::new(Some(1)));
        &ALONE
    }

    /// Runs a job beside the caller, and then starts the helpers for the large run that it prepares.
    ///
    /// It is left undone if there is to be one thread, or if there is no room for another.
    pub fn prepare(&self, job: impl FnOnce() + Send + 'static) {
        if self.wanted == Some(1) || self.is_crowded() {
            return;
        }
        let threads = self.clone();
        drop(std::thread::Builder::new().spawn(move || {
            job();
            if let Some(pool) = threads.helpers() {
                threads.watch.alone_until.set_in(Duration::ZERO);
                threads.keep_awake(pool, 1);
            }
        }));
    }

    /// Runs every job, and says whether all returned true.
    ///
    /// The caller works from the front and the helpers from the back, so a job's data tends to stay in one core's cache.
    pub fn all<I>(&self, jobs: I, run: impl Fn(I::Item) -> bool + Sync) -> bool
    where
        I: ExactSizeIterator + DoubleEndedIterator + Send,
    {
        let is_shared = jobs.len() > 1 && !self.watch.alone_until.is_ahead() && !self.is_crowded();
        let pool = if is_shared { self.helpers() } else { None };
        let count = jobs.len();
        let jobs = Mutex::new(jobs);
        let all = AtomicBool::new(true);
        self.share(pool, count, &|end| {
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

    /// A run that was given its number of threads goes by its own experience alone.
    fn is_crowded(&self) -> bool {
        self.wanted.is_none() && CROWDED_UNTIL.is_ahead()
    }

    fn helpers(&self) -> Option<&ThreadPool> {
        let start = || match self.wanted.unwrap_or_else(cores).min(MOST_PARTS) {
            0 | 1 => None,
            threads => ThreadPoolBuilder::new().num_threads(threads - 1).build().ok(),
        };
        self.helpers.get_or_init(start).as_ref()
    }

    /// Has the caller and the helpers `work` on so many jobs. It gives the number that it did.
    fn share(&self, pool: Option<&ThreadPool>, jobs: usize, work: &(dyn Fn(End) -> usize + Sync)) {
        let Some(pool) = pool else {
            work(End::Front);
            return;
        };
        let helpers = pool.current_num_threads().min(jobs - 1);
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
            let pause = LONGEST_ALONE.min(WAITS_ALONE * waited);
            self.watch.alone_until.set_in(pause);
            CROWDED_UNTIL.set_in(pause);
        } else {
            self.keep_awake(pool, helpers);
        }
    }

    fn keep_awake(&self, pool: &ThreadPool, helpers: usize) {
        self.watch.linger_until.set_in(LINGERING);
        while self.watch.lingering.load(Relaxed) < helpers {
            self.watch.lingering.fetch_add(1, Relaxed);
            let watch = self.watch.clone();
            let run = Arc::downgrade(&self.helpers);
            pool.spawn(move || watch.linger(&run));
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
