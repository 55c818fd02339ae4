//! Training, from the command line's own flags, so that a parameter cannot come to mean something else here.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError, mpsc};
use std::time::Duration;

use cantle::learn::Trained;
use clap::Parser;
use pyo3::prelude::*;

use crate::command::arguments::Train;
use crate::command::progress::narrator;
use crate::errors::{Error, raise};
use crate::model::Model;
use crate::report::Document;
use crate::rows::Rows;
use crate::threads;

/// How often Python gets to handle Ctrl-C and to show progress.
const POLL: Duration = Duration::from_millis(100);

#[derive(Parser)]
#[command(allow_negative_numbers = true, disable_help_flag = true)]
struct Flags {
    #[command(flatten)]
    train: Train,
}

/// The flags that take lists. They come apart from the others, as a name may have a comma.
#[derive(FromPyObject)]
pub struct Lists {
    group: Vec<String>,
    drop: Vec<String>,
    categorical: Vec<String>,
    missing: Option<Vec<String>>,
}

fn parse(flags: Vec<String>, lists: Lists) -> PyResult<Train> {
    let words = ["fit".into(), "X".into()].into_iter().chain(flags);
    let mut train = Flags::try_parse_from(words).map_err(|error| Error::new_err(error.to_string()))?.train;
    (train.columns.group, train.columns.drop, train.columns.categorical) = (lists.group, lists.drop, lists.categorical);
    train.layout.missing = lists.missing;
    Ok(train)
}

/// Gives the model and its report. `call` is what the page names as the command, and `show` gets lines of progress.
#[pyfunction]
pub fn train(
    py: Python,
    rows: &Rows,
    flags: Vec<String>,
    lists: Lists,
    call: String,
    show: Option<Py<PyAny>>,
) -> PyResult<(Model, Document)> {
    let arguments = parse(flags, lists)?;
    arguments.solver.method().map_err(raise)?;
    let pipeline = arguments.pipeline().map_err(raise)?.with_baseline().command(call);
    let pool = threads::pool(arguments.run.threads)?;

    let (is_interrupted, latest_line, narrate) = (AtomicBool::new(false), Mutex::new(None), narrator());
    let line = || latest_line.lock().unwrap_or_else(PoisonError::into_inner);
    let job = || {
        let context = arguments.context()?.interrupt_when(|| is_interrupted.load(Ordering::Relaxed));
        let context = context.observe(|event| narrate(event).into_iter().for_each(|new| *line() = Some(new)));
        let Trained { fit, report, .. } = pipeline.run(rows.source()?, context)?;
        Ok((fit.to_bytes()?, report))
    };
    let attend_to_python = |py: Python| {
        py.check_signals()?;
        let news = line().take();
        show.as_ref().zip(news).map_or(Ok(()), |(show, news)| show.call1(py, (news,)).map(drop))
    };

    let (file, report) = py.detach(|| {
        let (sender, receiver) = mpsc::channel::<cantle::Result<_>>();
        pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(job())));
            loop {
                let ended = receiver.recv_timeout(POLL);
                // The scope waits for the job, which ends within an epoch.
                Python::attach(attend_to_python).inspect_err(|_| is_interrupted.store(true, Ordering::Relaxed))?;
                match ended {
                    Ok(outcome) => return outcome.map_err(raise),
                    Err(mpsc::RecvTimeoutError::Timeout) => {}
                    Err(mpsc::RecvTimeoutError::Disconnected) => return Err(Error::new_err("training has failed")),
                }
            }
        })
    })?;
    Ok((Model::new(file)?, report.into()))
}
