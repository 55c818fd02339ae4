//! Turns a panic in a model into an error.
//!
//! burn reports a wrong shape by panicking, so there is no other way to give a typed error for one.

use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};

use super::panic_hook::{IN_MODEL, PANIC_PLACE, QuietHook};
use crate::error::{Error, Result};

/// Runs a model's code. Its panic prints nothing; panics elsewhere reach the user's hook.
///
/// This is compiled anew for each caller and each model, so the work is left to functions that are not generic.
pub(crate) fn guarded<T>(run: impl FnOnce() -> T) -> Result<T> {
    let _quiet = QuietHook::hold();
    let outer = IN_MODEL.replace(true);
    let result = catch_unwind(AssertUnwindSafe(run));
    IN_MODEL.set(outer);
    result.map_err(explain)
}

fn explain(payload: Box<dyn Any + Send>) -> Error {
    if let Some(Refusal(message)) = payload.downcast_ref() {
        return Error::Model(message.clone());
    }
    let text = payload.downcast_ref::<String>().map(String::as_str).or(payload.downcast_ref::<&str>().copied());
    let text = text.unwrap_or("it panicked").split_whitespace().collect::<Vec<_>>().join(" ");
    // A place inside burn tells the user nothing.
    let at =
        Some(PANIC_PLACE.take()).filter(|at| !at.contains("burn-")).map(|at| format!(" (at {at})")).unwrap_or_default();
    let advice = match text.to_lowercase() {
        lower if lower.contains("dtype") || lower.contains("data type") => {
            "make constants with `fixed` or `Block::constant`, which follow the run's precision, and write `mask.cast(x.dtype())` for `mask.float()`"
        }
        _ => {
            "check its shapes: it is tried on batches of a few rows, and a parameter with a slice for each row is read with `Block::own`"
        }
    };
    Error::Model(format!("{text}{at}; {advice}"))
}

/// Stops a model's forward pass with a message that is complete as it is.
pub(super) fn refuse(message: String) -> ! {
    std::panic::resume_unwind(Box::new(Refusal(message)))
}

struct Refusal(String);
