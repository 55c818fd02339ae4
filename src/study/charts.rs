//! One problem's charts: the curves of the best steps, the sensitivity to the step, and the paths in the plane.

use super::results::{Best, Criteria, by_step, median, spread};
use super::run::Run;
use crate::trace::chart::{Chart, Curve, Horizontal, scaled_title, spans_decades};

/// A value is drawn within this factor of the start, so that a run that blows up leaves room for the others.
const MOST_RISE: f64 = 1e3;
/// The same for one that falls to rounding.
const MOST_FALL: f64 = 1e-14;
/// A path is cut where it is this many times as far from the origin as the start and the nearest end are.
const PATH_REACH: f64 = 1.6;

pub(super) fn charts(criteria: &Criteria, methods: &[Best]) -> Vec<Chart> {
    let problem = &methods[0].median.problem;
    let name = criteria.column.name();
    let start = methods.iter().find_map(|best| best.median.values.first().copied()).unwrap_or(1.0);
    let lines = |title: String, horizontal, mut curves: Vec<Curve>| {
        let logarithmic = spans_decades(&curves);
        if logarithmic && start.is_normal() && start > 0.0 {
            curves.iter_mut().for_each(|curve| confine(curve, MOST_FALL * start, MOST_RISE * start));
        }
        Chart::Lines { title: scaled_title(&title, logarithmic), horizontal, logarithmic, curves }
    };

    let curves = methods.iter().map(|best| over_work(criteria, best)).collect();
    let mut charts = vec![lines(format!("{problem}: {name}"), Horizontal::Work(criteria.axis.name()), curves)];
    if methods.iter().any(|best| by_step(best.grid).count() > 1) {
        charts.push(lines(
            format!("{problem}: final {name}"),
            Horizontal::Steps,
            methods.iter().map(over_steps).collect(),
        ));
    }
    if methods.iter().any(|best| !best.median.path.is_empty()) {
        let title = format!("{problem}: paths");
        charts.push(Chart::Lines { title, horizontal: Horizontal::Plane, logarithmic: false, curves: paths(methods) });
    }
    charts
}

fn confine(curve: &mut Curve, low: f64, high: f64) {
    let values = curve.points.iter_mut().map(|point| &mut point.1).chain(curve.band.as_flattened_mut());
    values.for_each(|value| *value = value.clamp(low, high));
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
    let name = if best.median.step.is_some() {
        best.median.method.clone()
    } else {
        format!("{} (no step)", best.median.method)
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
    let nearest_end = paths().filter_map(|path| path.last()).map(size).fold(f64::INFINITY, f64::min);
    let reach = PATH_REACH * start.max(nearest_end);
    let curve = |best: &Best| {
        let path = &best.median.path;
        let within: Vec<(f64, f64)> = path.iter().copied().take_while(|point| size(point) <= reach).collect();
        Curve { broke_off: within.len() < path.len(), ..Curve::new(legend(best), within) }
    };
    methods.iter().map(curve).collect()
}
