//! `--fair` and `--min-recall`.

use cantle::learn::{Criterion, Fairness};

use crate::arguments::Model;
use crate::choices::CriterionName;

const DEFAULT_SLACK: f64 = 0.02;

/// The bounds that the flags ask for, if any.
pub fn bounds(flags: &Model) -> Option<Fairness> {
    let mut fairness = Fairness::new();
    if let Some(name) = flags.fair {
        let criterion = match name {
            CriterionName::Parity => Criterion::Parity,
            CriterionName::Opportunity => Criterion::Opportunity,
            CriterionName::Odds => Criterion::Odds,
        };
        fairness = fairness.gap(criterion, flags.slack.unwrap_or(DEFAULT_SLACK));
    }
    if let Some(share) = flags.min_recall {
        fairness = fairness.min_recall(share);
    }
    (fairness != Fairness::new()).then_some(fairness)
}
