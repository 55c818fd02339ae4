//! What a method may know of the run's limits.

use std::time::Instant;

pub(crate) struct Limits {
    /// The user's bound on the residuals.
    pub tolerance: Option<f64>,
    /// When the time is up. It is there only during set-up: an epoch is never cut short, so that a run can resume.
    pub deadline: Option<Instant>,
}

impl Limits {
    pub fn is_out_of_time(&self) -> bool {
        self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}
