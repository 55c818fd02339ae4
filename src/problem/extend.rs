//! Adding pieces to a problem: means over other data, and constraints.

use std::cell::RefCell;
use std::rc::Rc;

use burn::tensor::Tensor;

use super::Problem;
use super::piece::{Bounded, Objective};
use crate::model::{Block, Data, Function, Sides};
use crate::solve::Bound;

impl<'a, W, U> Problem<'a, W, U> {
    /// Adds the mean of one column over another data set, of any length, to the objective.
    ///
    /// In a game it adds to the payoff, or with a loss for each player to the model's. Under [`minimize`](crate::minimize)
    /// it stands outside the maximum, and the adversary that the closure gets is empty.
    pub fn plus_mean<D: Data>(self, data: &'a D, column: impl Fn(&W, &U, &D::Batch) -> Tensor<2> + 'a) -> Self {
        let has_own_losses = self.has_own_losses;
        let function: Function<W, U> = Rc::new(move |w, u, block| {
            let column = block.column("the column of `plus_mean`", column(w, u, &data.batch(block)));
            if has_own_losses { block.own_losses(Sides { u: column.zeros_like(), w: column }) } else { column }
        });
        self.add(Objective { rows: Some(data.rows()), function })
    }

    /// The same for a game with [a loss for each player](crate::game_with_losses): it adds to both.
    pub fn plus_mean_losses<D: Data>(
        mut self,
        data: &'a D,
        losses: impl Fn(&W, &U, &D::Batch) -> (Tensor<2>, Tensor<2>) + 'a,
    ) -> Self {
        if !self.has_own_losses {
            self.fault = Some("this problem has one objective, and `plus_mean_losses` gives two; use `plus_mean`");
        }
        let function: Function<W, U> = Rc::new(move |w, u, block| {
            let (w, u) = losses(w, u, &data.batch(block));
            block.own_losses(Sides { w, u })
        });
        self.add(Objective { rows: Some(data.rows()), function })
    }

    fn add(mut self, objective: Objective<'a, W, U>) -> Self {
        self.redeclare = None;
        self.objectives.push(objective);
        self
    }
}

impl<'a, W: 'a, U> Problem<'a, W, U> {
    /// Bounds a function of the model's parameters alone: one number, or each entry of a vector or a matrix. The block
    /// is there for its [`constant`](Block::constant).
    ///
    /// The solution lists each entry's value, bound and multiplier in
    /// [`constraints`](crate::solve::Summary::constraints).
    pub fn subject_to<const D: usize>(
        mut self,
        name: impl Into<String>,
        bound: Bound,
        value: impl Fn(&W, &Block) -> Tensor<D> + 'a,
    ) -> Self {
        let shape = Rc::new(RefCell::new(Vec::new()));
        let seen = shape.clone();
        let entries = Rc::new(move |model: &W, block: &Block| {
            let value = value(model, block);
            seen.replace(value.dims().to_vec());
            block.entries_for_each_row(value)
        });
        self.constraints.push(Bounded { name: name.into(), bound, rows: None, entries, shape });
        self
    }

    /// Bounds the mean of each column over all rows of `data`, even in a problem by group or by row.
    ///
    /// `data` may be the problem's own, or any other.
    pub fn subject_to_mean<D: Data>(
        mut self,
        name: impl Into<String>,
        bound: Bound,
        data: &'a D,
        column: impl Fn(&W, &D::Batch) -> Tensor<2> + 'a,
    ) -> Self {
        let name = name.into();
        let what = format!("the constraint `{name}`");
        let shape = Rc::new(RefCell::new(Vec::new()));
        let seen = shape.clone();
        let entries = Rc::new(move |model: &W, block: &Block| {
            let columns = block.columns(&what, column(model, &data.batch(block)));
            seen.replace(vec![columns.dims()[1]]);
            columns
        });
        self.constraints.push(Bounded { name, bound, rows: Some(data.rows()), entries, shape });
        self
    }
}
