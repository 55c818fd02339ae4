//! The progress bar, and Ctrl-C.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

use cantle::solve::Progress;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::console::say;

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// An observer that draws a bar if standard error is a terminal, and stops the run after a Ctrl-C.
pub fn observer() -> impl FnMut(&Progress) -> ControlFlow<()> {
    // Without a handler Ctrl-C just ends the process, and the last checkpoint still stands.
    // A signal that the job was started to ignore stays ignored.
    let _ = ctrlc::try_set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
        say(format_args!("\nstopping after this epoch; press Ctrl-C again to quit at once"));
    });
    let style = ProgressStyle::with_template("{bar:24} epoch {pos}/{len}  {msg}  {elapsed}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = ProgressBar::new(0).with_style(style).with_finish(ProgressFinish::AndClear);
    move |progress| {
        if !bar.is_hidden() {
            bar.set_length(progress.limit as u64);
            bar.set_position(progress.epoch as u64);
            bar.set_message(format!(
                "objective {:.6}  gradient mapping {:.1e}",
                progress.record.objective, progress.record.gradient_mapping
            ));
        }
        if INTERRUPTED.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
