//! Notes, the progress bar, and Ctrl-C.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use cantle::learn::Event;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::console::{print_note, say};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Whether Ctrl-C has been pressed since this was first asked. Before that, as while a file loads, it ends the process.
pub fn is_interrupted() -> bool {
    static LISTENING: Once = Once::new();
    // A signal that the job was started to ignore stays ignored.
    LISTENING.call_once(|| {
        let _ = ctrlc::try_set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                std::process::exit(130);
            }
            say(format_args!("\nstopping after this epoch; press Ctrl-C again to quit at once"));
        });
    });
    INTERRUPTED.load(Ordering::Relaxed)
}

/// An observer that passes on the notes, and shows the progress if standard error is a terminal.
pub fn observer() -> impl Fn(Event) + Send + Sync {
    let style = ProgressStyle::with_template("{spinner} {wide_msg} {elapsed}")
        .unwrap_or_else(|_| ProgressStyle::default_spinner());
    let bar = ProgressBar::new_spinner().with_style(style).with_finish(ProgressFinish::AndClear);
    let narrate = narrator();
    move |event| match event {
        Event::Note(file, note) => print_note(file.map(|file| file.display()), note),
        _ if bar.is_hidden() => {}
        _ => narrate(event).into_iter().for_each(|line| bar.set_message(line)),
    }
}

/// Puts a job's progress into a line.
pub fn narrator() -> impl Fn(Event) -> Option<String> + Send + Sync {
    let trials = AtomicUsize::new(0);
    move |event| match event {
        Event::Epoch(progress) => Some(format!(
            "epoch {}/{}  objective {:.6}  gradient mapping {:.1e}",
            progress.epoch, progress.limit, progress.record.objective, progress.record.gradient_mapping
        )),
        Event::Trial(recipe, _) => {
            let score = if recipe.hidden.is_empty() { "a linear score" } else { "a network" };
            Some(format!(
                "trial {}: {score} with a ridge of {:e}",
                1 + trials.fetch_add(1, Ordering::Relaxed),
                recipe.l2
            ))
        }
        Event::Round(number) => Some(format!("round {number} of meeting the bounds")),
        _ => None,
    }
}
