//! A report as a file.

use std::path::Path;

use super::contents::{Report, Role};
use crate::error::{Error, Result};
use crate::learn::metrics::Metrics;
use crate::trace::{Plot, page};

impl Report {
    /// Writes the page to an `.html` file, or the charts of accuracy and of the run to an `.svg` one, whole or not at all.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        match &page::extension(path)[..] {
            "html" | "htm" => page::write(path, Ok(self.html())),
            "svg" => self.plot().save(path),
            _ => Err(Error::setting("report", format!("{} must end in .html or .svg", path.display()))),
        }
    }

    fn plot(&self) -> Plot {
        let estimates = |metrics: &Metrics| {
            Vec::from_iter(
                metrics.groups.iter().map(|group| (group.name.clone(), group.accuracy, group.accuracy_interval)),
            )
        };
        let mut plot = self.run.as_ref().map_or_else(Plot::new, |run| run.plot());
        for (role, metrics) in self.parts.iter().filter_map(|part| Some((&part.role, part.audit.metrics()?))) {
            let accuracies = metrics.groups.iter().map(|group| (&group.name, group.accuracy));
            plot = match role {
                Role::Train => plot.accuracies("Accuracy by group: training rows", accuracies),
                Role::Validation(_) => plot.accuracies("Accuracy by group: validation rows", accuracies),
                Role::Test(_) | Role::Evaluated => plot
                    .accuracies("Accuracy by group: test rows", accuracies)
                    .intervals("Accuracy on test rows, with 95% intervals", "this model", estimates(metrics)),
                Role::OutOfFold => {
                    let title = "Accuracy out of fold, with 95% intervals";
                    let ordinary = self.tuning.as_ref().and_then(|tuning| tuning.ordinary.as_ref()?.audit.metrics());
                    plot.intervals(title, "tuned", estimates(metrics)).intervals(
                        title,
                        "ordinary",
                        ordinary.map(estimates).unwrap_or_default(),
                    )
                }
            };
        }
        plot
    }
}
