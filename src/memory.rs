//! Refuses a run that cannot fit, since an allocation that fails would end the process.

use crate::error::{Error, Result};

/// Below this, asking the system is not worth its time.
const UNCHECKED_BYTES: usize = 32 << 20;

/// The bytes for each weight that a stage of a run adds, at the least.
#[derive(Clone, Copy)]
pub(crate) enum Need {
    /// Working copies, the engines' checks, and the vectors of any method.
    Run = 120,
    /// The pairs and trials of `auto`'s certified route.
    QuasiNewton = 150,
    /// The moments and averages of its adaptive route.
    Adaptive = 70,
}

pub(crate) fn check(weights: usize, need: Need) -> Result<()> {
    let bytes = weights.saturating_mul(need as usize);
    if bytes < UNCHECKED_BYTES || (can_reserve(bytes) && container_limit().is_none_or(|limit| bytes <= limit)) {
        return Ok(());
    }
    Err(Error::Model(format!(
        "its {weights} weights need at least {:.1} GB more memory, which this process cannot get; use fewer features \
         or narrower layers, or allow it more",
        bytes as f64 / 1e9
    )))
}

/// The pages are never touched, so this costs nothing. It fails beyond a cap on the process, or the machine's memory.
fn can_reserve(bytes: usize) -> bool {
    let mut room = Vec::<u8>::new();
    let is_granted = room.try_reserve_exact(bytes).is_ok();
    std::hint::black_box(room);
    is_granted
}

/// A Linux container grants any reservation, and ends the process once it uses more than this.
fn container_limit() -> Option<usize> {
    std::fs::read_to_string("/sys/fs/cgroup/memory.max").ok()?.trim().parse().ok()
}
