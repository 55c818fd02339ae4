//! Turns at burn's random generator, of which each backend has one for the whole process.

use std::cell::Cell;
use std::sync::{Mutex, MutexGuard, PoisonError};

use burn::module::Module;

use super::device::{cpu_devices, is_cpu};
use super::layout::export;

static GENERATOR: Mutex<()> = Mutex::new(());

thread_local! {
    static HAS_TURN: Cell<bool> = const { Cell::new(false) };
}

/// While this lives, no other thread draws through Cantle. A thread that has the turn can take it again.
pub(crate) struct Turn(Option<MutexGuard<'static, ()>>);

impl Turn {
    pub fn take() -> Self {
        let is_first = !HAS_TURN.replace(true);
        Self(is_first.then(|| GENERATOR.lock().unwrap_or_else(PoisonError::into_inner)))
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        HAS_TURN.set(self.0.is_none());
    }
}

/// Builds a module whose first weights come from the seed, whatever other threads build or solve meanwhile.
///
/// `device.seed(0)` does not do that: burn's layers draw only when they are first used, from a generator that the
/// whole process shares. Code that draws from it outside `seeded` and outside a run can still come between.
///
/// ```
/// use cantle::burn::nn::LinearConfig;
///
/// let build = || LinearConfig::new(2, 8).init(&cantle::default_device());
/// let [first, second] = [cantle::seeded(7, build), cantle::seeded(7, build)];
/// assert_eq!(first.weight.val().into_data(), second.weight.val().into_data());
/// ```
pub fn seeded<M: Module>(seed: u64, build: impl FnOnce() -> M) -> M {
    let _turn = Turn::take();
    cpu_devices().for_each(|device| device.seed(seed));
    let module = build();
    // Only the module can say which other devices it uses.
    module.devices().iter().filter(|device| !is_cpu(device)).for_each(|device| device.seed(seed));
    // Reading the parameters makes them draw.
    export(&module);
    module
}
