//! Several charts as one SVG picture or one HTML page.

use std::path::Path;

use super::chart::{Chart, Curve, Estimate, Horizontal, scaled_title, spans_decades};
use super::{Trace, own_measure, page};
use crate::error::{Error, Result};
use crate::solve::{Record, Status};

/// The most adversary's entries, and the most groups, that one chart shows.
const MOST_CURVES: usize = 9;
const MOST_BARS: usize = 40;

/// What runs are plotted against.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Axis {
    /// Epochs.
    #[default]
    Epochs,
    /// Seconds.
    Seconds,
    /// Oracle calls: the values and gradients of a row. Unlike epochs, they count what extragradient pays.
    Calls,
}

impl Axis {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Epochs => "epochs",
            Self::Seconds => "seconds",
            Self::Calls => "oracle calls",
        }
    }

    pub(crate) fn of(self, record: &Record) -> f64 {
        let calls = record.calls;
        match self {
            Self::Epochs => record.epoch as f64,
            Self::Seconds => record.seconds,
            Self::Calls => calls.values as f64 + calls.w_gradients as f64 + calls.u_gradients as f64,
        }
    }
}

/// Charts of the objective, the gradient mapping, your own measures, validation, the adversary's weights and accuracy by group.
///
/// ```no_run
/// # use cantle::trace::{Plot, Trace};
/// Plot::new().run("frozen", &Trace::open("a.jsonl")?).run("auto", &Trace::open("b.jsonl")?).save("runs.svg")?;
/// # Ok::<(), cantle::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Plot {
    runs: Vec<(String, Trace)>,
    accuracies: Vec<(String, Vec<(String, f64)>)>,
    intervals: Vec<(String, Vec<Estimate>)>,
    texts: Vec<String>,
    axis: Axis,
    optimum: Option<f64>,
    hide_adversary: bool,
}

impl Plot {
    /// An empty plot.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a run under a name.
    pub fn run(mut self, name: impl Into<String>, trace: &Trace) -> Self {
        self.runs.push((name.into(), Trace { steps: Vec::new(), ..trace.clone() }));
        self
    }

    /// Adds a bar chart of each group's name and accuracy.
    pub fn accuracies(
        mut self,
        title: impl Into<String>,
        groups: impl IntoIterator<Item = (impl Into<String>, f64)>,
    ) -> Self {
        self.accuracies
            .push((title.into(), groups.into_iter().map(|(name, accuracy)| (name.into(), accuracy)).collect()));
        self
    }

    /// Adds a classifier's name, accuracy and interval for each group to the chart with this title, which comes
    /// before those of the runs. Several classifiers under one title are drawn side by side.
    pub fn intervals(
        mut self,
        title: &str,
        classifier: &str,
        groups: impl IntoIterator<Item = (impl Into<String>, f64, [f64; 2])>,
    ) -> Self {
        let estimates = groups.into_iter().map(|(group, accuracy, interval)| Estimate {
            classifier: classifier.into(),
            group: group.into(),
            accuracy,
            interval,
        });
        match self.intervals.iter_mut().find(|(known, _)| known == title) {
            Some((_, earlier)) => earlier.extend(estimates),
            None => self.intervals.push((title.into(), estimates.collect())),
        }
        self
    }

    /// Adds text, such as a printed solution, above the charts of an HTML page.
    pub fn text(mut self, text: impl ToString) -> Self {
        self.texts.push(text.to_string());
        self
    }

    /// Sets the horizontal axis.
    pub fn axis(self, axis: Axis) -> Self {
        Self { axis, ..self }
    }

    /// Draws the objective as its distance above a known optimum, on a log scale, which tells close runs apart.
    pub fn above(self, optimum: f64) -> Self {
        Self { optimum: Some(optimum), ..self }
    }

    /// Leaves out the charts of the adversary, of which there is otherwise one for each run that recorded it.
    pub fn without_adversary(self) -> Self {
        Self { hide_adversary: true, ..self }
    }

