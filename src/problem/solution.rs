//! What a run returns.

use std::fmt;
use std::ops::Deref;

use crate::model::Weights;
use crate::solve::Summary;
use crate::trace::Trace;

/// The trained players and all that is known of them. Printing it gives a readable report.
///
/// The fields of the [`Summary`] can be read directly, as in `solution.status` and `solution.objective`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution<W, U = Weights> {
    /// Your model, trained, in evaluation mode, on the device and in the float type that it came in.
    pub model: W,
    /// The best response to it; in a game without a promise of concavity, the run's own adversary.
    pub adversary: U,
    /// `F` at the model, such as each group's loss or each constraint's value; empty in a game.
    pub components: Vec<f64>,
    /// The status, the objective, the certificate and the work done.
    pub summary: Summary,
    /// The measurements along the way.
    pub trace: Trace,
    /// Why the last checkpoint could not be written, if it could not. This is among the warnings too.
    pub checkpoint_failure: Option<String>,
    /// The adversary again, if the problem is linear in it.
    pub(super) weights: Option<Weights>,
}

impl<W, U> Solution<W, U> {
    /// The same solution with its model changed, as when only a part of it is to be saved.
    pub fn map_model<M>(self, change: impl FnOnce(W) -> M) -> Solution<M, U> {
        let Self { model, adversary, components, summary, trace, checkpoint_failure, weights } = self;
        Solution { model: change(model), adversary, components, summary, trace, checkpoint_failure, weights }
    }

    /// The same solution with `u` as its adversary if the problem is linear in it, and else an empty one.
    pub(crate) fn with_flat_adversary(self) -> Solution<W> {
        let Self { model, components, summary, trace, checkpoint_failure, weights, .. } = self;
        Solution {
            model,
            adversary: weights.clone().unwrap_or_default(),
            components,
            summary,
            trace,
            checkpoint_failure,
            weights,
        }
    }
}

impl<W, U> Deref for Solution<W, U> {
    type Target = Summary;

    fn deref(&self) -> &Summary {
        &self.summary
    }
}

impl<W, U> fmt::Display for Solution<W, U> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const SHOWN: usize = 5;
        write!(f, "{}", self.summary)?;
        let Some(weights) = self.weights.as_ref().filter(|weights| weights.values().len() > 1) else { return Ok(()) };
        let entry = |(at, weight): (usize, f64)| {
            let name = self
                .trace
                .adversary_names
                .get(at)
                .map_or_else(|| format!("u[{at}]"), |name| name.replace(char::is_control, " "));
            if weight == 0.0 || weight.abs() >= 1e-3 {
                format!("{name}: {:.4}", weight + 0.0)
            } else {
                format!("{name}: {weight:.2e}")
            }
        };
        let entries: Vec<String> = weights.heaviest(SHOWN).into_iter().map(entry).collect();
        write!(f, "\nadversary    {}", entries.join("; "))?;
        match weights.values().len() {
            len if len > SHOWN => write!(f, " (the largest of {len})"),
            _ => Ok(()),
        }
    }
}
