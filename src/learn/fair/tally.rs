//! Where a search on the true rates stands, and its exact error and rates along any line from there.

use super::bounds::{Family, Limit};
use super::lines::Line;
use super::rates::ROUNDING;
use crate::data::Dataset;

/// The error and the rates, kept up as rows change sides.
#[derive(Clone)]
pub(super) struct Tally {
    pub error: f64,
    /// For each family, each cell's rate.
    rates: Vec<Vec<f64>>,
    /// The sum of the excesses of every recall, and of every pair of rates over the number of pairs that a rate is in.
    pub violation: f64,
}

pub(super) struct Search<'a> {
    pub families: &'a [Family],
    /// What calling each row positive adds to the error.
    costs: Vec<f64>,
    /// For each row, its cells and what it adds to their rates.
    pub cells: Vec<Vec<(usize, usize, f64)>>,
    pub scores: Vec<f64>,
    /// A weight for each feature, and then the intercept.
    pub function: Vec<f64>,
    pub tally: Tally,
    first_tally: Tally,
    /// The least error of a function that meets the bounds, and that function.
    pub best: Option<(f64, Vec<f64>)>,
}

impl<'a> Search<'a> {
    pub fn new(families: &'a [Family], data: &Dataset, scores: &[f64], shares: &[f64], width: usize) -> Self {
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
    pub fn restart(&mut self, scores: &[f64]) {
        self.scores.copy_from_slice(scores);
        self.function.fill(0.0);
        self.tally.clone_from(&self.first_tally);
    }

    /// Looks at the stretches between the nearest rows' crossings on both sides, and notes the best that meets the bounds.
    /// Gives the middle of the one with the least merit.
    pub fn scan(&mut self, line: &Line, window: usize, mut merit: impl FnMut(&Tally) -> f64) -> f64 {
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
                if self.is_best(&tally) {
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

    pub fn go(&mut self, line: &Line, length: f64) {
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
        self.count(tally, row, if self.scores[row] > 0.0 { -1.0 } else { 1.0 });
    }

    /// Adds a row to those that are called positive, or with a sign of −1 takes it from them.
    pub fn count(&self, tally: &mut Tally, row: usize, sign: f64) {
        tally.error += sign * self.costs[row];
        for &(at, place, step) in &self.cells[row] {
            let rates = &mut tally.rates[at];
            tally.violation -= violation_of(&self.families[at], rates, place);
            rates[place] += sign * step;
            tally.violation += violation_of(&self.families[at], rates, place);
        }
    }

    /// Whether it meets the bounds with less error than any point so far.
    pub fn is_best(&self, tally: &Tally) -> bool {
        self.best.as_ref().is_none_or(|best| tally.error < best.0 - ROUNDING) && self.is_feasible(tally)
    }

    pub fn is_feasible(&self, tally: &Tally) -> bool {
        // A point right on the edge could round to just outside it, so it counts only if the bound leaves no other.
        let most_excess = |family: &Family| match family.limit {
            Limit::Gap(0.0) | Limit::Floor(1.0) => 0.5 * ROUNDING,
            _ => -ROUNDING,
        };
        self.families.iter().zip(&tally.rates).all(|(family, rates)| family.excess(rates) <= most_excess(family))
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
