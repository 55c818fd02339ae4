//! A call on all rows in their order, which `auto` and every measurement make.
//!
//! It goes panel by panel. The products of a panel's sparse rows with parameters are taken whole, before and after the
//! plan's tiles, and from copies where that is faster.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::OnceLock;

use super::machine::{self, Call};
use super::plan::Plan;
use super::stage::{Direction, SparseFormat, Stage};
use crate::data::{Csr, Storage};
use crate::oracle::compiled::kernels::packed::{Packed, sum, weighted_sum};
use crate::oracle::compiled::kernels::transposed::Transposed;
use crate::oracle::{Point, sparse};
use crate::vector::{is_same, is_zero};

/// Enough rows that many share a length, and few enough that one number for each stays in the first-level cache.
const PANEL_ROWS: usize = 4096;
/// The least rows that are cut into two panels, so that two threads have work.
const SHARED_ROWS: usize = 1024;

pub(crate) struct Sweep {
    rows: usize,
    pub panel_rows: usize,
    /// For each matrix and panel.
    copies: Vec<Vec<Copies>>,
    /// The last result of each forward stage: a gradient mostly follows the values at the same point.
    products: BTreeMap<Key, Product>,
}

/// Each is made when it is first needed.
#[derive(Default)]
struct Copies {
    /// One for each [`Direction`].
    packed: [OnceLock<Packed>; 2],
    transposed: OnceLock<Transposed>,
}

/// A stage's matrix, player, start and width.
type Key = [usize; 4];

#[derive(Default)]
struct Product {
    weights: Vec<f64>,
    panels: Vec<OnceLock<Vec<f64>>>,
}

fn key(stage: &Stage) -> Key {
    [stage.matrix, stage.side as usize, stage.start, stage.width]
}

/// Whether its products pass from a call for values to one for gradients. A plan that gives both keeps none.
fn shares_products(plan: &Plan) -> bool {
    plan.outputs == 0 || plan.tile.stages.iter().all(|stage| stage.direction == Direction::Forward)
}

fn weights<'a>(plan: &Plan, stage: &Stage, at: Point<'a>) -> &'a [f64] {
    &at[stage.side][stage.start..][..plan.matrices[stage.matrix].columns() * stage.width]
}

impl Sweep {
    pub fn new(rows: usize, matrices: usize) -> Self {
        // A power of two, so that the panels share out evenly among the lanes.
        let panels = rows.div_ceil(PANEL_ROWS).next_power_of_two().max(if rows >= SHARED_ROWS { 2 } else { 1 });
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
            if shares_products(plan) {
                self.forget_stale_products(plan, at);
            }
            &*self
        })
    }

    fn forget_stale_products(&mut self, plan: &Plan, at: Point) {
        for stage in plan.tile.stages.iter().filter(|stage| stage.direction == Direction::Forward) {
            let weights = weights(plan, stage, at);
            let product = self.products.entry(key(stage)).or_default();
            if !is_same(&product.weights, weights) {
                product.panels = vec![OnceLock::new(); self.rows.div_ceil(self.panel_rows)];
                weights.clone_into(&mut product.weights);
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
            let place =
                |stage: &Stage| stage.earlier_width * rows.len()..(stage.earlier_width + stage.width) * rows.len();
            memory.staged.resize(stages.last().map_or(0, |last| place(last).end), 0.0);
            for stage in stages.iter().filter(|stage| stage.direction == Direction::Forward) {
                let scores = &mut memory.staged[place(stage)];
                if shares_products(plan) {
                    scores.copy_from_slice(self.product(plan, stage, &panel));
                } else {
                    scores.fill(0.0);
                    self.add(plan, stage, &panel, weights(plan, stage, task.at), scores);
                }
            }
            let part = output.next_part(rows.len() * plan.outputs);
            in_range &= machine::run(Call { task, first, rows, memory, output: part, is_panel: true, phase: 0 });
            for stage in stages.iter().filter(|stage| stage.direction == Direction::Reverse) {
                self.add(
                    plan,
                    stage,
                    &panel,
                    &memory.staged[place(stage)],
                    &mut output.sums[stage.side][stage.start..],
                );
            }
        }
        in_range
    }

    fn product(&self, plan: &Plan, stage: &Stage, panel: &Range<usize>) -> &[f64] {
        let Product { weights, panels } = &self.products[&key(stage)];
        panels[panel.start / self.panel_rows].get_or_init(|| {
            let mut scores = vec![0.0; panel.len() * stage.width];
            self.add(plan, stage, panel, weights, &mut scores);
            scores
        })
    }

    /// Adds the product of the panel's rows with `x`, or in reverse that of their transpose.
    fn add(&self, plan: &Plan, stage: &Stage, panel: &Range<usize>, x: &[f64], out: &mut [f64]) {
        let matrix = &plan.matrices[stage.matrix];
        let Storage::Sparse(csr) = matrix.storage() else { unreachable!("only sparse products are stages") };
        let copies = &self.copies[stage.matrix][panel.start / self.panel_rows];
        let packed = &copies.packed[stage.direction as usize];
        let transposed = || copies.transposed.get_or_init(|| Transposed::new(csr, panel.clone(), matrix.columns()));
        match (stage.format, stage.direction) {
            // A linear score mostly starts at 0.
            (_, Direction::Forward) if is_zero(x) => {}
            (SparseFormat::AsStored, Direction::Forward) => add_scores(csr, panel.clone(), x, out),
            (SparseFormat::AsStored, Direction::Reverse) => {
                sparse::add_transposed(csr, &panel.clone().collect::<Vec<_>>(), x, 1, out);
            }
            (SparseFormat::Packed, Direction::Forward) => {
                packed.get_or_init(|| Packed::rows(csr, panel.clone())).add_product(x, out)
            }
            (SparseFormat::Packed, Direction::Reverse) => {
                packed.get_or_init(|| Packed::columns(csr, panel.clone(), matrix.columns())).add_product(x, out);
            }
            (SparseFormat::Transposed, Direction::Forward) => transposed().add_product(x, stage.width, out),
            (SparseFormat::Transposed, Direction::Reverse) => transposed().add_adjoint(x, stage.width, out),
        }
    }
}

fn add_scores(csr: &Csr, rows: Range<usize>, weights: &[f64], scores: &mut [f64]) {
    for (row, score) in rows.zip(scores) {
        let (indices, values) = csr.row(row);
        *score += if csr.is_unit() { sum(indices, weights) } else { weighted_sum(indices, values, weights) };
    }
}
