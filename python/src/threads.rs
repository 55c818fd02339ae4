//! The threads that do the work while Python's lock is released.
//!
//! rayon's global pool is never used, since a process that Python forks would inherit it without its threads.

use std::sync::{Arc, Mutex, PoisonError};

use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

/// As much as a main thread has.
const STACK_BYTES: usize = 8 << 20;

/// A new pool, with no more threads than are asked for or than there are cores.
pub fn pool(threads: Option<usize>) -> PyResult<ThreadPool> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let builder = ThreadPoolBuilder::new().num_threads(threads.unwrap_or(cores).min(cores)).stack_size(STACK_BYTES);
    builder.build().map_err(|error| PyRuntimeError::new_err(format!("threads cannot be started: {error}")))
}

/// Does a short job in this process's own pool.
pub fn run<T: Send>(py: Python, job: impl FnOnce() -> cantle::Result<T> + Send) -> PyResult<T> {
    static SHARED: Mutex<Option<(u32, Arc<ThreadPool>)>> = Mutex::new(None);
    let mut shared = SHARED.lock().unwrap_or_else(PoisonError::into_inner);
    let own = match &*shared {
        Some((process, own)) if *process == std::process::id() => own.clone(),
        _ => {
            let own = Arc::new(pool(None)?);
            // A parent's pool cannot be shut down from here.
            std::mem::forget(shared.replace((std::process::id(), own.clone())));
            own
        }
    };
    drop(shared);
    py.detach(|| own.install(job)).map_err(crate::errors::raise)
}
