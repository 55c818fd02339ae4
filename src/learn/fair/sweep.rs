//! Moves all groups' thresholds at once, which a search along one line at a time can hardly do.
//!
//! Equal odds ask that every group's ROC curve pass through one small square. A rising curve that does so crosses the
//! square's falling diagonal, on which the sum of the two rates is constant. So it is enough to lower the thresholds
//! together, with that sum equal in all groups, and one pass over the rows finds the best square for given scores.

use super::bounds::Limit;
use super::lines::Line;
use super::tally::Search;

/// Scores that are closer than this cannot be told apart by a threshold.
const TIE: f64 = 1e-8;

/// The lines that each move one group's threshold, if these are such.
pub(super) fn thresholds(own: &[Line], rows: usize) -> Option<&[Line]> {
    let lines = own.iter().position(|line| line.slopes.len() < rows).map(|first| &own[first..])?;
    let slopes = || lines.iter().flat_map(|line| &line.slopes);
    (slopes().count() == rows && slopes().all(|&(_, slope)| slope == 1.0)).then_some(lines)
}

/// One step of a group's threshold, past the rows of one score.
struct Step<'r> {
    /// The sum of the group's bounded rates, halfway through the step.
    level: f64,
    group: usize,
    rows: &'r [(f64, usize)],
    threshold_after: f64,
}

/// Notes the best thresholds that meet the bounds, and gives the least error plus violation of any.
pub(super) fn sweep(search: &mut Search, lines: &[Line]) -> f64 {
    let ranked = |line: &Line| {
        let mut rows: Vec<(f64, usize)> = line.slopes.iter().map(|&(row, _)| (search.scores[row], row)).collect();
        rows.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
        rows
    };
    let groups: Vec<Vec<(f64, usize)>> = lines.iter().map(ranked).collect();
    let mut steps: Vec<Step> =
        groups.iter().enumerate().flat_map(|(group, rows)| steps_of(search, group, rows)).collect();
    steps.sort_by(|a, b| a.level.total_cmp(&b.level));

    // At first no row is called positive.
    let mut thresholds: Vec<f64> = groups.iter().map(|rows| rows[0].0 + 1.0).collect();
    let mut tally = search.tally.clone();
    (0..search.scores.len())
        .filter(|&row| search.scores[row] > 0.0)
        .for_each(|row| search.count(&mut tally, row, -1.0));
    let mut least = f64::INFINITY;
    for step in steps {
        step.rows.iter().for_each(|&(_, row)| search.count(&mut tally, row, 1.0));
        thresholds[step.group] = step.threshold_after;
        least = least.min(tally.error + tally.violation);
        if search.is_best(&tally) {
            let mut function = search.function.clone();
            lines.iter().zip(&thresholds).for_each(|(line, threshold)| function[line.entries[0].0] -= threshold);
            search.best = Some((tally.error, function));
        }
    }
    least
}

/// `rows` are the group's, each with its score, from the highest.
fn steps_of<'r>(search: &Search, group: usize, rows: &'r [(f64, usize)]) -> Vec<Step<'r>> {
    let is_gap = |&&(family, ..): &&(usize, usize, f64)| matches!(search.families[family].limit, Limit::Gap(_));
    let (mut level, mut passed) = (0.0, 0);
    let step = |tied: &'r [(f64, usize)]| {
        let rise: f64 = tied.iter().flat_map(|&(_, row)| &search.cells[row]).filter(is_gap).map(|cell| cell.2).sum();
        (level, passed) = (level + rise, passed + tied.len());
        let lowest = rows[passed - 1].0;
        let threshold_after = rows.get(passed).map_or(lowest - 1.0, |next| 0.5 * (lowest + next.0));
        Step { level: level - 0.5 * rise, group, rows: tied, threshold_after }
    };
    rows.chunk_by(|a, b| a.0 - b.0 <= TIE * (1.0 + a.0.abs())).map(step).collect()
}
