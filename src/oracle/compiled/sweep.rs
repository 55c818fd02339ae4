//! A call on all rows in their order, which `auto` and every measurement make.
//!
//! It goes panel by panel. The products of a panel's sparse rows with a vector of parameters are taken whole, from
//! [`Packed`] copies, before and after the plan's tiles.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::OnceLock;

use super::machine::{self, Call};
use super::packed::Packed;
use super::plan::{Direction, Plan, Stage};
use crate::data::Storage;
use crate::oracle::Point;

/// Enough rows that many share a length, and few enough that one number for each stays in the first-level cache.
const PANEL_ROWS: usize = 4096;

pub(super) struct Sweep {
    rows: usize,
    pub panel_rows: usize,
    /// For each matrix and panel, a copy for each [`Direction`], made when it is first needed.
    copies: Vec<Vec<[OnceLock<Packed>; 2]>>,
    /// The last result of each forward stage: a gradient mostly follows the values at the same point.
    products: BTreeMap<Key, Product>,
}

/// A stage's matrix, player and start.
type Key = (usize, usize, usize);

#[derive(Default)]
struct Product {
    weights: Vec<f64>,
    panels: Vec<OnceLock<Vec<f64>>>,
}

fn key(stage: &Stage) -> Key {
    (stage.matrix, stage.side as usize, stage.start)
}

impl Sweep {
    pub fn new(rows: usize, matrices: usize) -> Self {
        // A power of two, so that the panels share out evenly among the lanes.
        let panels = rows.div_ceil(PANEL_ROWS).next_power_of_two();
        let copies = (0..matrices).map(|_| (0..panels).map(|_| Default::default()).collect()).collect();
        Self { rows, panel_rows: rows.div_ceil(panels), copies, products: BTreeMap::new() }
    }

    /// Gets ready for a call, if that is a sweep.
    #[inline(always)]
    pub fn begin(&mut self, plan: &Plan, at: Point, rows: &[usize]) -> Option<&Self> {
        let is_sweep = rows.len() == self.rows
            && !plan.tile.stages.is_empty()
            && rows.len() >= plan.tile.rows
            && rows.iter().enumerate().fold(0, |differs, (at, &row)| differs | (at ^ row)) == 0;
        is_sweep.then(|| {
            self.forget_stale_products(plan, at);
            &*self
        })
    }

    fn forget_stale_products(&mut self, plan: &Plan, at: Point) {
        for stage in plan.tile.stages.iter().filter(|stage| stage.direction == Direction::Forward) {
            let weights = &at[stage.side][stage.start..][..plan.matrices[stage.matrix].columns()];
            let product = self.products.entry(key(stage)).or_default();
            if product.weights != weights {
                let panels = vec![OnceLock::new(); self.rows.div_ceil(self.panel_rows)];
                *product = Product { weights: weights.to_vec(), panels };
            }
        }
    }

    /// Runs a call whose rows are whole panels, and says whether every index was in range.
    pub fn run(&self, Call { task, first, rows, memory, mut output, .. }: Call) -> bool {
        let plan = task.plan;
        let stages = &plan.tile.stages;
        let mut in_range = true;
        for (first, rows) in (first..).step_by(self.panel_rows).zip(rows.chunks(self.panel_rows)) {
            let panel = rows[0]..rows[0] + rows.len();
            memory.staged.resize(stages.len() * rows.len(), 0.0);
            for (stage, scores) in stages.iter().zip(memory.staged.chunks_exact_mut(rows.len())) {
                if stage.direction == Direction::Forward {
                    scores.copy_from_slice(self.product(plan, stage, &panel));
                }
            }
            let part = output.next_part(rows.len() * plan.outputs);
            in_range &= machine::run(Call { task, first, rows, memory, output: part, is_panel: true });
            for (stage, seeds) in stages.iter().zip(memory.staged.chunks_exact(rows.len())) {
                if stage.direction == Direction::Reverse {
                    self.copy(plan, stage, &panel).add_product(seeds, &mut output.sums[stage.side][stage.start..]);
                }
            }
        }
        in_range
    }

    fn product(&self, plan: &Plan, stage: &Stage, panel: &Range<usize>) -> &[f64] {
        let Product { weights, panels } = &self.products[&key(stage)];
        panels[panel.start / self.panel_rows].get_or_init(|| {
            let mut scores = vec![0.0; panel.len()];
            self.copy(plan, stage, panel).add_product(weights, &mut scores);
            scores
        })
    }

    fn copy(&self, plan: &Plan, stage: &Stage, panel: &Range<usize>) -> &Packed {
        let matrix = &plan.matrices[stage.matrix];
        let Storage::Sparse(csr) = matrix.storage() else { unreachable!("only sparse products are stages") };
        let cell = &self.copies[stage.matrix][panel.start / self.panel_rows][stage.direction as usize];
        cell.get_or_init(|| match stage.direction {
            Direction::Forward => Packed::rows(csr, panel.clone()),
            Direction::Reverse => Packed::columns(csr, panel.clone(), matrix.columns()),
        })
    }
}
