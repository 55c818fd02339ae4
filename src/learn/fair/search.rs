//! A search on the true rates of two classes, for a linear function whose addition to the scores meets the bounds.
//!
//! If each group has a feature of its own, it first sweeps their thresholds together. Then it anneals.
//! Along a line the rows change sides one at a time, so the error and the rates are known exactly at every point of it.
//! Each move draws a line, and then a point on it by its Boltzmann weight: simulated annealing by hit and run. The weight
//! of a violation rises while the bounds are missed and falls while they are met, so the search keeps crossing their edge.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;

use super::bounds::Family;
use super::lines::{Freedom, Line, axes, mix};
use super::sweep::{sweep, thresholds};
use super::tally::Search;
use crate::data::Dataset;
use crate::learn::context::RunContext;
use crate::random::{Purpose, generator};

/// The most sweeps of the thresholds.
const MOST_SWEEPS: usize = 3000;
/// The most rows that all sweeps together visit.
const MOST_SWEPT_ROWS: usize = 20_000_000;
/// Between two sweeps some weights change by ten to a power in this range.
const LOG_LENGTHS: std::ops::Range<f64> = -2.0..-0.3;
/// A change that raises the error plus the violation by about this much is still kept.
const SWEEP_TEMPERATURE: f64 = 0.003;
/// The most moves of the annealing.
const MOST_MOVES: usize = 60_000;
/// The most rows that all moves together visit.
const MOST_VISITS: usize = 400_000_000;
/// The moves without a gain after which the annealing settles for a point whose cost is small.
const PATIENT_MOVES: usize = 8000;
/// A point that meets the bounds has a small cost if its error has risen by at most this.
const SMALL_COST: f64 = 0.01;
/// The share of a line's rows that a move looks at on each side.
const WINDOW_SHARE: f64 = 0.02;
/// The least rows that it looks at on each side.
const LEAST_WINDOW: usize = 12;
/// A violation's weight beside the error: its range, and its factor after a move that misses or meets the bounds.
const PENALTIES: (f64, f64) = (0.1, 2.0);
const RISE: f64 = 1.003;
const FALL: f64 = 0.99;
/// The temperature, in rows of error and in steps of a typical rate.
const TEMPERATURE: (f64, f64) = (4.0, 0.1);

/// The weights and then the intercept of the best function that is found; none if no function meets the bounds.
/// A row's error counts by its entry of `shares`.
pub(super) fn meet_bounds(
    families: &[Family],
    data: &Dataset,
    scores: &[f64],
    shares: &[f64],
    freedom: &Freedom,
    context: &RunContext,
) -> Option<Vec<f64>> {
    let (own, others) = axes(freedom);
    let mut search = Search::new(families, data, scores, shares, freedom.features.columns() + 1);
    // Far enough along the intercept's line the classifier is constant, which meets every bound.
    if let Some(intercept) = own.first().filter(|_| freedom.has_intercept) {
        search.scan(intercept, usize::MAX, |_| 0.0);
    }
    let mut random = generator(context.settings.seed, Purpose::RateSearch, 0, 0);
    if let Some(thresholds) = thresholds(&own, data.rows()) {
        sweep_nearby(&mut search, thresholds, &others, &mut random, context);
        search.restart(scores);
    }
    anneal(&mut search, scores, [&own, &others], &mut random, context);
    search.best.map(|(_, function)| function)
}

/// Sweeps the groups' thresholds after random changes of the other weights, of which it keeps those that bring it nearer.
fn sweep_nearby(
    search: &mut Search,
    thresholds: &[Line],
    others: &[Line],
    random: &mut ChaCha8Rng,
    context: &RunContext,
) {
    let rows = search.scores.len();
    let mut merit = sweep(search, thresholds);
    for _ in 0..MOST_SWEEPS.min(MOST_SWEPT_ROWS / rows) {
        if others.is_empty()
            || search.best.as_ref().is_some_and(|best| best.0 <= SMALL_COST)
            || context.stop().is_some()
        {
            break;
        }
        let (line, length) = (mix(&[], others, rows, random), 10_f64.powf(random.random_range(LOG_LENGTHS)));
        search.go(&line, length);
        let moved = sweep(search, thresholds);
        if moved < merit - SWEEP_TEMPERATURE * random.random::<f64>().ln() {
            merit = moved;
        } else {
            search.go(&line, -length);
        }
    }
}

/// Moves along one line at a time, from these scores.
fn anneal(
    search: &mut Search,
    scores: &[f64],
    [own, others]: [&[Line]; 2],
    random: &mut ChaCha8Rng,
    context: &RunContext,
) {
    let (families, rows) = (search.families, scores.len());
    let rate_step =
        families.iter().flat_map(|family| &family.cells).map(|cell| 1.0 / cell.rows.len() as f64).sum::<f64>()
            / families.iter().map(|family| family.cells.len()).sum::<usize>() as f64;
    let cells = families.iter().map(|family| family.cells.len()).sum::<usize>();
    let (mut penalty, mut visits, mut idle_since) = (PENALTIES.0, 0, None);
    for step in 0..MOST_MOVES {
        if visits > MOST_VISITS
            || idle_since.is_some_and(|since| step > since + PATIENT_MOVES)
            || context.stop().is_some()
        {
            break;
        }
        let mixed;
        let line = match (random.random_range(0..3), own.len(), others.len()) {
            (_, 0, 0) => break,
            (0, 1.., _) | (_, _, 0) => &own[random.random_range(0..own.len())],
            (1, ..) => &others[random.random_range(0..others.len())],
            _ => {
                mixed = mix(own, others, rows, random);
                &mixed
            }
        };
        let window = LEAST_WINDOW.max((WINDOW_SHARE * line.slopes.len() as f64) as usize);
        visits += line.slopes.len() + 4 * window * cells;
        let temperature = TEMPERATURE.0 / rows as f64 + TEMPERATURE.1 * penalty * rate_step;
        let least_error = search.best.as_ref().map(|best| best.0);
        // The least merit after Gumbel's noise is a draw by the Boltzmann weights.
        let length = search.scan(line, window, |tally| {
            tally.error + penalty * tally.violation + temperature * (-random.random::<f64>().ln()).ln()
        });
        search.go(line, length);
        if search.best.as_ref().is_some_and(|best| Some(best.0) != least_error && best.0 <= SMALL_COST) {
            idle_since = Some(step);
        }
        penalty *= if search.is_feasible(&search.tally) { FALL } else { RISE };
        // At the highest weight the search is stuck, and starts again.
        if penalty >= PENALTIES.1 {
            search.restart(scores);
        }
        if !(PENALTIES.0..PENALTIES.1).contains(&penalty) {
            penalty = PENALTIES.0;
        }
    }
}
