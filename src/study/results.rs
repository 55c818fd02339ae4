//! What a study found: all its runs, and each method's best step.

use super::run::{Column, Run};
use crate::trace::Axis;

#[derive(Clone, Debug)]
pub(super) struct Criteria {
    pub column: Column,
    pub target: Option<f64>,
    pub axis: Axis,
}

/// The runs of a [`Study`](super::Study).
///
/// Printing it gives a table for each problem, which `insta::assert_snapshot!` can pin. `{results:.6}` prints six
/// significant digits in place of three.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Results {
    /// Every run, by problem, then method, then rising step, then seed.
    pub runs: Vec<Run>,
    pub(super) criteria: Criteria,
}

/// One method on one problem, at its best step.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Best<'a> {
    /// The run of that step whose final value is the median over the seeds. Of an even number it is the worse middle one.
    pub median: &'a Run,
    /// The least and the most final value over the seeds.
    pub spread: [f64; 2],
    /// The median work to reach the target and stay there; none without a target, or if that run never did.
    pub work: Option<f64>,
    /// Whether the step is the least or the largest of the grid, so that a wider grid might find a better one.
    pub is_at_edge: bool,
    /// That step's runs, and those of all steps.
    pub(super) seeds: &'a [Run],
    pub(super) grid: &'a [Run],
}

/// The worse of two middle values, so that a median is always one run's own.
pub(super) fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(f64::INFINITY)
}

pub(super) fn spread(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::INFINITY, f64::NEG_INFINITY], |[least, most], value| [least.min(value), most.max(value)])
}

/// The runs of one method on one problem, cut by step.
pub(super) fn by_step(grid: &[Run]) -> impl Iterator<Item = &[Run]> {
    grid.chunk_by(|a, b| a.step == b.step)
}

impl Results {
    pub(super) fn new(runs: Vec<Run>, criteria: Criteria) -> Self {
        Self { runs, criteria }
    }

    /// Each method's best step on each problem, in the order of their declaration.
    ///
    /// The best reaches the target with the least median work, or failing that has the least median final value.
    pub fn best(&self) -> Vec<Best<'_>> {
        let grids = self.runs.chunk_by(|a, b| (&a.problem, &a.method) == (&b.problem, &b.method));
        grids.filter_map(|grid| self.best_of(grid)).collect()
    }

    /// The same, with a list for each problem.
    pub(super) fn best_by_problem(&self) -> Vec<Vec<Best<'_>>> {
        self.best().chunk_by(|a, b| a.median.problem == b.median.problem).map(<[Best]>::to_vec).collect()
    }

    fn best_of<'a>(&self, grid: &'a [Run]) -> Option<Best<'a>> {
        let Criteria { target, axis, .. } = self.criteria;
        let work = |seeds: &[Run]| {
            target.map_or(f64::INFINITY, |target| median(seeds.iter().map(|run| run.work_to_reach(target, axis))))
        };
        let value = |seeds: &[Run]| median(seeds.iter().map(Run::final_value));
        let seeds = by_step(grid).min_by(|a, b| work(a).total_cmp(&work(b)).then(value(a).total_cmp(&value(b))))?;
        let middle = value(seeds);
        let ends = [grid.first()?.step, grid.last()?.step];
        Some(Best {
            median: seeds.iter().find(|run| run.final_value() == middle)?,
            spread: spread(seeds.iter().map(Run::final_value)),
            work: Some(work(seeds)).filter(|work| work.is_finite()),
            is_at_edge: ends[0] != ends[1] && ends.contains(&seeds[0].step) && middle < f64::INFINITY,
            seeds,
            grid,
        })
    }
}
