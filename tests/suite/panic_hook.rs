//! A user's panic hook. The hook belongs to the process, so the check runs in a process of its own.

use std::panic::{catch_unwind, set_hook, take_hook};
use std::process::Command;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use cantle::prelude::*;

use crate::support::*;

const ALONE: &str = "CANTLE_TEST_ALONE";

/// Sets a hook that counts its calls, and gives the count and the hook's address.
fn counting_hook() -> (Arc<AtomicUsize>, usize) {
    let calls = Arc::new(AtomicUsize::new(0));
    let counted = calls.clone();
    let hook = Box::new(move |_: &std::panic::PanicHookInfo| _ = counted.fetch_add(1, SeqCst));
    let address = std::ptr::from_ref(&*hook).addr();
    set_hook(hook);
    (calls, address)
}

fn taken_address() -> usize {
    std::ptr::from_ref(&*take_hook()).addr()
}

#[test]
fn a_users_hook_gets_its_own_panics_and_is_put_back() {
    if std::env::var_os(ALONE).is_none() {
        let name = "panic_hook::a_users_hook_gets_its_own_panics_and_is_put_back";
        let output = Command::new(std::env::current_exe().unwrap()).args(["--exact", name]).env(ALONE, "1").output();
        return says(&String::from_utf8_lossy(&output.unwrap().stdout), &["1 passed"]);
    }
    let data = sample(10, 3, 2, 1);
    let sound = || minimize(classifier(&data), &data).epochs(0);

    let (calls, address) = counting_hook();
    let is_refused = minimize_with(linear(3, 1), &data, |_, _| panic!("in the model")).solve().is_err();
    let panicking_observer = sound().observe(|_| {
        drop(catch_unwind(|| panic!("in the user's own code")));
        ControlFlow::Continue(())
    });
    panicking_observer.solve().unwrap();
    assert_eq!((taken_address(), is_refused, calls.load(SeqCst)), (address, true, 1));

    let mut address = 0;
    let setting_observer = sound().observe(|_| {
        address = counting_hook().1;
        ControlFlow::Continue(())
    });
    setting_observer.solve().unwrap();
    assert_eq!(taken_address(), address, "a hook that is set during a run stays");
}
