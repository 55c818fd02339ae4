//! A search on the true rates of two classes, for a linear function whose addition to the scores meets the bounds.
//!
//! Along a line the rows change sides one at a time, so the error and the rates are known exactly at every point of it.
//! Each move draws a line, and then a point on it by its Boltzmann weight: simulated annealing by hit and run. The weight
//! of a violation rises while the bounds are missed and falls while they are met, so the search keeps crossing their edge.

use rand::RngExt;
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::bounds::{Family, Limit};
use super::rates::ROUNDING;
use crate::data::{Dataset, Matrix};
use crate::learn::context::RunContext;
use crate::random::{Purpose, generator};

/// The search ends after so many moves, or once it has visited so many rows in all.
const MOST_MOVES: usize = 60_000;
const MOST_VISITS: usize = 400_000_000;
/// It ends sooner when so many moves have found nothing better than a point that meets the bounds at this rise in error.
const PATIENT_MOVES: usize = 8000;
const SMALL_COST: f64 = 0.01;
/// A move looks at this share of a line's rows on each side, and at least at so many.
const WINDOW_SHARE: f64 = 0.02;
const LEAST_WINDOW: usize = 12;
/// A violation's weight beside the error: its range, and its factor after a move that misses or meets the bounds.
const PENALTIES: (f64, f64) = (0.1, 2.0);
const RISE: f64 = 1.003;
const FALL: f64 = 0.99;
/// The temperature, in rows of error and in steps of a typical rate.
const TEMPERATURE: (f64, f64) = (4.0, 0.1);
/// Beside the groups' own, only the features with the most entries are used.
const MOST_FEATURES: usize = 256;

/// What the search may change.
pub(super) struct Freedom<'a> {
    /// Only those that the function may use.
    pub features: &'a Matrix,
    pub group_features: &'a [usize],
    pub has_intercept: bool,
}

/// A line's direction: the entries of the function that it changes, and what it adds to each row's score.
struct Line {
    entries: Vec<(usize, f64)>,
    slopes: Vec<(usize, f64)>,
}

/// The error and the rates, kept up as rows change sides.
#[derive(Clone)]
struct Tally {
    error: f64,
    /// For each family, each cell's rate.
    rates: Vec<Vec<f64>>,
    /// The sum of the excesses of every recall, and of every pair of rates over the number of pairs that a rate is in.
    violation: f64,
}

struct Search<'a> {
    families: &'a [Family],
    /// What calling each row positive adds to the error.
    costs: Vec<f64>,
    /// For each row, its cells and what it adds to their rates.
    cells: Vec<Vec<(usize, usize, f64)>>,
    scores: Vec<f64>,
    /// A weight for each feature, and then the intercept.
    function: Vec<f64>,
    tally: Tally,
    first_tally: Tally,
    /// The least error of a function that meets the bounds, and that function.
    best: Option<(f64, Vec<f64>)>,
}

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
                mixed = mix(&own, &others, data.rows(), &mut random);
                &mixed
            }
        };
        let window = LEAST_WINDOW.max((WINDOW_SHARE * line.slopes.len() as f64) as usize);
        visits += line.slopes.len() + 4 * window * cells;
        let temperature = TEMPERATURE.0 / data.rows() as f64 + TEMPERATURE.1 * penalty * rate_step;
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
    search.best.map(|(_, function)| function)
}

/// The lines along the intercept and the groups' features, and those along other features.
fn axes(freedom: &Freedom) -> (Vec<Line>, Vec<Line>) {
    let Freedom { features, group_features, has_intercept } = *freedom;
    let mut columns = vec![Vec::new(); features.columns()];
    for row in 0..features.rows() {
        features
            .entries(row)
            .filter(|entry| entry.1 != 0.0)
            .for_each(|(feature, value)| columns[feature].push((row, value)));
    }
    let lines = columns.into_iter().enumerate().map(|(feature, slopes)| Line { entries: vec![(feature, 1.0)], slopes });
    let (mut own, mut others): (Vec<Line>, Vec<Line>) = lines
        .filter(|line| !line.slopes.is_empty())
        .partition(|line| group_features.binary_search(&line.entries[0].0).is_ok());
    others.sort_by_key(|line| std::cmp::Reverse(line.slopes.len()));
    others.truncate(MOST_FEATURES);
    if has_intercept {
        own.insert(
            0,
            Line {
                entries: vec![(features.columns(), 1.0)],
                slopes: (0..features.rows()).map(|row| (row, 1.0)).collect(),
            },
        );
    }
    (own, others)
}

/// A random combination of a few lines.
fn mix(own: &[Line], others: &[Line], rows: usize, random: &mut ChaCha8Rng) -> Line {
    let mut entries = Vec::new();
    let mut slopes = vec![0.0; rows];
    for lines in [own, others, others].into_iter().filter(|lines| !lines.is_empty()) {
        let (line, factor): (&Line, f64) = (&lines[random.random_range(0..lines.len())], random.sample(StandardNormal));
        entries.extend(line.entries.iter().map(|&(at, change)| (at, factor * change)));
        line.slopes.iter().for_each(|&(row, slope)| slopes[row] += factor * slope);
    }
    Line { entries, slopes: slopes.into_iter().enumerate().filter(|&(_, slope)| slope != 0.0).collect() }
}

