//! A tuned classifier beside an ordinary one, so that the price of robustness shows.

use std::fmt;

use cantle::learn::Tuned;
use cantle::{GroupMetrics, Metrics};

/// The widest column of names; longer ones stick out.
const MOST_NAME_WIDTH: usize = 200;

/// The out-of-fold figures of both, on the same folds.
pub struct Comparison {
    pub tuned: Metrics,
    pub ordinary: Metrics,
}

impl Comparison {
    pub fn new(tuned: &Tuned) -> Self {
        Self { tuned: tuned.out_of_fold.metrics.clone(), ordinary: tuned.ordinary.metrics.clone() }
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const WORST: &str = "worst group";
        let Self { tuned, ordinary } = self;
        let names = tuned.groups.iter().map(|group| group.name.chars().count());
        let width = names.fold(WORST.len(), usize::max).min(MOST_NAME_WIDTH);
        writeln!(f, "out of fold: accuracy on unseen rows, with 95% intervals")?;
        writeln!(f, "{:width$}      rows  {:22}  {:22}  change", "group", "tuned", "ordinary")?;
        for (ours, theirs) in tuned.groups.iter().zip(&ordinary.groups) {
            let name = ours.name.replace(char::is_control, " ");
            let change = ours.accuracy - theirs.accuracy;
            writeln!(f, "{name:width$}{:10}  {}  {}  {change:+.3}", ours.rows, estimate(ours), estimate(theirs))?;
        }
        for (name, ours, theirs) in [
            (WORST, tuned.worst_group_accuracy, ordinary.worst_group_accuracy),
            ("all", tuned.accuracy, ordinary.accuracy),
        ] {
            writeln!(f, "{name:width$}{:10}  {ours:<22.3}  {theirs:<22.3}  {:+.3}", "", ours - theirs)?;
        }
        Ok(())
    }
}

fn estimate(GroupMetrics { accuracy, accuracy_interval: [low, high], .. }: &GroupMetrics) -> String {
    format!("{accuracy:.3} ({low:.3} to {high:.3})")
}
