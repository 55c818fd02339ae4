//! A report as one page for a reviewer, which needs no network.

use super::charts::{LineChart, interval_bar};
use super::contents::{Baseline, Bounds, FoldFigures, Report, Role, Run};
use super::finding::percent;
use super::html::{Html, OPEN_ROWS};
use crate::learn::audit::{ClassFigures, Classification, Figures, Gaps, GroupRates, Probability, Rate};
use crate::learn::details::Reliance;
use crate::learn::errors::Errors;
use crate::learn::fair::RateConstraint;
use crate::learn::metrics::Metrics;
use crate::read::show_number;
use crate::solve::Status;
use crate::trace::page::separate_svgs;

const LISTED_CLASSES: usize = 8;
/// The most classes for which the confusion matrix is shown.
const SHOWN_CLASSES: usize = 20;

impl Report {
    /// The page, as a whole HTML document.
    pub fn html(&self) -> String {
        let title = match (&self.run, self.predictor.encoding().label_and_groups().0) {
            (Some(_), Some(label)) => format!("A model of {label}"),
            (None, Some(label)) => format!("An audit of a model of {label}"),
            (Some(_), None) => "A trained model".into(),
            (None, None) => "An audit of a model".into(),
        };
        let mut sections = vec![self.subject_section(), self.finding_section()];
        if self.predictor.status() != Status::Diverged {
            let figures = self.main_part().audit.classification();
            sections.push(self.groups_section());
            sections.extend(figures.and_then(|figures| self.fairness_section(figures)));
            sections.extend(figures.map(classes_section));
            sections.extend(figures.and_then(|figures| figures.probability.as_ref()).map(calibration_section));
            sections.push(self.effects_section());
        }
        let mut body = Html::from_iter(sections.into_iter().map(|section| section.within("section")));
        self.run.iter().for_each(|run| body += self.solver_details(run));
        body.document(&title)
    }

    fn subject_section(&self) -> Html {
        let (subject, details) = (&self.subject, self.predictor.details());
        let label = details.encoding.label_and_groups().0.unwrap_or("the first entry of each row".into());
        let label = match details.encoding.class_names() {
            [] => format!("{label}, a number"),
            [negative, positive] => format!("{label}: {positive} (positive) or {negative}"),
            many if many.len() <= LISTED_CLASSES => format!("{label}: {}", many.join(", ")),
            many => format!("{label}, with {} classes", many.len()),
        };
        let groups = match &subject.groups[..] {
            [] if details.encoding.is_regression() => "none".into(),
            [] => "the classes".into(),
            columns => columns.join(", "),
        };
        let shape = if details.hidden.is_empty() {
            "a linear score".into()
        } else {
            format!("a network of {} hidden units", details.hidden.iter().sum::<usize>())
        };
        let objective = serde_json::json!(details.objective);
        let bound = if self.predictor.has_bounds() { ", under a bound on its rates" } else { "" };
        let entries = [
            ("Data", Some(subject.file.clone().unwrap_or("rows in memory".into()))),
            (
                "Rows",
                Some(format!(
                    "{}{}, with {} features",
                    subject.rows,
                    if subject.is_weighted { " weighted" } else { "" },
                    subject.features
                )),
            ),
            ("Label", Some(label)),
            ("Groups", Some(groups)),
            ("Model", Some(format!("{shape}, for the objective {}{bound}", objective.as_str().unwrap_or_default()))),
            ("Command", subject.command.clone()),
            ("Version", Some(format!("Cantle {}", env!("CARGO_PKG_VERSION")))),
        ];
        let entry = |(name, value): (&str, Option<String>)| {
            Some([Html::text(name).within("dt"), Html::text(value?).within("dd")])
        };
        let heading = Html::heading(if self.run.is_some() { "What was trained" } else { "What was evaluated" });
        Html::from_iter([heading, Html::from_iter(entries.into_iter().filter_map(entry).flatten()).within("dl")])
    }

    fn finding_section(&self) -> Html {
        let mut html = Html::heading("Finding");
        html += Html::sentence(self.finding().join(" ")).within("p class=\"finding\"");
        if let Some(run) = self
            .run
            .as_ref()
            .filter(|run| !matches!(run.summary.status, Status::Converged | Status::Plateau | Status::Diverged))
        {
            html += Html::paragraph(format!(
                "Training ended early ({}), so more of it may change these figures.",
                run.summary.status
            ));
        }
        if let warnings @ [_, ..] = &self.warnings()[..] {
            html += Html::from_iter(warnings.iter().map(|warning| Html::sentence(warning).within("li")))
                .within("ul class=\"warnings\"");
        }
        html
    }