impl<'a> Search<'a> {
    fn new(families: &'a [Family], data: &Dataset, scores: &[f64], shares: &[f64], width: usize) -> Self {
        let mut cells = vec![Vec::new(); data.rows()];
        for (at, family) in families.iter().enumerate() {
            for (place, cell) in family.cells.iter().enumerate() {
                let total: f64 = cell.rows.iter().map(|&row| data.weight(row)).sum();
                cell.rows.iter().for_each(|&row| cells[row].push((at, place, data.weight(row) / total)));
            }
        }
        let costs: Vec<f64> =
            data.classes().zip(shares).map(|(class, share)| if class == 1 { -share } else { *share }).collect();
        let hits: Vec<bool> = scores.iter().map(|&score| score > 0.0).collect();
        // The error and the violation count from their values here, since only their changes matter.
        let tally = Tally {
            error: 0.0,
            rates: families.iter().map(|family| family.rates(&hits, data)).collect(),
            violation: 0.0,
        };
        Self {
            families,
            costs,
            cells,
            scores: scores.to_vec(),
            function: vec![0.0; width],
            first_tally: tally.clone(),
            tally,
            best: None,
        }
    }

    /// Goes back to the given scores, and keeps the best function so far.
    fn restart(&mut self, scores: &[f64]) {
        self.scores.copy_from_slice(scores);
        self.function.fill(0.0);
        self.tally.clone_from(&self.first_tally);
    }

    /// Looks at the stretches between the nearest rows' crossings on both sides, and notes the best that meets the bounds.
    /// Gives the middle of the one with the least merit.
    fn scan(&mut self, line: &Line, window: usize, mut merit: impl FnMut(&Tally) -> f64) -> f64 {
        // For the way forward and the way back, how far it is to each row's crossing.
        let mut crossings = [Vec::new(), Vec::new()];
        for &(row, slope) in &line.slopes {
            let score = self.scores[row];
            crossings[usize::from((score > 0.0) == (slope > 0.0))].push(((score / slope).abs(), row));
        }
        let mut chosen = (merit(&self.tally), 0.0);
        for (mut crossings, sign) in crossings.into_iter().zip([1.0, -1.0]) {
            let mut end = None;
            if crossings.len() > window {
                end = Some(crossings.select_nth_unstable_by(window, |a, b| a.0.total_cmp(&b.0)).1.0);
                crossings.truncate(window);
            }
            crossings.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            let mut tally = self.tally.clone();
            for (at, &(distance, row)) in crossings.iter().enumerate() {
                self.flip(&mut tally, row);
                let next =
                    crossings.get(at + 1).map(|next| next.0).or(end).unwrap_or(distance + 1e-3 * (1.0 + distance));
                // A stretch within rounding of a crossing is no place to stop.
                if next - distance <= 1e-8 * (1.0 + distance) {
                    continue;
                }
                let length = sign * 0.5 * (distance + next);
                if self.best.as_ref().is_none_or(|best| tally.error < best.0 - ROUNDING) && self.is_feasible(&tally) {
                    let mut function = self.function.clone();
                    line.entries.iter().for_each(|&(at, change)| function[at] += length * change);
                    self.best = Some((tally.error, function));
                }
                let merit = merit(&tally);
                if merit < chosen.0 {
                    chosen = (merit, length);
                }
            }
        }
        chosen.1
    }

    fn go(&mut self, line: &Line, length: f64) {
        let mut tally = self.tally.clone();
        for &(row, slope) in &line.slopes {
            let moved = self.scores[row] + length * slope;
            if (moved > 0.0) != (self.scores[row] > 0.0) {
                self.flip(&mut tally, row);
            }
            self.scores[row] = moved;
        }
        line.entries.iter().for_each(|&(at, change)| self.function[at] += length * change);
        self.tally = tally;
    }

    /// Moves a row from the side of its present score to the other.
    fn flip(&self, tally: &mut Tally, row: usize) {
        let sign = if self.scores[row] > 0.0 { -1.0 } else { 1.0 };
        tally.error += sign * self.costs[row];
        for &(at, place, step) in &self.cells[row] {
            let rates = &mut tally.rates[at];
            tally.violation -= violation_of(&self.families[at], rates, place);
            rates[place] += sign * step;
            tally.violation += violation_of(&self.families[at], rates, place);
        }
    }

    fn is_feasible(&self, tally: &Tally) -> bool {
        self.families.iter().zip(&tally.rates).all(|(family, rates)| family.excess(rates) <= 0.5 * ROUNDING)
    }
}

/// The part of a family's violation in which one cell's rate appears.
fn violation_of(family: &Family, rates: &[f64], place: usize) -> f64 {
    let (rate, margin) = (rates[place], family.cells[place].margin);
    match family.limit {
        Limit::Floor(floor) => (floor + margin - rate).max(0.0),
        Limit::Gap(slack) => {
            let excesses = rates
                .iter()
                .zip(&family.cells)
                .map(|(other, cell)| (rate - other).abs() + margin + cell.margin - slack);
            excesses.map(|excess| excess.max(0.0)).sum::<f64>() / (rates.len() - 1).max(1) as f64
        }
    }
}
