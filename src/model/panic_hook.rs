//! Keeps a model's panics from being printed, since they become errors. Some are even expected: a model that reads a
//! tensor's value panics when it is recorded, and then runs on the tape.
//!
//! Only a panic hook can do that. Ours is in place only while Cantle runs a model, passes every other panic on to the
//! user's, and then puts that very hook back.

use std::cell::{Cell, RefCell};
use std::panic::{PanicHookInfo, set_hook, take_hook};
use std::sync::{Arc, Mutex, PoisonError};

type Hook = Box<dyn Fn(&PanicHookInfo) + Send + Sync>;

thread_local! {
    /// Whether this thread is inside a model's code.
    pub(super) static IN_MODEL: Cell<bool> = const { Cell::new(false) };
    /// Where that code last panicked.
    pub(super) static PANIC_PLACE: RefCell<String> = const { RefCell::new(String::new()) };
}

struct Installed {
    holders: usize,
    /// The user's hook, which ours shares.
    earlier: Arc<Hook>,
    /// The address of ours, by which it is told from one that the user has set meanwhile.
    address: usize,
}

static INSTALLED: Mutex<Option<Installed>> = Mutex::new(None);

/// Holds our hook in place. A run holds one throughout, so that the hook is not swapped for each call of its model.
pub(crate) struct QuietHook {
    is_counted: bool,
}

impl QuietHook {
    pub fn hold() -> Self {
        // A thread that is unwinding may not change the hook.
        let is_counted = !std::thread::panicking();
        if is_counted {
            INSTALLED.lock().unwrap_or_else(PoisonError::into_inner).get_or_insert_with(install).holders += 1;
        }
        Self { is_counted }
    }
}

impl Drop for QuietHook {
    fn drop(&mut self) {
        let mut installed = INSTALLED.lock().unwrap_or_else(PoisonError::into_inner);
        let Some(ours) = installed.as_mut().filter(|_| self.is_counted) else { return };
        ours.holders -= 1;
        // If this thread is unwinding, the next holder removes the hook.
        if let Some(ours) = installed.take_if(|ours| ours.holders == 0 && !std::thread::panicking()) {
            remove(ours);
        }
    }
}

fn address(hook: &Hook) -> usize {
    std::ptr::from_ref(&**hook).addr()
}

fn install() -> Installed {
    let earlier = Arc::new(take_hook());
    let passed_on = earlier.clone();
    let ours: Hook = Box::new(move |info| match info.location() {
        Some(at) if IN_MODEL.get() => PANIC_PLACE.set(format!("{}:{}", at.file(), at.line())),
        _ => passed_on(info),
    });
    let address = address(&ours);
    set_hook(ours);
    Installed { holders: 0, earlier, address }
}

fn remove(ours: Installed) {
    let current = take_hook();
    let still_exists = Arc::strong_count(&ours.earlier) > 1;
    if !(still_exists && address(&current) == ours.address) {
        return set_hook(current);
    }
    drop(current);
    if let Some(earlier) = Arc::into_inner(ours.earlier) {
        set_hook(earlier);
    }
}
