//! What a report holds.

use serde::Serialize;

use crate::data::{Dataset, Note};
use crate::learn::audit::Audit;
use crate::learn::fair::Rates;
use crate::learn::importance::Importance;
use crate::learn::metrics::Metrics;
use crate::learn::objective::Objective;
use crate::learn::predictor::Predictor;
use crate::learn::recipe::{Numbers, Recipe};
use crate::models::Threat;
use crate::solve::Summary;
use crate::trace::{Plot, Trace};

/// What training or an evaluation found. Printing it gives the command line's text, and it serialises as its JSON.
#[derive(Clone, Debug)]
pub struct Report {
    pub(in crate::learn) subject: Subject,
    pub(in crate::learn) predictor: Predictor,
    /// The figures on each set of rows. Those that say most of new rows come last.
    pub(in crate::learn) parts: Vec<Part>,
    /// What the readers said, each with its file if it has one.
    pub(in crate::learn) notes: Vec<(Option<String>, Note)>,
    /// The warnings of the solver and on the results.
    pub(in crate::learn) late_warnings: Vec<String>,
    pub(in crate::learn) run: Option<Run>,
    pub(in crate::learn) tuning: Option<TuningSummary>,
    pub(in crate::learn) bounds: Option<Bounds>,
    pub(in crate::learn) baseline: Option<Baseline>,
    pub(in crate::learn) attack: Option<(Threat, Metrics)>,
}

/// What was trained or evaluated, and on what.
#[derive(Clone, Debug)]
pub(in crate::learn) struct Subject {
    pub file: Option<String>,
    pub rows: usize,
    pub features: usize,
    /// The columns of the groups.
    pub groups: Vec<String>,
    pub is_weighted: bool,
    pub design: Design,
    pub command: Option<String>,
}

/// How rows were set aside.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "kind", rename_all = "kebab-case")]
pub(in crate::learn) enum Design {
    Random,
    BySubject { column: Option<String> },
    ByTime { column: Option<String> },
}

#[derive(Clone, Debug, PartialEq)]
pub(in crate::learn) enum Role {
    Train,
    /// With its file, unless it is a share of the training file's rows.
    Validation(Option<String>),
    OutOfFold,
    Test(Option<String>),
    Evaluated,
}

#[derive(Clone, Debug)]
pub(in crate::learn) struct Part {
    pub role: Role,
    pub audit: Audit,
    /// The bounded rates on these rows.
    pub rates: Option<Rates>,
    /// Out of fold, each fold's own figures.
    pub folds: Vec<FoldFigures>,
}

#[derive(Clone, Debug, Serialize)]
pub(in crate::learn) struct FoldFigures {
    /// The site that it holds, if it holds one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub site: Option<String>,
    pub rows: usize,
    pub training_rows: usize,
    /// The latest time that it was trained on, and the earliest that it holds.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub trained_until: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tested_from: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accuracy: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub auc: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rmse: Option<f64>,
}

/// The solver's side of training.
#[derive(Clone, Debug)]
pub(in crate::learn) struct Run {
    pub recipe: Recipe,
    pub summary: Summary,
    pub trace: Trace,
    /// The adversary's weight on each group of the training rows, with its name.
    pub group_weights: Vec<(String, f64)>,
    /// The numbers in the file of its heaviest rows, with their weights.
    pub heaviest_rows: Vec<(usize, f64)>,
    /// Its weights on the four losses of `worst-loss`.
    pub loss_weights: Vec<f64>,
    pub importances: Vec<Importance>,
    pub load_seconds: f64,
    pub solve_seconds: f64,
}

#[derive(Clone, Debug)]
pub(in crate::learn) struct TuningSummary {
    pub numbers: Numbers,
    pub epochs: Option<usize>,
    /// Whether the user gave the hidden layers.
    pub kept_hidden: bool,
    /// The same scorer for the mean loss, out of fold; none if tuning was stopped.
    pub ordinary: Option<Baseline>,
}

/// The same scorer, trained for the mean loss.
#[derive(Clone, Debug)]
pub(in crate::learn) struct Baseline {
    pub audit: Audit,
    /// Its figures with the threshold at which the classes count alike. A regression has none.
    pub balanced: Option<Metrics>,
}

#[derive(Clone, Debug)]
pub(in crate::learn) struct Bounds {
    /// The rows on which they were set.
    pub set_on: Role,
    /// From the returned model to that without bounds, on the rows of the last part. One alone if the bounds cost nothing.
    pub trade_off: Vec<TradeOff>,
}

/// A classifier whose scores are a mix of the returned model's and of that without bounds.
#[derive(Clone, Debug, Serialize)]
pub(in crate::learn) struct TradeOff {
    /// The latter's share.
    pub unbounded_share: f64,
    pub accuracy: f64,
    /// The value of each bound.
    pub values: Vec<f64>,
}

impl TradeOff {
    pub(super) fn name(&self) -> &'static str {
        match self.unbounded_share {
            0.0 => "this model",
            1.0 => "no bound",
            _ => "looser",
        }
    }
}

impl Run {
    /// The charts of the run. Under `balanced` the weights are constant, which says nothing.
    pub(super) fn plot(&self) -> Plot {
        let plot = Plot::new().run(self.trace.method.split(':').next().unwrap_or_default(), &self.trace);
        if self.recipe.objective == Objective::Balanced { plot.without_adversary() } else { plot }
    }
}

impl Design {
    pub fn of(data: &Dataset, split_by: Option<String>, time: Option<String>) -> Self {
        match (data.subjects(), data.times()) {
            (Some(_), _) => Self::BySubject { column: split_by },
            (_, Some(_)) => Self::ByTime { column: time },
            _ => Self::Random,
        }
    }
}

impl Report {
    /// The part that says most of new rows.
    pub(super) fn main_part(&self) -> &Part {
        &self.parts[self.parts.len() - 1]
    }

    pub(super) fn part(&self, is_wanted: impl Fn(&Role) -> bool) -> Option<&Part> {
        self.parts.iter().find(|part| is_wanted(&part.role))
    }

    /// An ordinary model on the rows of the main part.
    pub(super) fn main_baseline(&self) -> Option<&Baseline> {
        match self.main_part().role {
            Role::OutOfFold => self.tuning.as_ref()?.ordinary.as_ref(),
            _ => self.baseline.as_ref(),
        }
    }

    /// What the readers said, each with the name of its file if it has one.
    pub fn notes(&self) -> &[(Option<String>, Note)] {
        &self.notes
    }

    /// All that the user should act on: the readers' warnings, the solver's, and those on the results.
    pub fn warnings(&self) -> Vec<String> {
        let early = self.notes.iter().filter(|(_, note)| matches!(note, Note::Warning(_)));
        let early =
            early.map(|(file, note)| file.as_ref().map_or_else(|| note.to_string(), |file| format!("{file}: {note}")));
        early.chain(self.late_warnings.iter().cloned()).collect()
    }
}