    fn groups_section(&self) -> Html {
        let (part, baseline) = (self.main_part(), self.main_baseline());
        let rows = self.rows_in_words(part);
        let mut html = Html::heading("Each group");
        match &part.audit.figures {
            Figures::Classes(figures) => {
                html +=
                    Html::paragraph(format!("Accuracy on {rows}, with 95% intervals. The worst group comes first."));
                html += accuracy_table(&figures.metrics, baseline);
            }
            Figures::Numbers(errors) => {
                html += Html::paragraph(format!(
                    "Errors on {rows}, in the label's own unit. The worst group comes first, and the bias is prediction less label."
                ));
                html += error_table(errors, baseline.and_then(|baseline| baseline.audit.errors()));
            }
        }
        if let Some(baseline) = baseline {
            let threshold = baseline
                .balanced
                .as_ref()
                .map(|_| " With a balanced threshold, a rare class counts as much as a common one.");
            html += Html::paragraph(format!(
                "The ordinary model has the same features and shape, and minimises the mean loss.{}",
                threshold.unwrap_or_default()
            ));
        }
        let folds = self.part(|role| *role == Role::OutOfFold).map(|part| &part.folds[..]).unwrap_or_default();
        let figure = |value: Option<f64>| Html::text(value.map(show_number).unwrap_or_default());
        let site = |fold: &FoldFigures| {
            Some(vec![
                Html::text(fold.site.as_ref()?),
                Html::text(fold.rows.to_string()),
                figure(fold.accuracy.or(fold.rmse)),
                figure(fold.auc),
            ])
        };
        if let sites @ [_, ..] = &Vec::from_iter(folds.iter().filter_map(site))[..] {
            html += Html::paragraph("Each site, as a model that was trained on the others did there:");
            let header = if part.audit.errors().is_some() {
                ["site", "rows", "RMSE", ""]
            } else {
                ["site", "rows", "accuracy", "AUC"]
            };
            html += Html::table(&header, sites.to_vec(), Vec::new());
        }
        if let Some((threat, metrics)) = &self.attack {
            html += Html::paragraph(format!("The same under attack ({threat}):"));
            html += accuracy_table(metrics, None);
        }
        html
    }

    fn fairness_section(&self, figures: &Classification) -> Option<Html> {
        if figures.gaps.is_none() && self.bounds.is_none() {
            return None;
        }
        let mut html = Html::heading("Fairness");
        self.bounds.iter().for_each(|bounds| html += self.bounds_and_cost(bounds));
        if let Some(gaps) = &figures.gaps {
            html += Html::paragraph(format!(
                "The largest gaps between two groups on {}, with 95% intervals:",
                self.rows_in_words(self.main_part())
            ));
            html += gap_tables(gaps);
        }
        Some(html)
    }

    fn bounds_and_cost(&self, bounds: &Bounds) -> Html {
        let mut rows = Vec::new();
        for (part, rates) in self.parts.iter().filter_map(|part| Some((part, part.rates.as_ref()?))) {
            let place = match part.role {
                Role::Train | Role::Evaluated => "training",
                Role::Validation(_) => "validation",
                Role::OutOfFold => "out of fold",
                Role::Test(_) => "test",
            };
            rows.extend(rates.constraints.iter().map(|one| {
                let verdict = if !one.is_measured() {
                    "too few groups"
                } else if one.violation == 0.0 {
                    "met"
                } else if one.is_clearly_missed() {
                    "missed"
                } else {
                    "missed within chance"
                };
                let verdict = Html::text(verdict).within("span style=\"white-space: normal\"");
                vec![
                    Html::text(format!("{}, {place}", one.name)),
                    estimate(one.value, one.interval),
                    Html::text(one.bound.to_string()),
                    verdict,
                ]
            }));
        }
        let set_on = if bounds.set_on == Role::Train { "the training rows" } else { "out-of-fold predictions" };
        let mut html = Html::paragraph(format!(
            "The bound was set on {set_on}. It holds for the predicted label, and not for a cut of the probability."
        ));
        html += Html::table(&["bound and rows", "value", "limit", "verdict"], rows, Vec::new());
        let (Some(rates), [_, _, ..]) = (&self.main_part().rates, &bounds.trade_off[..]) else { return html };
        html += Html::paragraph(
            "What it costs: each point is a mix of this model's scores and those of the model with no bound.",
        );
        let chart = |(at, constraint): (usize, &RateConstraint)| {
            let points: Vec<[f64; 2]> =
                bounds.trade_off.iter().map(|point| [point.values[at], point.accuracy]).collect();
            let labels = [0, points.len() - 1].map(|at| (at, bounds.trade_off[at].name())).into();
            let axes = [constraint.name.clone(), "accuracy".into()];
            LineChart {
                title: format!("Accuracy against the {}", constraint.name),
                axes,
                points,
                labels,
                ..LineChart::default()
            }
            .draw()
        };
        html += Html::from_iter(rates.constraints.iter().enumerate().map(chart)).within("div class=\"charts\"");
        html
    }

