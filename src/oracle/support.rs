//! Which parameters a block's gradient can touch.

use std::ops::Range;

use crate::data::{Matrix, Storage};

/// The parts of one player's flat vector, in order.
#[derive(Clone, Debug, Default)]
pub(crate) struct Support(pub Vec<ParameterSupport>);

/// One parameter, as slices of `width` entries.
#[derive(Clone, Debug)]
pub(crate) struct ParameterSupport {
    pub range: Range<usize>,
    pub width: usize,
    /// The rows whose column `j` multiplies slice `j`, if there are any.
    pub inputs: Option<Matrix>,
    pub sparsity: Sparsity,
    /// Whether the next parameter is the bias that is added to its products with the inputs.
    pub has_intercept: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sparsity {
    /// Any row can touch any entry.
    Dense,
    /// A row touches the slices of its nonzero inputs.
    Nonzeros,
    /// Row `i` touches slice `i`.
    OwnSlice,
}

impl ParameterSupport {
    pub fn is_owned(&self) -> bool {
        self.sparsity == Sparsity::OwnSlice
    }

    /// The inputs' sparse rows, if walking `rows` of them is cheaper than sweeping the whole parameter.
    #[inline(always)]
    pub fn worth_walking(&self, rows: usize) -> Option<&crate::data::Csr> {
        let inputs = self.inputs.as_ref().filter(|_| self.sparsity == Sparsity::Nonzeros)?;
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
        Self::of_one(rows * width, width, Sparsity::OwnSlice)
    }

    pub fn dense(len: usize) -> Self {
        Self::of_one(len, len, Sparsity::Dense)
    }

    fn of_one(len: usize, width: usize, sparsity: Sparsity) -> Self {
        Self(vec![ParameterSupport { range: 0..len, width, inputs: None, sparsity, has_intercept: false }])
    }

    /// Visits everything once, except the slices that other rows own.
    pub fn visit_once(&self, rows: &[usize], mut visit: impl FnMut(Range<usize>)) {
        self.0.iter().for_each(|parameter| parameter.visit_once(rows, &mut visit));
    }
}
