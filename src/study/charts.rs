//! One problem's charts: the curves of the best steps, the sensitivity to the step, and the paths in the plane.

use super::results::{Best, Criteria, by_step, median, spread};
use super::run::Run;
use super::table::NOISE;
use crate::trace::chart::{Chart, Curve, Horizontal, scaled_title, spans_decades};

/// A value is drawn up to this factor above the start, on a log and on a linear scale, so that a run that blows up
/// leaves room for the others.
const MOST_LOG_RISE: f64 = 1e3;
const MOST_LINEAR_RISE: f64 = 3.0;
/// A path is cut where it is this many times as far from the origin as the start and the nearest end are.
const PATH_REACH: f64 = 1.6;
/// One that stays within this multiple of that distance is drawn whole.
const WHOLE_PATH_REACH: f64 = 2.0;

pub(super) fn charts(criteria: &Criteria, methods: &[Best]) -> Vec<Chart> {
    let problem = &methods[0].median.problem;
    let name = criteria.column.name();
    let start = methods.iter().find_map(|best| best.median.values.first().copied()).unwrap_or(1.0);
    let lines = |title: String, horizontal, mut curves: Vec<Curve>| {
        let logarithmic = spans_decades(&curves);
        let values = curves.iter().flat_map(|curve| &curve.points).map(|point| point.1);
        let fall = start - values.fold(start, f64::min);
        let range = match logarithmic {
            true => [NOISE * start, MOST_LOG_RISE * start],
            false => [f64::NEG_INFINITY, start + MOST_LINEAR_RISE * start.abs().max(fall)],
        };
        if range[0] < start && start < range[1] {
            curves.iter_mut().for_each(|curve| confine(curve, horizontal, range));
        }
        curves.extend(criteria.target.and_then(|target| level(target, &curves, horizontal)));
        Chart::Lines { title: scaled_title(&title, logarithmic), horizontal, logarithmic, curves }
    };

    let curves = methods.iter().map(|best| over_work(criteria, best)).collect();
    let mut charts = vec![lines(format!("{problem}: {name}"), Horizontal::Work(criteria.axis.name()), curves)];
    if methods.iter().any(|best| by_step(best.grid).count() > 1) {
        charts.push(lines(
            format!("{problem}: final {name} (× blew up)"),
            Horizontal::Steps,
            methods.iter().map(over_steps).collect(),
        ));
    }
    if methods.iter().any(|best| !best.median.path.is_empty()) {
        let title = format!("{problem}: paths (× left the picture)");
        charts.push(Chart::Lines { title, horizontal: Horizontal::Plane, logarithmic: false, curves: paths(methods) });
    }
    charts
}

/// Brings a curve within a range. One that ends above it is cut where it leaves for good, and its name says so.
fn confine(curve: &mut Curve, horizontal: Horizontal, [low, high]: [f64; 2]) {
    let last_within = curve.points.iter().rposition(|point| point.1 <= high).unwrap_or(0);
    if horizontal != Horizontal::Steps && last_within + 1 < curve.points.len() {
        curve.points.truncate(last_within + 2);
        curve.name += " (blew up)";
        curve.broke_off = true;
    }
    curve.ceiling = high;
    let values = curve.points.iter_mut().map(|point| &mut point.1).chain(curve.band.as_flattened_mut());
    values.for_each(|value| *value = value.clamp(low, high));
}

/// The target, as a line across a chart of progress.
fn level(target: f64, curves: &[Curve], horizontal: Horizontal) -> Option<Curve> {
    let most_work = curves.iter().filter_map(|curve| curve.points.last()).map(|point| point.0).reduce(f64::max)?;
    (horizontal != Horizontal::Steps).then(|| Curve::new("the target".into(), vec![(0.0, target), (most_work, target)]))
}

fn legend(best: &Best) -> String {
    let Run { method, step, refusal, .. } = best.median;
    match (refusal, step) {
        (Some(_), _) => format!("{method} (refused)"),
        (None, Some(step)) => format!("{method}, step {step}"),
        (None, None) => method.clone(),
    }
}

/// The median over the seeds at each measurement, in a band from the least to the most. A run that has ended counts
/// with its final value.
fn over_work(criteria: &Criteria, best: &Best) -> Curve {
    let longest = best.seeds.iter().map(|run| run.values.len()).max().unwrap_or(0);
    let values = |at: usize| best.seeds.iter().map(move |run| run.values.get(at).copied().unwrap_or(run.final_value()));
    let work = |at: usize| {
        median(best.seeds.iter().filter_map(|run| run.trace.records.get(at)).map(|record| criteria.axis.of(record)))
    };
    Curve {
        broke_off: best.median.has_diverged(),
        band: (0..longest).map(|at| spread(values(at))).collect(),
        ..Curve::new(legend(best), (0..longest).map(|at| (work(at), median(values(at)))).collect())
    }
}

fn over_steps(best: &Best) -> Curve {
    let finals = |seeds: &[Run]| seeds.iter().map(Run::final_value).collect::<Vec<_>>().into_iter();
    let stepped = || {
        by_step(best.grid).filter(|seeds| seeds[0].refusal.is_none()).filter_map(|seeds| Some((seeds[0].step?, seeds)))
    };
    let name = match best.median {
        Run { method, refusal: Some(_), .. } => format!("{method} (refused)"),
        Run { method, step: None, .. } => format!("{method} (no step)"),
        Run { method, .. } => method.clone(),
    };
    Curve {
        band: stepped().map(|(_, seeds)| spread(finals(seeds))).collect(),
        ..Curve::new(name, stepped().map(|(step, seeds)| (step, median(finals(seeds)))).collect())
    }
}

fn paths(methods: &[Best]) -> Vec<Curve> {
    let size = |point: &(f64, f64)| point.0.abs().max(point.1.abs());
    let paths = || methods.iter().map(|best| &best.median.path);
    let start = paths().filter_map(|path| path.first()).map(size).fold(0.0, f64::max);
    let ends = methods.iter().filter(|best| !best.median.has_diverged()).filter_map(|best| best.median.path.last());
    let nearest_end = ends.map(size).reduce(f64::min).unwrap_or(start);
    let reach = PATH_REACH * start.max(nearest_end);
    let curve = |best: &Best| {
        let path = &best.median.path;
        let is_bounded = path.iter().all(|point| size(point) <= WHOLE_PATH_REACH * reach);
        let within: Vec<(f64, f64)> =
            path.iter().copied().take_while(|point| is_bounded || size(point) <= reach).collect();
        Curve { broke_off: within.len() < path.len() || best.median.has_diverged(), ..Curve::new(legend(best), within) }
    };
    methods.iter().map(curve).collect()
}