    fn effects_section(&self) -> Html {
        let measured =
            self.parts.iter().rev().map(|part| &part.audit.protected).find(|protected| !protected.is_empty());
        let notes: Vec<String> = measured.into_iter().flatten().map(Reliance::sentence).collect();
        Html::from_iter([Html::heading("What the columns do"), self.predictor.explain().markup(&notes)])
    }

    fn solver_details(&self, run: &Run) -> Html {
        let mut html = Html::text(self.solver_text(run)).within("pre");
        if let Some(tuning) = &self.tuning {
            html += Html::paragraph(format!("Tuning chose `{}`.", tuning.flags(&run.recipe)));
        }
        html += Html(separate_svgs(&run.plot().charts()).unwrap_or_default());
        html.folded("The solver's details")
    }
}

/// A share with its interval.
fn estimate(value: f64, [low, high]: [f64; 2]) -> Html {
    Html::from_iter([
        Html::text(format!("{value:.3} ")),
        Html::text(format!("({low:.3} to {high:.3})")).within("small"),
    ])
}

fn accuracy_table(metrics: &Metrics, baseline: Option<&Baseline>) -> Html {
    let others: Vec<&Metrics> = baseline
        .into_iter()
        .flat_map(|baseline| [baseline.audit.metrics(), baseline.balanced.as_ref()])
        .flatten()
        .collect();
    let low = metrics.groups.iter().map(|group| group.accuracy_interval[0]).fold(0.9, f64::min);
    let mut order: Vec<usize> = (0..metrics.groups.len()).collect();
    order.sort_by(|&a, &b| metrics.groups[a].accuracy.total_cmp(&metrics.groups[b].accuracy));
    let figure = |value: f64| Html::text(format!("{value:.3}"));
    let row = |at: usize| {
        let group = &metrics.groups[at];
        let (accuracy, interval) = (group.accuracy, group.accuracy_interval);
        let own = [
            Html::text(&group.name),
            Html::text(group.rows.to_string()),
            estimate(accuracy, interval),
            interval_bar(accuracy, interval, low),
        ];
        own.into_iter().chain(others.iter().map(|other| figure(other.groups[at].accuracy))).collect()
    };
    let total = |name: &str, of: fn(&Metrics) -> f64| {
        let own = [Html::text(name), Html::default(), figure(of(metrics)), Html::default()];
        own.into_iter().chain(others.iter().map(|other| figure(of(other)))).collect()
    };
    let totals = vec![
        total("worst group", |metrics| metrics.worst_group_accuracy),
        total("all rows", |metrics| metrics.accuracy),
    ];
    let header = ["group", "rows", "this model", "", "ordinary", "ordinary, balanced threshold"];
    Html::table(&header[..4 + others.len()], order.into_iter().map(row).collect(), totals)
}

