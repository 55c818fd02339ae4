//! How every fit within one job is run.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::{Arc, OnceLock};
use std::time::Instant;

use burn::tensor::Device;

use super::recipe::{Numbers, Recipe};
use crate::data::Note;
use crate::error::Result;
use crate::solve::{Method, Progress, Settings, Status};

type MethodMaker<'a> = dyn Fn() -> Result<Box<dyn Method>> + Send + Sync + 'a;

/// The settings, the method, the device, the time limit, interruption and progress, which hold for every fit of a
/// [`Pipeline`](super::Pipeline): the folds of tuning and the rounds of a bound included.
#[derive(Clone, Default)]
#[must_use]
pub struct RunContext<'a> {
    pub(super) settings: Settings,
    pub(super) method: Option<Arc<MethodMaker<'a>>>,
    pub(super) device: Option<Device>,
    is_interrupted: Option<Arc<dyn Fn() -> bool + Send + Sync + 'a>>,
    observer: Option<Arc<Observer<'a>>>,
    /// When the first fit began, from which the time limit counts.
    began: Arc<OnceLock<Instant>>,
}

type Observer<'a> = dyn Fn(Event) + Send + Sync + 'a;

/// What a job tells of as it goes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'e> {
    /// Something to tell the user before training starts, and the file that it is about, if any.
    Note(Option<&'e Path>, &'e Note),
    /// An epoch of a fit on all rows has ended.
    Epoch(&'e Progress<'e>),
    /// Tuning starts a trial.
    Trial(&'e Recipe, Numbers),
    /// A bound's round of this number starts.
    Round(usize),
}

impl<'a> RunContext<'a> {
    /// The settings' time limit is for all fits together.
    pub fn new(settings: Settings) -> Self {
        Self { settings, ..Self::default() }
    }

    /// Solves each fit with a method that this makes, in place of `auto`.
    pub fn method(self, make: impl Fn() -> Result<Box<dyn Method>> + Send + Sync + 'a) -> Self {
        Self { method: Some(Arc::new(make)), ..self }
    }

    /// As [`Problem::device`](crate::Problem::device).
    pub fn device(self, device: Device) -> Self {
        Self { device: Some(device), ..self }
    }

    /// Once this gives true, the job ends within an epoch with its best model so far, and the status `Interrupted`.
    pub fn interrupt_when(self, is_interrupted: impl Fn() -> bool + Send + Sync + 'a) -> Self {
        Self { is_interrupted: Some(Arc::new(is_interrupted)), ..self }
    }

    /// Sets an observer, which any thread may call.
    pub fn observe(self, observer: impl Fn(Event) + Send + Sync + 'a) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    pub(super) fn tell(&self, event: Event) {
        self.observer.iter().for_each(|observer| observer(event));
    }

    /// Why no more work should start, if none should.
    pub(super) fn stop(&self) -> Option<Status> {
        if self.is_interrupted() {
            return Some(Status::Interrupted);
        }
        self.seconds_left().filter(|&left| left <= 0.0).map(|_| Status::TimeLimit)
    }

    fn is_interrupted(&self) -> bool {
        self.is_interrupted.as_ref().is_some_and(|is_interrupted| is_interrupted())
    }

    fn seconds_left(&self) -> Option<f64> {
        let seconds = self.seconds();
        Some(self.settings.time_limit? - seconds)
    }

    /// The time since the first fit began.
    pub(super) fn seconds(&self) -> f64 {
        self.began.get_or_init(Instant::now).elapsed().as_secs_f64()
    }

    /// The settings of a fit that starts now.
    pub(super) fn settings_now(&self) -> Settings {
        Settings { time_limit: self.seconds_left().map(|left| left.max(f64::MIN_POSITIVE)), ..self.settings.clone() }
    }

    /// The same job with other settings.
    pub(super) fn with(&self, change: impl FnOnce(&mut Settings)) -> Self {
        let mut changed = self.clone();
        change(&mut changed.settings);
        changed
    }

    /// The same for one of many fits, whose epochs are not worth telling of.
    pub(super) fn quiet(&self) -> Self {
        Self { observer: None, ..self.clone() }
    }

    /// An observer of one fit.
    pub(super) fn watcher(&self) -> impl FnMut(&Progress) -> ControlFlow<()> + use<'a> {
        let context = self.clone();
        move |progress| {
            context.tell(Event::Epoch(progress));
            if context.is_interrupted() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        }
    }
}