    /// Writes an `.svg` picture, or an `.html` page that needs no network. Standard output gets the page.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        let charts = self.charts();
        let text = match &page::extension(path)[..] {
            _ if charts.is_empty() => return Err(Error::setting("plot", "it is empty; add a run")),
            "svg" => page::svg(&charts),
            "html" | "htm" => {
                let texts: String =
                    self.texts.iter().map(|text| format!("<pre>{}</pre>\n", page::escape(text))).collect();
                page::separate_svgs(&charts).map(|charts| page::html("Cantle report", &(texts + &charts)))
            }
            _ => return Err(Error::setting("plot", format!("{} must end in .svg or .html", path.display()))),
        };
        page::write(path, text)
    }

    fn lines(&self, title: String, logarithmic: bool, curves: Vec<Curve>) -> Chart {
        Chart::Lines { title, horizontal: Horizontal::Work(self.axis.name()), logarithmic, curves }
    }

    fn curve(&self, name: String, trace: &Trace, value: impl Fn(&Record) -> f64) -> Curve {
        Curve::new(name, trace.records.iter().map(|record| (self.axis.of(record), value(record))).collect())
    }

    /// A chart for each of the user's own measures, with the runs that have it.
    fn own_measures(&self) -> Vec<Chart> {
        let mut names: Vec<&String> = self.runs.iter().flat_map(|(_, trace)| &trace.measure_names).collect();
        names.sort();
        names.dedup();
        let chart = |name: &String| {
            let curve = |(run, trace): &(String, Trace)| {
                let at = trace.measure_names.iter().position(|known| known == name)?;
                let broke_off = trace.status == Some(Status::Diverged);
                Some(Curve { broke_off, ..self.curve(run.clone(), trace, |record| own_measure(record, at)) })
            };
            let curves: Vec<Curve> = self.runs.iter().filter_map(curve).collect();
            let logarithmic = spans_decades(&curves);
            self.lines(scaled_title(name, logarithmic), logarithmic, curves)
        };
        names.into_iter().map(chart).collect()
    }

    pub(crate) fn charts(&self) -> Vec<Chart> {
        let runs = |value: fn(&Record) -> f64| {
            let curve = |(name, trace): &(String, Trace)| match trace.status {
                Some(Status::Diverged) => {
                    Curve { broke_off: true, ..self.curve(format!("(diverged) {name}"), trace, value) }
                }
                _ => self.curve(name.clone(), trace, value),
            };
            self.runs.iter().map(curve).collect::<Vec<_>>()
        };
        let mut charts: Vec<Chart> = self.intervals.iter().map(|(title, all)| interval_chart(title, all)).collect();
        if !self.runs.is_empty() {
            charts.push(self.objectives(runs(|record| record.objective)));
            charts.push(self.lines(
                "Gradient mapping (log scale)".into(),
                true,
                runs(|record| record.gradient_mapping),
            ));
        }
        charts.extend(self.own_measures());
        charts.extend(self.runs.iter().filter_map(|(name, trace)| self.validation(name, trace)));
        charts.extend(
            self.runs.iter().filter(|_| !self.hide_adversary).filter_map(|(name, trace)| self.adversary(name, trace)),
        );
        for (title, bars) in &self.accuracies {
            let mut title = title.clone();
            let mut bars = bars.clone();
            if bars.len() > MOST_BARS {
                title = format!("{title} (worst {MOST_BARS} of {})", bars.len());
                bars.sort_by(|a, b| a.1.total_cmp(&b.1));
                bars.truncate(MOST_BARS);
            }
            charts.push(Chart::Bars { title, bars });
        }
        charts
    }

    fn objectives(&self, mut curves: Vec<Curve>) -> Chart {
        if let Some(optimum) = self.optimum {
            // A run that is level with the optimum is drawn at eight digits from it.
            let points = curves.iter_mut().flat_map(|curve| &mut curve.points).filter(|point| point.1.is_finite());
            points.for_each(|point| point.1 = (point.1 - optimum).max(1e-8 * optimum.abs()));
            return self.lines("Objective above the optimum (log scale)".into(), true, curves);
        }
        let values =
            || curves.iter().flat_map(|curve| &curve.points).map(|point| point.1).filter(|value| value.is_finite());
        let least = values().fold(f64::INFINITY, f64::min);
        let most = values().fold(0.0, f64::max);
        let wide =
            least > 0.0 && most > 1e3 * least && curves.iter().all(|curve| curve.broke_off == curves[0].broke_off);
        self.lines(scaled_title("Objective", wide), wide, curves)
    }

    /// A run's objective beside its validation measure.
    fn validation(&self, run: &str, trace: &Trace) -> Option<Chart> {
        let measured = trace.records.iter().rev().filter_map(|record| Some((record.epoch, record.validation?)));
        let (best_epoch, _) = measured.min_by(|a, b| a.1.total_cmp(&b.1))?;
        let curves = vec![
            self.curve("training objective".into(), trace, |record| record.objective),
            self.curve(format!("validation (best in epoch {best_epoch})"), trace, |record| {
                record.validation.unwrap_or(f64::NAN)
            }),
        ];
        Some(self.lines(format!("Training and validation: {run}"), false, curves))
    }

    fn adversary(&self, run: &str, trace: &Trace) -> Option<Chart> {
        let last = &trace.records.last().filter(|last| last.adversary.len() > 1)?.adversary;
        let mut shown: Vec<usize> = (0..last.len()).collect();
        shown.sort_by(|&a, &b| last[b].abs().total_cmp(&last[a].abs()));
        shown.truncate(MOST_CURVES);
        shown.sort_unstable();
        let curve = |&at: &usize| {
            let name = trace.adversary_names.get(at).cloned().unwrap_or_else(|| format!("u[{at}]"));
            self.curve(name, trace, |record| record.adversary.get(at).copied().unwrap_or(f64::NAN))
        };
        let which = if shown.len() < last.len() { "largest weights" } else { "weights" };
        Some(self.lines(format!("Adversary's {which}: {run}"), false, shown.iter().map(curve).collect()))
    }
}

/// The estimates by group, from the first classifier's worst group on.
fn interval_chart(title: &str, estimates: &[Estimate]) -> Chart {
    let mut firsts: Vec<&Estimate> = estimates.iter().filter(|one| one.classifier == estimates[0].classifier).collect();
    firsts.sort_by(|a, b| a.accuracy.total_cmp(&b.accuracy));
    let title = match firsts.len() {
        0..=MOST_BARS => title.into(),
        groups => format!("{title} (worst {MOST_BARS} of {groups})"),
    };
    let shown = firsts.iter().take(MOST_BARS).flat_map(|first| estimates.iter().filter(|one| one.group == first.group));
    Chart::Intervals { title, estimates: shown.cloned().collect() }
}
