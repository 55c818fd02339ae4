//! Which parameters a block's gradient can touch.

use std::cell::OnceCell;
use std::ops::Range;
use std::rc::Rc;

use crate::data::{Matrix, Storage};

/// The parts of one player's flat vector, in order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Support(pub Vec<Reach>);

/// One parameter, as slices of `width` entries.
#[derive(Clone, Debug)]
pub(crate) struct Reach {
    pub range: Range<usize>,
    pub width: usize,
    /// The rows whose column `j` multiplies slice `j`, if there are any.
    pub inputs: Option<Matrix>,
    pub touch: Touch,
    counts: Rc<OnceCell<Vec<u32>>>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Touch {
    /// Any row can touch any entry.
    All,
    /// A row touches the slices of its nonzero inputs.
    Nonzeros,
    /// Row `i` touches slice `i`.
    Own,
}

impl Reach {
    pub fn new(range: Range<usize>, width: usize, inputs: Option<Matrix>, touch: Touch) -> Self {
        Self { range, width, inputs, touch, counts: Rc::default() }
    }

    /// How many rows have each sparse input.
    pub fn column_counts(&self) -> &[u32] {
        self.counts.get_or_init(|| {
            let mut counts = vec![0_u32; self.range.len() / self.width];
            if let Some(Storage::Sparse(csr)) = self.inputs.as_ref().map(Matrix::storage) {
                csr.indices.iter().for_each(|&column| counts[column as usize] += 1);
            }
            counts
        })
    }

    pub fn is_owned(&self) -> bool {
        self.touch == Touch::Own
    }

    /// The inputs' sparse rows, if walking `rows` of them is cheaper than sweeping the whole parameter.
    #[inline(always)]
    pub fn worth_walking(&self, rows: usize) -> Option<&crate::data::Csr> {
        let inputs = self.inputs.as_ref().filter(|_| self.touch == Touch::Nonzeros)?;
        let Storage::Sparse(csr) = inputs.storage() else { return None };
        let sweep_cost = inputs.columns() as f64 * inputs.rows() as f64;
        (4.0 * rows as f64 * (csr.indices.len() as f64) < sweep_cost).then_some(csr)
    }

    #[inline(always)]
    pub fn slice(&self, at: usize) -> Range<usize> {
        let start = self.range.start + at * self.width;
        start..start + self.width
    }

    /// Visits ranges that cover all that the rows touch. One may come twice.
    #[inline(always)]
    pub fn visit(&self, rows: &[usize], mut visit: impl FnMut(Range<usize>)) {
        let Some(csr) = self.worth_walking(rows.len()) else { return self.visit_once(rows, visit) };
        for &row in rows {
            let columns = csr.row(row).0.iter().map(|&column| column as usize);
            if self.width == 1 {
                // Spelling out the width lets the compiler drop the visitor's loop.
                columns.for_each(|column| visit(self.range.start + column..self.range.start + column + 1));
            } else {
                columns.for_each(|column| visit(self.slice(column)));
            }
        }
    }

    #[inline(always)]
    fn visit_once(&self, rows: &[usize], mut visit: impl FnMut(Range<usize>)) {
        if self.is_owned() {
            rows.iter().for_each(|&row| visit(self.slice(row)));
        } else {
            visit(self.range.clone());
        }
    }
}

impl Support {
    /// A vector in which row `i` owns the `i`-th run of `width` entries.
    pub fn owned(rows: usize, width: usize) -> Self {
        Self(vec![Reach::new(0..rows * width, width, None, Touch::Own)])
    }

    pub fn dense(len: usize) -> Self {
        Self(vec![Reach::new(0..len, len, None, Touch::All)])
    }

    /// Visits everything once, except the slices that other rows own.
    pub fn visit_once(&self, rows: &[usize], mut visit: impl FnMut(Range<usize>)) {
        self.0.iter().for_each(|reach| reach.visit_once(rows, &mut visit));
    }

    /// A guess at the curvature along each entry: `sqrt(mean x⁴)` of the input that multiplies it, else 1.
    ///
    /// It follows the square of an input's unit, as the Hessian does, but only the root of its frequency,
    /// because a full correction for a rare input would make the step of a row that has it unstable.
    pub fn curvature(&self) -> Vec<f64> {
        let mut curvature = Vec::new();
        for reach in &self.0 {
            let Some(inputs) = &reach.inputs else {
                let slices = reach.range.len() / reach.width.max(1);
                curvature.resize(reach.range.end, if reach.is_owned() { 1.0 / slices as f64 } else { 1.0 });
                continue;
            };
            let mut sums = vec![0.0; inputs.columns()];
            for row in 0..inputs.rows() {
                inputs.entries(row).for_each(|(column, value)| sums[column] += (value * value).powi(2));
            }
            for sum in sums {
                let guess = (sum / inputs.rows() as f64).sqrt();
                curvature.extend(std::iter::repeat_n(if guess.is_normal() { guess } else { 1.0 }, reach.width));
            }
        }
        curvature
    }
}