fn error_table(errors: &Errors, ordinary: Option<&Errors>) -> Html {
    let mut order: Vec<usize> = (0..errors.groups.len()).filter(|_| errors.groups.len() > 1).collect();
    order.sort_by(|&a, &b| errors.groups[b].rmse.total_cmp(&errors.groups[a].rmse));
    let cells = |name: &str, rows: usize, figures: [f64; 3], other: Option<f64>| {
        let figures = figures.into_iter().chain(other).map(|figure| Html::text(show_number(figure)));
        [Html::text(name), Html::text(rows.to_string())].into_iter().chain(figures).collect()
    };
    let row = |at: usize| {
        let group = &errors.groups[at];
        cells(&group.name, group.rows, [group.rmse, group.mae, group.bias], ordinary.map(|other| other.groups[at].rmse))
    };
    let rows = errors.groups.iter().map(|group| group.rows).sum();
    let all = cells("all rows", rows, [errors.rmse, errors.mae, errors.bias], ordinary.map(|other| other.rmse));
    let header = ["group", "rows", "RMSE", "MAE", "bias", "ordinary model's RMSE"];
    Html::table(&header[..5 + usize::from(ordinary.is_some())], order.into_iter().map(row).collect(), vec![all])
}

fn gap_tables(gaps: &Gaps) -> Html {
    let gap = |(name, rate, value, interval)| vec![Html::text(format!("{name}: {rate}")), estimate(value, interval)];
    let mut html = Html::table(&["criterion", "gap"], gaps.listed().into_iter().map(gap).collect(), Vec::new());
    let rate = |rate: Option<Rate>| rate.map(|Rate { rate, interval }| estimate(rate, interval)).unwrap_or_default();
    let row = |group: &GroupRates| {
        let bar =
            group.positive_rate.map(|Rate { rate, interval }| interval_bar(rate, interval, 0.0)).unwrap_or_default();
        vec![
            Html::text(&group.name),
            rate(group.positive_rate),
            bar,
            rate(group.true_positive_rate),
            rate(group.false_positive_rate),
        ]
    };
    html += Html::table(
        &["group", "positive rate", "", "true positive rate", "false positive rate"],
        extremes_first(&gaps.groups).into_iter().map(row).collect(),
        Vec::new(),
    );
    html
}

/// By positive rate. A long table is folded, so there the lowest follow the highest.
fn extremes_first(groups: &[GroupRates]) -> Vec<&GroupRates> {
    let rate = |group: &GroupRates| group.positive_rate.map_or(0.0, |rate| rate.rate);
    let mut ranked: Vec<&GroupRates> = groups.iter().collect();
    ranked.sort_by(|a, b| rate(b).total_cmp(&rate(a)));
    if ranked.len() > OPEN_ROWS {
        ranked[OPEN_ROWS / 2..].rotate_right(OPEN_ROWS / 2);
    }
    ranked
}

fn classes_section(figures: &Classification) -> Html {
    let confusion = if figures.confusion.len() <= SHOWN_CLASSES { &figures.confusion[..] } else { &[] };
    let called: Vec<String> =
        figures.by_class.iter().take(confusion.len()).map(|class| format!("called {}", class.name)).collect();
    let header: Vec<&str> =
        ["true class", "precision", "recall"].into_iter().chain(called.iter().map(String::as_str)).collect();
    let row = |(at, class): (usize, &ClassFigures)| {
        let shares = [class.precision, class.recall].map(|share| Html::text(share.map(percent).unwrap_or_default()));
        let counts = confusion.get(at).into_iter().flatten().map(|&count| Html::text(show_number(count)));
        [Html::text(&class.name)].into_iter().chain(shares).chain(counts).collect()
    };
    let mut html = Html::heading("Each class");
    html += Html::paragraph(
        "On the same rows. Precision is the share of a class's calls that are right, and recall the share of its rows that are found.",
    );
    html += Html::table(&header, figures.by_class.iter().enumerate().map(row).collect(), Vec::new());
    html
}

fn calibration_section(probability: &Probability) -> Html {
    let auc = probability.auc.map(|auc| format!("an AUC of {auc:.3} and ")).unwrap_or_default();
    let chart = LineChart {
        title: "What happened, against what was predicted".into(),
        axes: ["predicted probability".into(), "share positive".into()],
        points: probability.bins.iter().map(|bin| [bin.predicted, bin.observed]).collect(),
        intervals: probability.bins.iter().map(|bin| bin.interval).collect(),
        guide: Some([[0.0; 2], [1.0; 2]]),
        ..LineChart::default()
    };
    Html::from_iter([
        Html::heading("Calibration"),
        Html::paragraph(format!(
            "On the same rows, the probability has {auc}a log loss of {:.3}. In ten bins it is off by {:.3} on average; on the dashed line it would be exact.",
            probability.log_loss, probability.calibration_error
        )),
        chart.draw().within("div class=\"charts\""),
    ])
}
